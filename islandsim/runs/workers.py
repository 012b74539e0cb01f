"""Runs tasks in this process, on local cores, or on a Dask cluster. All give the same outcomes."""

import math
import os
import signal
import threading
import time
import warnings
from collections.abc import Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from contextlib import ExitStack, closing, contextmanager
from itertools import islice
from typing import Any, Self

from islandsim._version import __version__
from islandsim.core.collector import collecting_rarely
from islandsim.errors import InputError, RunError, in_words
from islandsim.runs.packing import pack, unpack
from islandsim.runs.parquet import WriteError
from islandsim.runs.registry import can_be_named
from islandsim.runs.replicate import Outcome, Replicate, Task, simulate
from islandsim.runs.shell import arguments, command

_BATCH_SECONDS = 0.2


class Workers:
    """A context manager. Local workers start when first needed, and end with it."""

    def __init__(self, jobs: int | None = None, scheduler: Any = None, quiet: bool = True) -> None:
        if jobs is not None and jobs < 1:
            raise InputError(f"jobs must be at least 1, not {jobs}.")
        self.quiet = quiet
        self._jobs = jobs
        self._scheduler = scheduler
        self._client: Any = None
        self._threads, self._counted = 0, -math.inf
        """The cluster's size, and when that was asked."""
        self._pool: Executor | None = None
        self._stack = ExitStack()

    @property
    def are_local(self) -> bool:
        return self._scheduler is None

    def __enter__(self) -> Self:
        if self._scheduler is not None:
            self._client = self._connect()
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def map(self, tasks: Iterable[tuple[int, Task]], count: int) -> Iterator[tuple[int, Outcome]]:
        """Each task's index and outcome, as they finish. Raises RunError if one fails."""
        jobs = self._jobs or (_cores() if count > 1 else 1)
        if self._client is None and min(jobs, count) <= 1:
            yield from _run_here(iter(tasks))
            return
        pool, waiting = self._start(min(jobs, count)), iter(tasks)
        running: dict[Future[Outcome], tuple[int, Task]] = {}
        try:
            while True:
                # Only a few at a time, so that memory does not grow with their number.
                for index, task in islice(waiting, max(0, 3 * self._width(jobs) - len(running))):
                    running[pool.submit(_work, __version__, pack(task))] = index, task
                if not running:
                    return
                done = wait(running, timeout=5, return_when=FIRST_COMPLETED).done
                for future in sorted(done, key=_has_failed):  # keep the others first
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
                raise RunError(f"The Dask scheduler was lost ({in_words(error)}).") from error
            self._counted = time.monotonic()
        return max(self._threads, 8)  # some backlog, which makes an adaptive cluster grow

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


def _run_here(tasks: Iterator[tuple[int, Task]]) -> Iterator[tuple[int, Outcome]]:
    are_left = True
    while are_left:
        done: list[tuple[int, Outcome]] = []
        try:
            are_left = _run_batch(tasks, done)
        finally:  # those before a failure or Ctrl-C are kept
            yield from done


@collecting_rarely()
def _run_batch(tasks: Iterator[tuple[int, Task]], done: list[tuple[int, Outcome]]) -> bool:
    """Quick runs have their tables written together, which takes a third of the time."""
    deadline, ended = time.monotonic() + _BATCH_SECONDS, []
    with ExitStack() as stack:
        try:
            for index, task in tasks:
                with _blaming(task):
                    (replicate := stack.enter_context(closing(Replicate(task)))).run()
                ended.append((index, replicate))
                if time.monotonic() > deadline:
                    return True
            return False
        finally:
            for index, replicate in ended:
                with _blaming(replicate.task):
                    done.append((index, replicate.outcome()))


@contextmanager
def _blaming(task: Task) -> Iterator[None]:
    try:
        yield
    except WriteError:
        raise
    except Exception as error:
        raise _failure(task, in_words(error)) from error


def _cores() -> int:
    from loky import cpu_count

    return int(cpu_count())


def _failure(task: Task, reason: str) -> RunError:
    if task.instead:
        return RunError(f"A run failed: {reason}")
    words = arguments(
        "replay", [task.plan.source], replicate=task.replicate, set=task.plan.settings
    )
    replay = f"Replay it with: {command(words)}"
    if task.processes or task.plan.given or not all(map(can_be_named, task.plan.own_code)):
        plan = task.plan
        source = repr(plan.source if plan.given is None else plan.given)
        settings = f", set={dict(plan.settings)!r}" if plan.settings else ""
        how = "running your processes in" if task.processes else "running"
        replay = (
            f"Replay it by {how} islandsim.build({source}, replicate={task.replicate}{settings})"
        )
    return RunError(f"Replicate {task.replicate} failed: {reason}\n{replay}")


def _has_failed(future: Future[Outcome]) -> bool:
    return future.cancelled() or future.exception() is not None


def _outcome_of(future: Future[Outcome], task: Task) -> Outcome:
    try:
        return future.result()
    except WriteError:
        raise
    except RunError as error:
        raise _failure(task, str(error)) from error
    except Exception as error:
        reason = in_words(error).split("\n")[0]
        raise RunError(f"A worker was lost, perhaps for want of memory ({reason})") from error


def _work(version: str, packed: bytes) -> Outcome:
    if version != __version__:
        raise RunError(f"a worker has islandsim {__version__}, not {version}. Install the same one")
    try:
        return simulate(unpack(packed))
    except WriteError:
        raise
    except Exception as error:
        # As text, for not every error can be pickled.
        raise RunError(in_words(error)) from error


def _serve(parent: int) -> None:
    """Leave Ctrl-C to the parent."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    end_with(parent)


def end_with(parent: int) -> None:
    """End this process when another ends, even by kill -9, which leaves it no time to stop us."""
    import psutil

    def watch() -> None:
        try:
            process = psutil.Process(parent)
            while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                time.sleep(0.2)
        finally:
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
