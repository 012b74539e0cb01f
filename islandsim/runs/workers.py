"""Runs tasks in this process, on local cores, or on a Dask cluster. All give the same outcomes."""

import inspect
import os
import shlex
import signal
import sys
import sysconfig
import threading
import time
import warnings
import zlib
from collections.abc import Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from contextlib import ExitStack
from itertools import islice
from pathlib import Path
from types import ModuleType
from typing import Any, Self

import cloudpickle

from islandsim._version import __version__
from islandsim.core.errors import InputError, RunError
from islandsim.runs.plan import Plan
from islandsim.runs.replicate import Outcome, Task, simulate
from islandsim.runs.show import as_toml


class Workers:
    """A context manager. Local workers start when first needed, and end with it."""

    def __init__(
        self, jobs: int | None = None, scheduler: Any = None, progress: bool = False
    ) -> None:
        if jobs is not None and jobs < 1:
            raise InputError(f"jobs must be at least 1, not {jobs}.")
        self.progress = progress
        self._jobs = jobs
        self._scheduler = scheduler
        self._client: Any = None
        self._pool: Executor | None = None
        self._stack = ExitStack()

    def __enter__(self) -> Self:
        if self._scheduler is not None:
            self._client = self._connect()
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def map(self, tasks: Iterable[tuple[int, Task]], count: int) -> Iterator[tuple[int, Outcome]]:
        """Each task's index and outcome, as they finish. Raises RunError if one fails."""
        from loky import cpu_count

        jobs = self._jobs or cpu_count()
        if self._client is None and min(jobs, count) <= 1:
            for index, task in tasks:
                try:
                    outcome = simulate(task)
                except Exception as error:
                    raise _failure(task, _describe(error)) from error
                yield index, outcome
            return
        pool, waiting = self._start(min(jobs, count)), iter(tasks)
        running: dict[Future[Outcome], tuple[int, Task]] = {}
        try:
            while True:
                # Only a few at a time, so that memory does not grow with their number.
                for index, task in islice(waiting, max(0, 3 * self._width(jobs) - len(running))):
                    running[pool.submit(_work, __version__, _pack(task))] = index, task
                if not running:
                    return
                done = wait(running, timeout=5, return_when=FIRST_COMPLETED).done
                for future in sorted(
                    done, key=lambda future: future.cancelled() or bool(future.exception())
                ):
                    index, task = running.pop(future)
                    yield index, _outcome_of(future, task)
        finally:
            if self._client is not None:
                for future in running:
                    future.cancel()

    def _width(self, jobs: int) -> int:
        if self._client is None:
            return jobs
        if time.monotonic() > self._counted + 2:
            try:
                self._threads = sum(self._client.nthreads().values())
            except Exception as error:
                raise RunError(f"The Dask scheduler was lost ({_describe(error)}).") from error
            self._counted = time.monotonic()
        return max(self._threads, 8)  # some backlog, which makes an adaptive cluster grow

    _counted = -float("inf")
    _threads = 0

    def _start(self, jobs: int) -> Executor:
        if self._pool is None and self._client is not None:
            self._pool = self._client.get_executor(pure=False)
        if self._pool is None:
            from loky import ProcessPoolExecutor

            # Compiling makes a worker grow, which loky takes for a leak; it replaces it unharmed.
            warnings.filterwarnings("ignore", "A worker (was restarted|stopped) while")
            one_thread = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
            pool = ProcessPoolExecutor(
                jobs, initializer=_serve, initargs=(os.getpid(),), env=one_thread
            )
            self._stack.callback(pool.shutdown, kill_workers=True)
            self._pool = pool
        assert self._pool is not None
        return self._pool

    def _connect(self) -> Any:
        if not isinstance(self._scheduler, str):
            return self._scheduler
        try:
            from distributed import Client
        except ImportError as error:
            raise InputError(
                'A scheduler needs the cluster extra: pip install ".[cluster]".'
            ) from error
        try:
            client = Client(self._scheduler, timeout=15, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f"No Dask scheduler answers at {self._scheduler}: {error}") from error
        return self._stack.enter_context(client)


def _replay_command(plan: Plan, replicate: int) -> str:
    words = ["python", "-m", "islandsim", "replay", plan.source, "--replicate", str(replicate)]
    for key, value in plan.settings.items():
        words += ["--set", f"{key}={'' if value is None else as_toml(value)}"]
    return shlex.join(words)


def _failure(task: Task, reason: str) -> RunError:
    replay = f"Replay it with: {_replay_command(task.plan, task.replicate)}"
    if task.processes or task.plan.source in ("scenario", task.plan.model.name):
        settings = f", set={dict(task.plan.settings)!r}" if task.plan.settings else ""
        replay = (
            f"Replay it by running your processes in islandsim.build({task.plan.source!r}, "
            f"replicate={task.replicate}{settings})"
        )
    return RunError(f"Replicate {task.replicate} failed: {reason}\n{replay}")


def _describe(error: BaseException) -> str:
    return f"{type(error).__name__}: {error}"


def _outcome_of(future: Future[Outcome], task: Task) -> Outcome:
    try:
        return future.result()
    except RunError as error:
        raise _failure(task, str(error)) from error
    except Exception as error:
        reason = _describe(error).split("\n")[0]
        raise RunError(f"A worker was lost, perhaps for want of memory ({reason})") from error


def _pack(task: Task) -> bytes:
    """Pickle a task with the user's own code in it, for a worker may not be able to import that."""
    modules = _own_modules([task.plan.model, *task.processes])
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        return zlib.compress(cloudpickle.dumps(task), 1)
    except Exception as error:
        raise InputError(
            f"Your processes cannot be sent to workers ({_describe(error)}). Open files and "
            "connections inside the process, or use jobs=1."
        ) from error
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)


def _own_modules(code: list[Any]) -> list[ModuleType]:
    """The modules that sit with the user's code, and are not installed libraries."""
    paths = sysconfig.get_paths()
    installed = (
        paths["stdlib"],
        paths["purelib"],
        paths["platlib"],
        str(Path(__file__).parents[1]),
    )

    def own_file(module: Any) -> str:
        file = vars(module).get("__file__") or "" if isinstance(module, ModuleType) else ""
        return "" if file.startswith(installed) or "site-packages" in file else file

    homes = {own_file(inspect.getmodule(getattr(each, "func", each))) for each in code}
    if not (folders := tuple(str(Path(file).parent) for file in homes if file)):
        return []
    return [
        module
        for name, module in list(sys.modules.items())
        if own_file(module).startswith(folders)
        and own_file(module).endswith(".py")
        and name == module.__name__
    ]


def _work(version: str, packed: bytes) -> Outcome:
    if version != __version__:
        raise RunError(f"a worker has islandsim {__version__}, not {version}. Install the same one")
    try:
        return simulate(cloudpickle.loads(zlib.decompress(packed)))
    except Exception as error:
        # As text, for not every error can be pickled.
        raise RunError(_describe(error)) from error


def _serve(parent: int) -> None:
    """Leave Ctrl-C to the parent, and end when it does, even by kill -9."""
    import psutil

    def watch() -> None:
        try:
            process = psutil.Process(parent)
            while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                time.sleep(0.2)
        finally:
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()
