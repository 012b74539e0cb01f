"""The studies: compare, sweep, sensitivity, calibrate, forecast, validate."""

from pathlib import Path
from typing import Annotated, Any, Literal

from typer import Argument, Exit, Option

from islandsim.cli.options import Scenario, settings, value_lists, with_shared, work
from islandsim.errors import InputError
from islandsim.inputs.catalogue import split, stem_of

Vary = Annotated[
    list[str],
    Option(metavar="KEY=VALUES", help="A key and its values: 10,20,50 or FIRST:LAST:STEP."),
]
Fit = Annotated[
    list[str] | None,
    Option(
        metavar="KEY=LOW,HIGH",
        help="A key and its prior. The scenario's distributions if left out.",
    ),
]
Measures = Annotated[
    list[str] | None, Option(help="An outcome or census column, such as pairs:2008-2015.")
]


@with_shared()
def compare(
    scenarios: Annotated[list[str], Argument(metavar="A B ...", help="The first is the baseline.")],
    **options: Any,
) -> None:
    """Run scenarios on the same seeds, and say which helps most."""
    work("compare", scenarios, f"{Path(split(scenarios[0])[0]).stem}-compare", **options)


@with_shared()
def sweep(
    scenario: Scenario,
    vary: Vary,
    measure: Measures = None,
    risk: Annotated[
        float | None, Option(help="Find the least value of the first key with at most this risk.")
    ] = None,
    **options: Any,
) -> None:
    """Run every combination of some values."""
    options |= {"vary": value_lists(vary), "measure": measure or (), "risk": risk}
    work("sweep", scenario, f"{stem_of(scenario)}-sweep", **options)


@with_shared()
def sensitivity(
    scenario: Scenario,
    vary: Annotated[
        list[str] | None,
        Option(
            metavar="KEY=VALUES",
            help="A key and its values: 10,20,50 or FIRST:LAST:STEP. A Vortex project's own "
            "sensitivity test if left out.",
        ),
    ] = None,
    method: Annotated[
        Literal["one-at-a-time", "regression", "latin-hypercube", "random", "morris", "sobol"]
        | None,
        Option(help="The design. one-at-a-time, or the Vortex test's own, if left out."),
    ] = None,
    measure: Measures = None,
    change: Annotated[
        float, Option(help="A key with no values goes up and down by this share.")
    ] = 0.05,
    samples: Annotated[
        int | None,
        Option(
            help="Sampled points, Morris's trajectories, or Sobol's base sample. 32, or the Vortex "
            "test's own, if left out."
        ),
    ] = None,
    **options: Any,
) -> None:
    """Find which parameters matter."""
    options |= {"method": method, "change": change, "samples": samples}
    options |= {"vary": value_lists(vary), "measure": measure or ()}
    work("sensitivity", scenario, f"{stem_of(scenario)}-sensitivity", **options)


@with_shared()
def calibrate(
    scenario: Scenario,
    fit: Fit = None,
    target: Annotated[
        list[str] | None,
        Option(metavar="MEASURE=VALUE", help="Fit to this, not to the table of counts."),
    ] = None,
    until: Annotated[
        int | None, Option(metavar="YEAR", help="Hold back later counts, and predict them.")
    ] = None,
    count_error: Annotated[float, Option(help="SD of a count's logarithm.")] = 0.2,
    samples: Annotated[int, Option(help="Draws in each round.")] = 200,
    rounds: Annotated[int, Option(help="Each draws nearer to the fit.")] = 5,
    replicates_per_sample: Annotated[int, Option(help="Runs of each draw.")] = 1,
    fit_means: Annotated[
        bool,
        Option("--fit-means", help="Fit their mean: for a target that is itself a model's mean."),
    ] = False,
    **options: Any,
) -> None:
    """Fit parameters to observed counts."""
    targets = settings(target)
    if not all(type(value) in (int, float) for value in targets.values()):
        raise InputError("--target must be MEASURE=NUMBER.")
    options |= {"until": until, "count_error": count_error, "samples": samples, "rounds": rounds}
    options |= {"replicates_per_sample": replicates_per_sample, "fit_means": fit_means}
    options |= {"fit": value_lists(fit), "target": targets}
    work("calibrate", scenario, f"{stem_of(scenario)}-calibrate", **options)


@with_shared(leaving_out=("years",))
def forecast(
    source: Annotated[
        str,
        Argument(
            metavar="SOURCE", help="A table of years and counts, or a scenario with [observed]."
        ),
    ],
    until: Annotated[
        int | None,
        Option(metavar="YEAR", help="Forecast from this year, and hold back later counts."),
    ] = None,
    ahead: Annotated[int, Option(metavar="N", help="Years to the horizon.")] = 10,
    fit: Fit = None,
    threshold: Annotated[
        float | None,
        Option(
            help="The risk is of being below this. A scenario's quasi_extinction_threshold, or "
            "else half of today's size, if left out."
        ),
    ] = None,
    column: Annotated[str | None, Option(metavar="HEADING", help="Which has the counts.")] = None,
    count_error: Annotated[
        float | None, Option(help="SD of a count's logarithm. Estimated if left out.")
    ] = None,
    particles: Annotated[
        int | None,
        Option(
            metavar="N",
            help="Copies of a scenario's world that follow the counts. 2000 if left out, or 500 "
            "for a model of weeks or months.",
        ),
    ] = None,
    **options: Any,
) -> None:
    """Forecast a population from its counts, alone or with a scenario."""
    options |= {"until": until, "ahead": ahead, "threshold": threshold, "column": column}
    options |= {"fit": value_lists(fit), "count_error": count_error, "particles": particles}
    work("forecast", source, f"{stem_of(source)}-forecast", **options)


@with_shared(leaving_out=("replicates", "years", "seed"))
def validate(
    model: Annotated[str | None, Argument(metavar="[MODEL]", help="All if left out.")] = None,
    quick: Annotated[bool, Option("--quick", help="Few runs, with tolerances to suit.")] = False,
    **options: Any,
) -> None:
    """Run the papers' experiments, and set each published figure beside ours."""
    study = work("validate", model, "validate", quick=quick, **options)
    if (study.table["verdict"] == "fails").any():
        raise Exit(1)
