"""The entry points. Each checks its input before anything runs, and raises InputError."""

import shutil
import tempfile
import weakref
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextvars import ContextVar
from functools import partial
from inspect import get_annotations
from itertools import islice
from os import PathLike, fspath
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypedDict, TypeVar, Unpack

from simpy import Environment

from islandsim.api.results import Results, Study, Where
from islandsim.core.model import Model
from islandsim.core.world import Memory, World
from islandsim.errors import InputError, suggest, warn
from islandsim.inputs.catalogue import bundled, find, is_project, split
from islandsim.inputs.keys import plain
from islandsim.inputs.limits import MOST_VALUES, within
from islandsim.kit.action import ACTIONS, Action
from islandsim.runs.folder import Destination
from islandsim.runs.plan import Plan, Source, load_plan
from islandsim.runs.progress import waiting
from islandsim.runs.replicate import Tasks, UserProcess
from islandsim.runs.runner import Events, run_plan
from islandsim.runs.today import read_past
from islandsim.runs.workers import Workers
from islandsim.studies.study import Bench

if TYPE_CHECKING:
    import pandas as pd

R = TypeVar("R", Results, Study)

BEFORE_THE_REPORT: ContextVar[Callable[[Any], None]] = ContextVar("before", default=lambda _: None)
"""Is given what was found as soon as that is known. The command line prints it."""


class Running(TypedDict, total=False):
    """How and where work is done. None of it changes a result."""

    out: Where | None
    """The results folder. With none, a temporary one that lasts as long as what is returned."""
    overwrite: bool
    resume: bool
    jobs: int | None
    """Local workers; all cores if None. With 1, everything runs in this process."""
    scheduler: Any
    """A Dask scheduler's address, or a `distributed.Client`."""
    quiet: bool
    """False shows a progress bar."""


class Options(Running, total=False):
    """What every run and study takes."""

    replicates: int | None
    years: int | None
    seed: int | None
    set: Mapping[str, Any] | None
    """Values by dotted key, in place of the scenario's."""
    processes: Iterable[UserProcess]
    """Generator functions of a world, or actions, to start in every replicate."""


def run(scenario: Source, *, events: Events = "first", **options: Unpack[Options]) -> Results:
    """Run a scenario: a bundled name, a file, a dict of its keys, or a `Model` class.

    `events` says which replicates are logged: "first", "all" or "none". Raises RunError if a
    replicate fails.
    """
    (plan,), processes = _plans([scenario], options)
    return _work(Results, options, partial(run_plan, plan, events=events, processes=processes))


def build(
    scenario: Source,
    *,
    seed: int | None = None,
    years: int | None = None,
    replicate: int = 1,
    set: Mapping[str, Any] | None = None,
    env: Environment | None = None,
    start: bool = True,
) -> World:
    """One replicate with its founders in place, the same as in `run`, on `env` if given.

    With `start=False` it has no founders, calendar or process of the model's: start them by hand.
    """
    if type(replicate) is not int or replicate < 1:
        raise InputError(f"Replicates are numbered from 1, so there is no {replicate!r}.")
    (plan,), _ = _plans([scenario], {"seed": seed, "years": years, "set": set})
    tasks = Tasks()
    task = tasks.replicate(tasks.check(plan), replicate)
    warn(task.notes)
    world = task.build(events=Memory(), env=env, start=start)
    world._at_end.insert(0, lambda: warn(world._notes))
    return world


def compare(scenarios: Sequence[Source], **options: Unpack[Options]) -> Study:
    """Run scenarios on the same seeds, and find each one's paired difference from the first."""
    from islandsim.studies.compare import compare

    plans, processes = _plans([scenarios] if isinstance(scenarios, str) else scenarios, options)
    return _work(Study, options, partial(compare, plans, processes=processes))


def sweep(
    scenario: Source,
    *,
    vary: Mapping[str, Iterable[Any]],
    measure: str | Sequence[str] = (),
    risk: float | None = None,
    **options: Unpack[Options],
) -> Study:
    """Run every combination of the values in `vary`.

    With `risk`, also find the least value of the first key that keeps extinction that rare.
    """
    from islandsim.studies.sweep import sweep

    return _study(
        scenario, options, lambda bench: sweep(bench, _values(vary), _listed(measure), risk)
    )


