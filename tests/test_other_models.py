"""The coyote's, falcon's and superpredator's rules, against arithmetic."""

import numpy as np
import pytest
from helpers import assert_near_share, counts, finished

import islandsim
from islandsim import InputWarning
from islandsim.actions import Set

SAFE = {
    f"coyote.{key}": 0.0
    for key in ("adult_mortality", "mortality_linear", "mortality_quadratic", "dispersal")
}


def test_coyote_litters_and_pup_survival_follow_the_equations():
    world = finished("coyote-packs", years=1, set=SAFE | {"coyote.packs": 400})
    (census,) = world._observer.census
    # Rounding down takes half a pup from the mean of 8.93 - 0.72 × 4.
    assert census["litter_size"] == pytest.approx(5.55, abs=4 * 2 / np.sqrt(400))
    pups = len(world.events(kind="birth"))
    assert_near_share(census["pup_survival"] * pups, pups, 0.9**6)


def test_betas_leave_by_the_square_of_pack_size():
    world = islandsim.build(
        "coyote-packs", set=SAFE | {"coyote.packs": 500, "coyote.dispersal": 0.02}
    )
    world.env.run(until=1)
    assert_near_share(len(world.events(kind="leave", cause="dispersal")), 1000, 0.02 * 4**2)


@pytest.mark.parametrize("source", ["own beta", "transient", "neighbour"])
def test_a_vacancy_is_filled_in_order(source):
    keys = {
        "coyote.packs": 5,
        "coyote.initial_betas": 12,
        "coyote.transient_mortality": 0.0,
        "coyote.transient_crowding": 0.0,
    }
    world = islandsim.build("coyote-packs", set=SAFE | keys)
    society, pack = world.society, world.society.groups("pack")[2]
    alpha, *betas = [member for member in society.members(pack) if member.sex == "male"]
    eligible = [beta for beta in betas if beta.age == max(each.age for each in betas)]
    if source != "neighbour":
        transient = world.add("coyote", sex="male")
    if source != "own beta":
        for beta in betas:
            world.remove(beta)
        next_door = [
            member for node in society.neighbours(pack) for member in society.members(node)
        ]
        eligible = (
            [transient] if source == "transient" else [m for m in next_door if m.role == "beta"]
        )
    widow = society.mate(alpha)
    world.remove(alpha)
    world.env.run(until=1)
    assert society.mate(widow) in eligible


@pytest.mark.parametrize("role", ["alpha", "transient"])
def test_adult_coyotes_die_by_age_and_transients_by_crowding_too(role):
    keys = {"packs": 1000, "initial_betas": 0, "initial_alpha_months": [119], "litter_sd": 0.0}
    keys |= {"mortality_quadratic": 0.002, "transient_crowding": 0.1}
    world = islandsim.build({"model": "coyote", "coyote": keys})
    for _ in range(2000):
        world.add("coyote", age_years=119 / 12)
    world.env.run(until=1)
    intercept = 0.01 if role == "alpha" else 0.008 + 0.1 * 2000 / 1000
    deaths = (world.events(kind="death")["role"] == role).sum()
    assert_near_share(deaths, 2000, intercept - 0.0003 * 10 + 0.002 * 10**2)


def test_an_old_alpha_is_challenged_once_a_year():
    keys = {"packs": 400, "initial_betas": 18, "initial_alpha_months": [109], "litter_sd": 0.0}
    world = finished({"model": "coyote", "years": 1, "coyote": keys}, set=SAFE)
    ousted = world.events(kind="role", cause="replaced")
    assert set(ousted["month"]) == {12}
    assert_near_share(len(ousted), 800, 0.05 * (10 - 5))


@pytest.mark.parametrize("month", [2, 12])
def test_sleeping_coyotes_follow_a_date_that_moves(month):
    move = Set(year=2, key="coyote.birth_month", value=month)
    births = finished("coyote-packs", move, years=3).events(kind="birth")
    assert births.groupby("year")["month"].unique().map(list).tolist() == [[4], [month], [month]]
    assert births.groupby("year")["other"].nunique().min() > 90


def test_young_pups_die_with_no_adult():
    def cull(world):
        yield world.calendar.at(year=1, month=5)
        for coyote in world.society.animals("coyote"):
            if coyote.role != "pup":
                world.kill(coyote, "shot")

    world = finished("coyote-packs", cull, years=1)
    assert counts(world)[5] == 0
    assert len(world.events(cause="orphaned")) > 300


def test_falcons_settle_adults_first_and_females_beside_males():
    certain = {f"falcon.survival.{key}": 1.0 for key in ("hacked_juvenile", "hacked_floater")}
    certain |= {f"falcon.survival.{key}_sd": 0.0 for key in ("hacked_juvenile", "hacked_floater")}
    world = islandsim.build(
        {"model": "falcon", "years": 1, "falcon": {"sites": 6, "releases": ""}}, set=certain
    )
    young = [world.add("falcon", sex="female", age_years=1) for _ in range(5)]
    adults = [world.add("falcon", sex="female", age_years=3) for _ in range(4)]
    for _ in range(4):
        world.add("falcon", sex="male", age_years=1)
    world.run()
    assert {bird.role for bird in adults} == {"breeder"}
    assert sorted(bird.role for bird in young) == ["floater"] * 3 + ["lone"] * 2
    assert world._observer.census[0]["subadult_male_share"] == 1


def test_hacked_juveniles_survive_at_their_own_rate():
    keys = {
        "model": "falcon",
        "years": 2,
        "falcon": {"releases": "", "survival": {"hacked_juvenile_sd": 0.0}},
    }
    world = finished(keys | {"actions": [{"kind": "release", "count": 3000, "age_years": 0}]})
    assert world._observer.census[0]["population"] == 3000
    assert_near_share(world._observer.census[1]["population"], 3000, 0.17)


def test_prey_alone_grow_logistically():
    world = finished(
        "superpredator-ode-harmony", years=5, set={"predator.initial": 0, "prey.initial": 5}
    )
    assert counts(world) == pytest.approx(100 / (1 + 19 * np.exp(-np.arange(6))), rel=1e-7)


def test_a_species_below_one_only_decays():
    world = finished("superpredator-ode-harmony", years=3, set={"prey.initial": 0.9})
    assert counts(world)[3] == pytest.approx(0.9 * np.exp(-3))


def test_each_hunter_tries_each_target():
    keys = {
        "prey.initial": 5000,
        "prey.breeding_probability": 0.0,
        "predator.hunting_probability": 0.05,
    }
    world = finished("superpredator-mixed-inconsequential", years=1, set=keys)
    assert_near_share(counts(world)[1], 5000, 0.95**10)
    assert world.model.health["predator"][:10].sum() == 10 * 9 + 2 * (5000 - counts(world)[1])


def test_the_grid_plays_life():
    keys = {"prey.initial": 0, "predator.initial": 0, "prey.overpopulation_count": 4}
    world = islandsim.build("superpredator-grid-inconsequential", set=keys)
    world.model.cells[4, 3:6] = 1
    world.env.run(until=1)
    assert np.argwhere(world.model.cells).tolist() == [[3, 4], [4, 4], [5, 4]]


def test_an_explosion_stops_at_the_limit_and_says_so():
    keys = {"prey.breeding_probability": 1.0, "prey.health": 50, "predator.initial": 0}
    with pytest.warns(InputWarning, match="2 of 2 runs stopped early.*population_limit = 1000000"):
        results = islandsim.run(
            "superpredator-mixed-inconsequential", replicates=2, jobs=1, set=keys
        )
    assert results.replicates.groupby("replicate")["final_population"].max().between(1e6, 2e6).all()
