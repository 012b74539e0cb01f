"""What must hold after every step of any run, and what the log alone must tell."""

from collections import Counter

import numpy as np
import pytest
from helpers import SMALL, counts, finished
from hypothesis import given, settings
from hypothesis import strategies as st

import islandsim
from islandsim.models.fox.settlement import OWNED, unowned

BUSY = [
    {"kind": "remove", "share": 0.2, "yearly_chance": 0.7},
    {"kind": "release", "count": 15, "yearly_chance": 0.7},
    {"kind": "sterilise", "share": 0.2, "yearly_chance": 0.5},
    {"kind": "captive-breeding", "count": 6, "capacity": 6, "duration_years": 2, "above": 10},
    {"kind": "outbreak", "count": 2, "fatality": 0.5, "to_neighbour": 0.01, "yearly_chance": 0.5},
]


def check_society(world):
    society, graph = world.society, world.society.graph
    living = {a.id: a for species in world.model.species for a in society.animals(species)}
    assert {node for node, kind in graph.nodes(data="kind") if kind == "animal"} == set(living)
    for id, animal in living.items():
        assert animal.alive
        assert animal.role is not None
        ties = {relation: [] for relation in ("mate", "member")}
        for other, edge in graph[id].items():
            ties[edge["relation"]].append(other)
        mate = society.mate(animal)
        assert ties["mate"] == ([mate.id] if mate else [])
        assert ties["member"] == [node for node in [society.group(animal)] if node]
        assert bool(ties["member"]) == (
            animal.role in ("breeder", "lone", "alpha", "beta", "resident")
            or (animal.role == "pup" and animal.species == "coyote")
        )
        if mate:
            assert society.mate(mate) is animal
            assert mate.sex != animal.sex
            assert society.group(mate) == society.group(animal)
        assert mate or animal.role != "breeder"
    for species, roles in world.model.species.items():
        in_graph = Counter(graph.nodes[a.id]["role"] for a in society.animals(species))
        roster = society.roster(species)
        assert roster.ages.tolist() == [animal.age for animal in roster.animals]
        assert in_graph == +Counter({role: roster.count(role) for role in roles})
        assert in_graph == +Counter({role: society.count(species, role=role) for role in roles})
    for group in society.groups():
        heads = [a.sex for a in society.members(group) if a.role not in ("beta", "pup")]
        assert len(heads) == len(set(heads))


def check_land(world):
    """Work each disc out afresh from the graph, and lay them all on the map."""
    model, graph = world.model, world.society.graph
    discs = {node: graph.nodes[node] for node in world.society.groups("territory")}
    if model.name != "island-fox":
        assert len({disc["place"] for disc in discs.values()}) == len(discs)
        return
    grid = model.inputs.grid
    owner = np.zeros(grid.habitat.size, int)
    for node, disc in discs.items():
        cells = grid.disc(*grid.centres(disc["place"]), 1000 * disc["radius_km"] + 1e-6)
        cells = cells[grid.habitat.ravel()[cells] > 0]
        assert not owner[cells].any(), "a cell has two owners"
        assert len(cells) >= 45
        assert (grid.habitat.ravel()[cells] != 3).all()
        owner[cells] = node
    assert (model._tenure == unowned(grid) + OWNED * (owner > 0)).all()
    assert grid.habitat.ravel()[model.foxes.places].all(), "a fox is at sea"


@pytest.mark.parametrize("model", SMALL)
@settings(max_examples=4)
@given(
    seed=st.integers(0, 10**6),
    mortality=st.floats(0.001, 0.05),
    actions=st.lists(st.sampled_from(BUSY), max_size=4),
)
def test_society_holds_after_every_step(model, seed, mortality, actions):
    keys = {"fox.weekly_mortality": mortality, "years": 2} if "fox" in model else {}
    world = islandsim.build(SMALL[model] | {"actions": actions}, seed=seed, set=keys)
    everyone = {}
    while not world.calendar._ended.triggered:
        world.env.run(until=world.env.now + 1)
        check_society(world)
        check_land(world)
        everyone |= {a.id: a for a in world.society.animals(world.model._main_species)}
        gone = [animal for animal in everyone.values() if not animal.alive]
        assert not any(animal.role or animal.id in world.society.graph for animal in gone)


@pytest.mark.parametrize("model", SMALL)
def test_the_log_alone_rebuilds_census_pairs_groups_and_pedigree(model):
    world = finished(
        SMALL[model] | {"actions": BUSY}, set={"fox.initial": 400} if "fox" in model else {}
    )
    species, calendar = world.model._main_species, world.calendar
    events = world.events(species=species)
    roles, pairs, groups, parents = {}, set(), {}, {}
    sizes, censuses = [], []
    by_step = dict(list(events.groupby("step")))
    for step in range(len(counts(world))):
        rows = list(by_step.get(step, events[:0]).itertuples())
        at_census = (
            step > 0 and (step - 1) % calendar.steps_per_year + 1 == world.model.census_period
        )
        unborn = 0  # falcons fledge and are hacked after their census
        for event in rows:
            match event.kind:
                case "arrival" | "birth" | "role":
                    roles[event.animal] = event.role
                    unborn += model == "falcon" and (
                        event.kind == "birth" or str(event.cause) == "hacked"
                    )
                case "death" | "removal":
                    del roles[event.animal]
                case "pair":
                    pairs.add(frozenset((event.animal, event.other)))
                case "split":
                    pairs.remove(frozenset((event.animal, event.other)))
                case "join":
                    groups[event.animal] = event.group
                case "leave":
                    del groups[event.animal]
            if event.kind in ("birth", "captive-birth"):
                parents[event.animal] = (event.other, event.father)
        sizes.append(len(roles))
        if at_census:
            censuses.append((len(roles) - unborn, len(pairs)))
    assert sizes == counts(world)
    census = [row for row in world._observer.census if row["species"] == species]
    assert censuses == [(row["population"], row["pairs"]) for row in census]
    living = world.society.animals(species)
    assert pairs
    assert roles == {animal.id: animal.role for animal in living}
    assert groups == {a.id: world.society.group(a) for a in living if world.society.group(a)}
    assert all(parents.get(a.id, (None, None)) == (a.mother, a.father) for a in living)


@pytest.mark.parametrize("way", ["ode", "mixed", "grid"])
def test_the_log_alone_rebuilds_a_food_web(way):
    world = finished(f"superpredator-{way}-replacement")
    events = world.events()
    change = events["detail"].str.extract(r": (.*)}")[0].astype(float)
    change = change.where(events["kind"] != "deaths", -change)
    for species in world.model.species:
        steps = change[events["species"] == species].groupby(events["step"]).sum()
        rebuilt = steps.reindex(range(41), fill_value=0).cumsum()
        assert rebuilt.tolist() == pytest.approx(counts(world, species), abs=1e-9)
