"""Good and bad years keep the mean and give the SD, or say that they cannot."""

import warnings
from typing import ClassVar

import numpy as np
import pytest
from helpers import CHANGELESS, counts, finished

import islandsim
from islandsim.actions import GoodAndBadYears

YEARS = 1500


class Clock(islandsim.Model):
    """Months, and one animal that does nothing."""

    name, schema, unit = "clock", islandsim.Scenario, "month"
    phases: ClassVar = {"die": "", "census": ""}
    species: ClassVar = {"vole": ("adult",)}

    def start(self):
        self.world.admit(self.make("vole", "female"), "adult", None)


def survivals(chances, sd, years=YEARS, replicate=1, **told):
    """Each year's survival under twelve monthly chances; None is a month with no call."""
    found = []

    def months(world):
        while True:
            for chance in chances:
                yield world.calendar.next("die")
                if chance is not None:
                    found.append(1 - world.conditions.mortality("vole", chance, **told))

    with warnings.catch_warnings(record=True) as notes:
        warnings.simplefilter("always")
        finished(Clock, GoodAndBadYears(survival_sd=sd), months, years=years, replicate=replicate)
    by_year = np.reshape(found, (years, -1, *np.shape(found)[1:])).prod(axis=1)
    return by_year, [str(note.message) for note in notes]


def assert_moments(values, mean, sd):
    """Within four standard errors."""
    assert values.mean() == pytest.approx(mean, abs=4 * sd / len(values) ** 0.5)
    squares = (values - mean) ** 2
    assert squares.mean() == pytest.approx(sd**2, abs=4 * squares.std() / len(values) ** 0.5)


@pytest.mark.parametrize(
    ("chances", "sd", "foreseen"),
    [
        ([0.008742] * 12, 0.2, True),
        ([0.05] * 12, 0.1, True),
        ([None, 0.3, *[None] * 10], 0.02, True),
        ([0.0] * 5 + [0.3] + [0.0] * 6, 0.15, True),
        ([0.3, *[None] * 11], 0.1, False),
        ([0.1, 0.1, *[0.01] * 9, 0.1], 0.1, True),
    ],
)
def test_the_mean_and_sd_of_yearly_survival(chances, sd, foreseen):
    found, notes = survivals(chances, sd)
    assert_moments(found, np.prod([1 - (chance or 0) for chance in chances]), sd)
    assert found.min() > 0
    assert ["could not be foreseen" in note for note in notes] == [True] * (not foreseen)


@pytest.mark.parametrize(
    ("chances", "told"),
    [
        ([0.03] * 12, {}),
        ([None, 1 - 0.97**12, *[None] * 10], {}),
        ([1 - 0.97**4] * 3 + [None] * 9, {"times_a_year": 3}),
    ],
)
def test_the_first_year_too(chances, told):
    firsts = [survivals(chances, 0.1, 1, replicate, **told) for replicate in range(1, 301)]
    assert_moments(np.array([found[0] for found, _ in firsts]), 0.97**12, 0.1)
    assert not any(notes for _, notes in firsts)


def test_each_class_has_its_own_mean_and_none_or_all_stay_so():
    found, _ = survivals([np.array([0, 0.06, 0.01, 1])] * 12, 0.08)
    assert set(found[:, 0]) == {1}
    assert set(found[:, 3]) == {0}
    assert_moments(found[:, 1], 0.94**12, 0.08)
    assert_moments(found[:, 2], 0.99**12, 0.08)


@pytest.mark.parametrize("chance", [0.0, 0.002, 0.3])
def test_an_sd_that_cannot_be_is_noted_and_the_mean_is_kept(chance):
    found, notes = survivals([chance] * 12, 0.2, times_a_year=12)
    assert "less than its survival_sd" in notes[0]
    assert found.mean() == pytest.approx((1 - chance) ** 12, abs=4 * found.std() / YEARS**0.5)


@pytest.mark.long
def test_coyotes_keep_their_mean():
    keys = {"coyote.packs": 25, "coyote.adult_mortality": 0.008742, "coyote.dispersal": 0.0}
    fate = GoodAndBadYears(survival_sd=0.2)
    left = [
        counts(finished(CHANGELESS, fate, years=1, replicate=n, set=keys))[-1]
        for n in range(1, 401)
    ]
    # The years' variance, and within each that of a hundred animals' own luck.
    assert_moments(np.array(left) / 100, 0.9, (0.2**2 + (0.9 * 0.1 - 0.2**2) / 100) ** 0.5)


@pytest.mark.parametrize("cv", [0.3, 1.5])
def test_the_mean_and_cv_of_breeding(cv):
    def springs(world):
        while True:
            yield world.calendar.at(month=4)
            young.append(world.conditions.litter(world.society.animals("vole")[0], 10_000))

    young = []
    finished(Clock, GoodAndBadYears(breeding_cv=cv), springs, years=YEARS)
    assert_moments(np.array(young) / 10_000, 1, cv)
