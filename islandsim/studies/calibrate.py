"""Fits parameters to field counts."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from islandsim.analysis.abc import Sampler, bands, misfits
from islandsim.core.streams import stream
from islandsim.errors import InputError
from islandsim.inputs.scenario import years_of
from islandsim.runs.observed import as_measure, check_measure, read_observed
from islandsim.runs.show import to_toml
from islandsim.runs.uncertain import Table
from islandsim.studies.measures import Measure, parse_measures
from islandsim.studies.priors import priors_of, values_at
from islandsim.studies.study import Bench, check_runs, own_seeds, save

_EFFECTIVE_SHARE = 0.2
"""Of one round's draws: the effective sample size that the kernel is widened to keep."""
_POSTERIOR_ROWS = 1000


@dataclass(frozen=True)
class Calibration:
    fit: Mapping[str, Sequence[float]]
    """Keys, each with the ends of a uniform prior, or with none to take the scenario's."""
    target: Mapping[str, float]
    """Measures and their observed values, in place of the scenario's table of counts."""
    until: int | None
    count_error: float
    samples: int
    rounds: int
    replicates_per_sample: int
    fit_means: bool
    """Whether what was observed is a mean of many populations, and not one population's."""


def calibrate(bench: Bench, asked: Calibration) -> None:
    """The scenario's `replicates` is how many fresh runs are made from the posterior."""
    if (
        not 0 < asked.count_error <= 5
        or asked.samples < 20
        or min(asked.rounds, asked.replicates_per_sample) < 1
    ):
        raise InputError(
            "Calibration needs a count error above 0, 20 samples or more, and a round."
        )
    check_runs(asked.samples * asked.rounds * asked.replicates_per_sample)
    plan, priors = bench.plan, priors_of(bench.plan, asked.fit)
    if not priors:
        raise InputError(
            "Name what to fit with --fit KEY=LOW,HIGH, or give distributions in the scenario."
        )
    observed, measures = _observed(bench, asked)
    fitted, texts = observed["fitted"].to_numpy(), [measure.text for measure in measures]
    counts = observed["observed"].to_numpy()
    random = stream(plan.scenario.seed, 0, "calibration")
    sampler = Sampler(len(priors), max(_EFFECTIVE_SHARE * asked.samples, 10), random)

    point = partial(values_at, plan, priors)
    bench.check([point(np.zeros(len(priors)))])
    design = vars(asked) | {"fit": {key: list(ends) for key, ends in asked.fit.items()}}
    # The fit never needs the years after its last count, and they can be the dearest.
    end = years_of(plan.scenario).stop
    stops = [
        m.years.stop if m.years else end for m, used in zip(measures, fitted, strict=True) if used
    ]
    brief = {"years": max(stops) - plan.scenario.start_year}
    total = asked.samples * asked.rounds

    each = asked.replicates_per_sample
    averaged = each if asked.fit_means else 1  # so many runs stand for what was observed

    def run(points: list[dict[str, Any]], replicates: int, **options: Any) -> pd.DataFrame:
        return bench.run(folder, points, measures, replicates=replicates, **options)

    def populations(runs: pd.DataFrame) -> Any:
        return runs[texts].groupby(np.arange(len(runs)) // averaged).mean().to_numpy()

    with bench.open("calibrate", design) as folder:
        rounds = []
        for number in range(asked.rounds):
            scores, label = sampler.propose(asked.samples), f"round {number + 1} of {asked.rounds}"
            points, first = [point(row) | brief for row in scores], number * asked.samples
            runs = run(points, each, seeds=own_seeds, first=first, heeded=False, label=label)
            found = misfits(populations(runs)[:, fitted], counts[fitted], asked.count_error)
            if np.isinf(found).all():
                raise InputError(
                    "No run gave a value for every count. Does the scenario stop early?"
                )
            sampler.weigh(scores, found.reshape(asked.samples, -1))
            rounds.append(runs.drop(columns="years"))
        chosen = np.column_stack(sampler.posterior(_POSTERIOR_ROWS))
        posterior = [point(row) for row in sampler.scores[chosen[:, 0]]]
        # The runs that fitted, carried on to the end, know the population's state as well as its
        # parameters. That is the forecast. Fresh runs show what the parameters give alone.
        kept, copies = np.unique(chosen, axis=0, return_inverse=True)
        seeds = [own_seeds(draw) + its_run for draw, its_run in kept.tolist()]
        carried = run(
            [point(row) for row in sampler.scores[kept[:, 0]]],
            averaged,
            seeds=lambda number: seeds[number - total],
            first=total,
            heeded=False,
            label="carrying on",
        )
        draws = [posterior[n % len(posterior)] for n in range(plan.scenario.replicates)]
        fresh = run(draws, 1, seeds=own_seeds, first=total + _POSTERIOR_ROWS, label="fresh runs")
        forecast = populations(carried)[copies.ravel()]
        fit = observed.assign(**bands(forecast, fresh[texts].to_numpy(), asked.count_error))
        fit["inside"] = fit["observed"].between(fit["count_low"], fit["count_high"])
        save(folder, "runs.csv", all_runs := pd.concat(rounds))
        save(folder, "posterior.csv", pd.DataFrame(posterior))
        save(folder, "fit.csv", fit)
        tables = {key: Table.model_construct(file="posterior.csv", column=key) for key in priors}
        folder.write(
            "posterior.toml", to_toml(replace(plan, uncertain={**plan.uncertain, **tables}))
        )
        lacking = all_runs[texts].loc[:, fitted].isna().any(axis="columns").sum()
        note = f"{lacking:,} of {len(all_runs):,} runs lacked a value for a count, and did not fit."
        bench.finish(
            folder,
            [note] * bool(lacking),
            tolerance=sampler.tolerance,
            effective_size=sampler.effective_size,
            priors={
                key: [prior.quantile(0.001), prior.quantile(0.999)] for key, prior in priors.items()
            },
        )


def _observed(bench: Bench, asked: Calibration) -> tuple[pd.DataFrame, list[Measure]]:
    rows: list[dict[str, Any]] = [
        {"measure": text, "year": None, "observed": float(value), "fitted": True}
        for text, value in asked.target.items()
    ]
    if not asked.target:
        check_measure(bench.task)
    for count in [] if asked.target else read_observed(bench.task):
        text = as_measure(count["species"], count["measure"], year := count["year"])
        fitted = asked.until is None or year <= asked.until
        rows.append({"measure": text, "year": year, "observed": count["count"], "fitted": fitted})
    if not any(row["fitted"] for row in rows):
        raise InputError(
            "There is nothing to fit to. Give counts from the years of the run in observed.file, "
            "or --target MEASURE=VALUE."
        )
    if any(row["observed"] < 0 for row in rows):
        raise InputError("A target must be 0 or more: errors are taken on a log scale.")
    parsed = {m.text: m for m in parse_measures([row["measure"] for row in rows], bench.task)}
    return pd.DataFrame(rows), [parsed[row["measure"]] for row in rows]
