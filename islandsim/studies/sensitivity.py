"""Which parameters matter: one at a time, by regression, or by Morris's or Sobol's design."""

import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from islandsim.analysis.estimates import vargha_delaney
from islandsim.core.errors import InputError, require
from islandsim.runs.plan import Plan
from islandsim.studies.measures import parse_measures
from islandsim.studies.study import Bench, Point, as_cells, save, stop_notes

LARGE_EFFECT = 0.21
"""A Vargha-Delaney A further than this from one half is large."""

Vary = Mapping[str, Sequence[Any]]
Rows = Iterator[dict[str, Any]]


@dataclass(frozen=True)
class Design:
    points: list[Point]
    analyse: Callable[[pd.DataFrame, str], Rows]
    """From the runs and a measure, the rows of sensitivity.csv."""
    same_seeds: bool


def sensitivity(
    bench: Bench, method: str, vary: Vary, measures: Sequence[str], change: float, samples: int
) -> None:
    """A key with no values is varied by `change`, as a share of its own value, each way."""
    require("method", method, METHODS)
    if not vary:
        raise InputError("Name the keys to vary, with --vary KEY or --vary KEY=VALUES.")
    if not 0 < change <= 1 or samples < 2:
        raise InputError("change must be above 0 and at most 1, and samples at least 2.")
    plan = bench.plan
    vary = {key: list(values) or either_side(plan, key, change) for key, values in vary.items()}
    design, replicates = METHODS[method](plan, vary, samples), plan.scenario.replicates
    bench.check(design.points, replicates)
    wanted = parse_measures(list(measures) or ["final_population"], bench.task)
    about = {
        "method": method,
        "vary": vary,
        "samples": samples,
        "measure": [m.text for m in wanted],
    }
    with bench.open("sensitivity", about) as folder:
        runs = bench.run(
            folder, design.points, wanted, replicates=replicates, same_seeds=design.same_seeds
        )
        rows = [{"measure": m.text, **row} for m in wanted for row in design.analyse(runs, m.text)]
        notes = stop_notes(runs) + [
            f"{m.text} has no value in {missing} run(s), which are left out."
            for m in wanted
            if (missing := runs[m.text].isna().sum())
        ]
        if not design.same_seeds:
            unchanged = {key: value for key in vary if (value := plan.value(key)) is not None}
            runs = runs.fillna(as_cells(unchanged))
        save(folder, "runs.csv", runs)
        save(folder, "sensitivity.csv", pd.DataFrame(rows))
        folder.finish(notes=bench.task.notes + notes)


def either_side(plan: Plan, key: str, change: float) -> list[float]:
    value = plan.value(key)
    values = []
    if type(value) in (int, float):
        # To twelve digits, or 5% more than 0.1 would be 0.10500000000000001.
        values = [plan.fit(key, float(f"{value * (1 + way * change):.12g}")) for way in (-1, 1)]
    if len(set(values)) < 2:
        raise InputError(
            f"{key} is {value}, which a change of {change:.0%} does not move. Give its "
            f"values: {key}=LOW,HIGH."
        )
    return values


def one_at_a_time(plan: Plan, vary: Vary, _: int) -> Design:
    """Each value against the scenario as it is, by the Vargha-Delaney A."""
    changes = [(key, value) for key, values in vary.items() for value in values]

    def analyse(runs: pd.DataFrame, measure: str) -> Rows:
        baseline, *samples = (sample for _, sample in runs.groupby("point")[measure])
        for (key, value), sample in zip(changes, samples, strict=True):
            a = vargha_delaney(sample, baseline)
            yield {
                "key": key,
                "value": as_cells({key: value})[key],
                "mean": sample.mean(),
                "baseline_mean": baseline.mean(),
                "a": a,
                "large": abs(a - 0.5) > LARGE_EFFECT,
            }

    return Design([{}, *({key: value} for key, value in changes)], analyse, same_seeds=False)


