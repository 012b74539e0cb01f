"""The keys that a calibration or a forecast fits, and their priors."""

from collections.abc import Mapping, Sequence

from scipy import special

from islandsim.core.arrays import Floats
from islandsim.errors import InputError
from islandsim.runs.plan import Plan
from islandsim.runs.uncertain import Distribution, Table


def priors_of(plan: Plan, fit: Mapping[str, Sequence[float]]) -> dict[str, Distribution]:
    """Of the keys to `fit`; or else the scenario's distributions, but for tables."""
    given = {key: prior for key, prior in plan.uncertain.items() if not isinstance(prior, Table)}
    priors = {}
    for key, ends in (fit or dict.fromkeys(given, ())).items():
        plan.value(key)  # is it a key?
        own = plan
        if len(ends) == 2:
            own = plan.revised({key: {"distribution": "uniform", "low": ends[0], "high": ends[1]}})
        elif ends or plan.canonical(key) not in given:
            raise InputError(
                f"{key} needs a prior: --fit {key}=LOW,HIGH, or a distribution in the scenario."
            )
        priors[plan.canonical(key)] = own.uncertain[plan.canonical(key)]
    return priors


def values_at(plan: Plan, priors: Mapping[str, Distribution], scores: Floats) -> dict[str, float]:
    """The keys' values, from a standard normal score for each."""
    shares = special.ndtr(scores).clip(1e-12, 1 - 1e-12).tolist()
    return {
        key: plan.quantile(key, prior, share)
        for (key, prior), share in zip(priors.items(), shares, strict=True)
    }