def sensitivity(
    scenario: Source,
    *,
    vary: Mapping[str, Iterable[Any]] | Sequence[str] = (),
    method: str | None = None,
    measure: str | Sequence[str] = (),
    change: float = 0.05,
    samples: int | None = None,
    **options: Unpack[Options],
) -> Study:
    """Find which keys move a measure.

    `method` is "one-at-a-time" (the default), "regression", "latin-hypercube", "random", "morris"
    or "sobol". A key with no values goes up and down by `change`. The last four draw `samples`
    points or sets of points, 32 by default, with 4 replicates at each unless `replicates` is given.

    With no `vary`, "PROJECT.xml#TEST" runs that sensitivity test of a Vortex project, with its own
    method, samples and replicates where none are given. A factorial test is run as a sweep.
    """
    from islandsim.studies.sensitivity import SAMPLED, sensitivity

    values, test = _values(vary), None
    if isinstance(scenario, str | PathLike) and is_project(split(scenario)[0]):
        from islandsim.inputs.vortex import FACTORIAL, Project

        file, name = split(scenario)
        project = Project(find(file), [])
        if not values:
            test = project.test(name, method)
            scenario, values, method = f"{fspath(file)}#{test.scenario}", test.vary, test.method
            samples = test.samples if samples is None else samples
            options["set"] = {**test.settings, **(options.get("set") or {})}
            if test.method == FACTORIAL:
                return sweep(scenario, vary=values, measure=measure, **options)
        elif name:
            scenario = f"{fspath(file)}#{project.base_of(name)}"
    if not test and method in (*SAMPLED, "morris", "sobol") and options.get("replicates") is None:
        options["set"] = {"replicates": 4, **(options.get("set") or {})}
    how, count = "one-at-a-time" if method is None else method, 32 if samples is None else samples
    return _study(
        scenario,
        options,
        lambda bench: sensitivity(bench, how, values, _listed(measure), change, count),
    )


def calibrate(
    scenario: Source,
    *,
    fit: Mapping[str, Iterable[float]] | Sequence[str] = (),
    target: Mapping[str, float] | None = None,
    until: int | None = None,
    count_error: float = 0.2,
    samples: int = 200,
    rounds: int = 5,
    replicates_per_sample: int = 1,
    fit_means: bool = False,
    **options: Unpack[Options],
) -> Study:
    """Fit keys to the scenario's observed counts up to the year `until`, or to a `target`.

    `fit` gives each key the ends of a uniform prior; without it, every distribution in the
    scenario is a prior. `count_error` is the SD of a count's logarithm. With `fit_means`, the
    mean of a sample's replicates is fitted, and not each of them.
    """
    from islandsim.studies.calibrate import Calibration, calibrate

    asked = Calibration(
        _values(fit),
        plain(target or {}),
        until,
        count_error,
        samples,
        rounds,
        replicates_per_sample,
        fit_means,
    )
    return _study(scenario, options, lambda bench: calibrate(bench, asked))


def forecast(
    source: Source,
    *,
    until: int | None = None,
    ahead: int = 10,
    fit: Mapping[str, Iterable[float]] | Sequence[str] = (),
    threshold: float | None = None,
    column: str | None = None,
    count_error: float | None = None,
    particles: int | None = None,
    **options: Unpack[Options],
) -> Study:
    """Forecast a population for so many years after the year `until`. Later counts are held back.

    `source` is a table of counts, or a scenario with `[observed]`. A scenario's model is held to
    its counts by so many `particles`, with `fit` as in `calibrate`, and the folder gets a
    today.toml. The risk is that of being below `threshold`. `column` is the heading of the counts,
    and `count_error` the SD of a count's logarithm, which is otherwise estimated.
    """
    from islandsim.studies.forecasts import Question

    _refuse_unknown(options, Options)
    asked = Question(*plain([until, ahead, threshold, count_error]))
    if options.get("years") is not None:
        raise InputError("A forecast takes no years. Say how far to look with ahead.")
    if (file := _table_of_counts(source)) is None:
        from islandsim.studies.scenario_forecast import forecast_scenario

        heading = {} if column is None else {"observed.column": column}
        options["set"] = {**(options.get("set") or {}), **heading}
        count = plain(particles)
        return _study(
            source, options, lambda bench: forecast_scenario(bench, asked, _values(fit), count)
        )
    from islandsim.studies.counts import forecast_counts

    given = {"fit": fit, "particles": particles, **options}
    for name in filter(given.get, ("fit", "particles", "set", "replicates", "processes")):
        raise InputError(f"{name} is for the forecast of a scenario, and {file} is only counts.")
    seed = 1 if options.get("seed") is None else plain(options["seed"])
    return _work(Study, options, lambda out, _: forecast_counts(file, column, asked, seed, out))