def regression(plan: Plan, vary: Vary, _: int) -> Design:
    """The same runs in one linear model. A key's effect is that of half its range."""
    spans = _spans(vary)
    for key in vary:
        if type(plan.value(key)) not in (int, float):
            raise InputError(f"{key} has no number in the scenario to regress from. Set one.")
    points = one_at_a_time(plan, vary, 0).points
    levels = np.array(
        [
            [
                (point.get(key, plan.value(key)) - plan.value(key)) * 2 / (high - low)
                for key, (low, high) in spans.items()
            ]
            for point in points
        ]
    )

    def analyse(runs: pd.DataFrame, measure: str) -> Rows:
        runs = runs.dropna(subset=measure)
        x, y = (
            np.column_stack([np.ones(len(runs)), levels[runs["point"]]]),
            runs[measure].to_numpy(),
        )
        effects, freedom = np.linalg.lstsq(x, y)[0], len(y) - x.shape[1]
        with np.errstate(all="ignore"):
            residual = ((y - x @ effects) ** 2).sum()
            errors = np.sqrt(np.diag(np.linalg.pinv(x.T @ x)) * residual / freedom)
            explained = (
                1 - residual / ((y - y.mean()) ** 2).sum() if len(np.unique(y)) > 1 else np.nan
            )
            p_values = 2 * special.stdtr(freedom, -abs(effects / errors)) + 0 * explained
        for key, effect, error, p in zip(vary, effects[1:], errors[1:], p_values[1:], strict=True):
            half = special.stdtrit(freedom, 0.975) * error
            yield {
                "key": key,
                "effect": effect,
                "low": effect - half,
                "high": effect + half,
                "p": p,
                "r_squared": explained,
            }

    return Design(points, analyse, same_seeds=False)


def morris(plan: Plan, vary: Vary, samples: int) -> Design:
    """Elementary effects along `samples` trajectories, for screening many keys."""
    from SALib.analyze.morris import analyze
    from SALib.sample.morris import sample

    problem = _problem(vary)
    matrix = sample(problem, samples, seed=_seed(plan))
    names = {"mu_star": "mu_star", "mu_star_conf": "mu_star_error", "mu": "mu", "sigma": "sigma"}
    return _by_salib(plan, problem, matrix, lambda y: analyze(problem, matrix, y, seed=1), names)


def sobol(plan: Plan, vary: Vary, samples: int) -> Design:
    """Each key's share of the variance: alone, and with all its interactions."""
    from SALib.analyze.sobol import analyze
    from SALib.sample.sobol import sample

    if samples & (samples - 1):
        raise InputError(
            f"Sobol's design needs a power of two for samples, such as {2 ** samples.bit_length()}."
        )
    problem = _problem(vary)
    matrix = sample(problem, samples, calc_second_order=False, seed=_seed(plan))
    names = {
        "S1": "first_order",
        "S1_conf": "first_order_error",
        "ST": "total",
        "ST_conf": "total_error",
    }
    return _by_salib(
        plan, problem, matrix, lambda y: analyze(problem, y, calc_second_order=False, seed=1), names
    )


METHODS = {
    "one-at-a-time": one_at_a_time,
    "regression": regression,
    "morris": morris,
    "sobol": sobol,
}


def _by_salib(
    plan: Plan,
    problem: dict[str, Any],
    matrix: Any,
    indices: Callable[[Any], Any],
    names: dict[str, str],
) -> Design:
    keys = problem["names"]

    def analyse(runs: pd.DataFrame, measure: str) -> Rows:
        means = runs.groupby("point")[measure].mean().to_numpy()
        found = {name: np.full(len(keys), np.nan) for name in names}
        # With a gap or no variance there is nothing to share out.
        if np.ptp(means) > 0:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", FutureWarning)
                found = indices(means)
        for index, key in enumerate(keys):
            yield {
                "key": key,
                **{ours: float(found[theirs][index]) for theirs, ours in names.items()},
            }

    points: list[Point] = [
        {key: plan.fit(key, value) for key, value in zip(keys, row, strict=True)}
        for row in matrix.tolist()
    ]
    return Design(points, analyse, same_seeds=True)


def _spans(vary: Vary) -> dict[str, tuple[float, float]]:
    for key, values in vary.items():
        if not all(type(value) in (int, float) for value in values) or len(set(values)) < 2:
            raise InputError(f"{key}: this method needs two numbers, as in {key}=LOW,HIGH.")
    return {key: (min(values), max(values)) for key, values in vary.items()}


def _problem(vary: Vary) -> dict[str, Any]:
    return {"num_vars": len(vary), "names": list(vary), "bounds": list(_spans(vary).values())}


def _seed(plan: Plan) -> int:
    return plan.scenario.seed % (2**32 - 1) + 1  # SALib takes 0 for no seed