def _table_of_counts(source: Source) -> Path | None:
    """None for a scenario."""
    if (
        not isinstance(source, str | PathLike)
        or source in bundled()
        or is_project(split(source)[0])
    ):
        return None
    file = Path(source).expanduser()
    is_table = file.suffix.lower() != ".toml" and (file.suffix or file.is_file())
    return file if is_table else None


def validate(
    model: str | type[Model[Any]] | None = None,
    *,
    quick: bool = False,
    set: Mapping[str, Any] | None = None,
    **options: Unpack[Running],
) -> Study:
    """Run the papers' experiments, and give each figure a verdict."""
    from islandsim.studies.validate import validate

    _refuse_unknown(options, Running)
    name = model.name if isinstance(model, type) else model
    return _work(Study, options, partial(validate, name, quick, set or {}))


def verify(
    scenario: Source,
    *,
    years: int | None = None,
    seed: int | None = None,
    set: Mapping[str, Any] | None = None,
) -> "pd.DataFrame":
    """Try a model for the slips that would make it silently wrong, over at most 10 years.

    A row for each `check`, with its `verdict` ("passes", "fails" or "not tried") and `detail`.
    """
    from islandsim.studies.verify import verify

    (plan,), _ = _plans([scenario], {"seed": seed, "years": years, "set": set})
    if plan.scenario.goes_on_from:  # the model is tried from its first animals
        plan = read_past(plan).whole
    return verify(plan if years else plan.revised({"years": min(plan.scenario.years, 10)}))


def _plans(sources: Iterable[Source], options: Options) -> tuple[list[Plan], list[UserProcess]]:
    """Actions among the processes join the scenario, so that the results folder holds them."""
    _refuse_unknown(options, Options)
    given = {
        key: value
        for key in ("replicates", "years", "seed")
        if (value := options.get(key)) is not None
    }
    plans = [load_plan(source, {**(options.get("set") or {}), **given}) for source in sources]
    processes = options.get("processes", ())
    if (
        not isinstance(processes, Iterable)
        or isinstance(processes, Action)
        or not all(map(callable, processes := list(processes)))
    ):
        raise InputError("processes must be a list of functions of a world, such as [ranger].")
    if actions := [each for each in processes if isinstance(each, Action)]:
        for action in actions:  # a later class may have taken its kind
            if "kind" in get_annotations(type(action)):
                ACTIONS[action.kind] = type(action)
        plans = [
            plan.revised({"actions": [*plan.keys().get("actions", []), *actions]}) for plan in plans
        ]
    return plans, [each for each in processes if not isinstance(each, Action)]


def _study(scenario: Source, options: Options, study: Callable[[Bench], None]) -> Study:
    (plan,), processes = _plans([scenario], options)
    return _work(
        Study,
        options,
        lambda destination, workers: study(Bench(plan, destination, workers, processes)),
    )


def _work(kind: type[R], options: Running, work: Callable[[Destination, Workers], None]) -> R:
    out = options.get("out")
    path = Path(tempfile.mkdtemp(prefix="islandsim-") if out is None else out).expanduser()
    try:
        overwrite, resume = options.get("overwrite", False), options.get("resume", False)
        destination, quiet = Destination(path, overwrite, resume), options.get("quiet", True)
        workers = Workers(options.get("jobs"), options.get("scheduler"), quiet)
        with waiting("Working", quiet), workers:
            work(destination, workers)
    except BaseException as error:
        if out is None:
            shutil.rmtree(path, ignore_errors=True)
            error.__notes__ = []  # they tell of what the folder keeps
        raise
    finished = kind(path.absolute())
    if out is None:
        weakref.finalize(finished, shutil.rmtree, path, ignore_errors=True)
    else:
        BEFORE_THE_REPORT.get()(finished)
        with waiting("Drawing the report", quiet):
            finished.report()
    return finished


def _refuse_unknown(options: Mapping[str, Any], known: Any) -> None:
    for name in options:
        if name not in known.__optional_keys__:
            raise TypeError(
                f"There is no option '{name}'. {suggest(name, sorted(known.__optional_keys__))}"
            )


def _values(vary: Mapping[str, Iterable[Any]] | Sequence[str]) -> dict[str, list[Any]]:
    if isinstance(vary, Mapping):
        return {key: plain(_listed(values)) for key, values in vary.items()}
    return {key: [] for key in _listed(vary)}


def _listed(values: Any) -> list[Any]:
    if isinstance(values, str) or not isinstance(values, Iterable):
        return [values]
    listed = list(islice(values, MOST_VALUES + 1))
    within(MOST_VALUES, len(listed), "A key has {} values or more", "Take larger steps.")
    return listed
