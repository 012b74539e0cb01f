"""A life is a SimPy process like any other: its death gives what an ordinary interrupt gives."""

import networkx as nx
import pytest
import simpy
from helpers import CHANGELESS, finished

import islandsim
from islandsim import InputError
from islandsim.actions import Remove


def den_is_freed(env, live, kill, one, other, seen, *, lingers=False):
    den = simpy.Resource(env, 1)

    def life(animal):
        with den.request() as request:
            yield request
            seen.append(env.now)
            try:
                yield env.timeout(99)
            except simpy.Interrupt:
                if lingers:
                    yield env.timeout(1)

    live(one, life)
    live(other, life)
    yield env.timeout(2)
    kill(one)


def den_stands_empty_a_while(*given):
    return den_is_freed(*given, lingers=True)


def waiter_wakes(env, live, kill, one, other, seen):
    processes = []

    def life(animal):
        processes.append(env.active_process)
        try:
            yield env.timeout(7)
        except simpy.Interrupt:
            return "dead"

    def widow(animal):
        seen.append(((yield processes[0]), env.now))

    live(one, life)
    live(other, widow)
    yield env.timeout(2)
    kill(one)


def rival_pre_empts(env, live, kill, one, other, seen, *, kills=False):
    den = simpy.PreemptiveResource(env, 1)

    def owner(animal):
        with den.request(priority=1) as request:
            try:
                yield request
                yield env.timeout(99)
            except simpy.Interrupt:
                seen.append(("lost", env.now))

    def rival(animal):
        yield env.timeout(3)
        with den.request(priority=0) as request:
            if kills:
                kill(one)
            yield request
            seen.append(("won", env.now))

    live(one, owner)
    live(other, rival)
    yield env.timeout(1)


def rival_pre_empts_and_kills(*given):
    return rival_pre_empts(*given, kills=True)


@pytest.mark.parametrize(
    ("story", "wanted"),
    [
        (den_is_freed, [0, 2]),
        (den_stands_empty_a_while, [0, 3]),
        (waiter_wakes, [("dead", 2)]),
        (rival_pre_empts, [("lost", 3), ("won", 3)]),
        (rival_pre_empts_and_kills, [("lost", 3), ("won", 3)]),
    ],
)
def test_death_is_as_an_interrupt(story, wanted):
    env, processes, plainly, seen = simpy.Environment(), {}, [], []

    def live(name, life):
        processes[name] = env.process(life(name))

    env.process(story(env, live, lambda name: processes[name].interrupt(), 1, 2, plainly))
    env.run(12)
    world = islandsim.build(CHANGELESS, years=1)
    animals = world.society.animals("coyote")[:2]
    world.env.process(story(world.env, world.live, lambda a: world.kill(a, "x"), *animals, seen))
    world.run()
    assert seen == plainly == wanted


def test_a_life_that_does_not_catch_its_death_frees_its_den():
    world = islandsim.build(CHANGELESS, years=1)
    den, (coyote, *_) = simpy.Resource(world.env, 1), world.society.animals("coyote")

    def life(animal):
        with den.request() as request:
            yield request
            yield world.env.timeout(99)

    world.live(coyote, life)
    world.env.run(1)
    assert den.count == 1
    world.remove(coyote)
    assert den.count == 0


def test_a_queue_loses_nothing_to_a_timeout():
    seen = []

    def ranger(world):
        deaths = world.watch("death")
        while True:
            got = yield (get := deaths.get()) | world.env.timeout(1)
            if get in got:
                seen.append(got[get].animal.id)

    world = finished("coyote-packs", ranger, years=2, set={"coyote.packs": 5})
    assert len(seen) > 20
    assert seen == world.events(kind="death")["animal"].tolist()


def test_a_wait_for_a_role_ends_at_death():
    world = islandsim.build(CHANGELESS, years=1)
    beta = world.society.animals("coyote", role="beta")[0]
    change = world.society.role_change(beta)
    world.kill(beta, "shot")
    assert change.triggered
    assert change.value is None


def test_slips_of_a_script_are_named():
    world = islandsim.build(CHANGELESS)
    coyote = world.society.animals("coyote", role="beta")[0]
    nx.set_node_attributes(world.society.graph, {coyote.id: "Wile"}, "nickname")
    for slip, words in [
        (lambda: nx.set_node_attributes(world.society.graph, "alpha", "role"), "society.assign"),
        (lambda: Remove(share=2), "share"),
        (lambda: world.add(coyote), "takes a species"),
        (lambda: islandsim.World(world.env), "islandsim.build"),
    ]:
        with pytest.raises(InputError, match=words):
            slip()
    assert coyote.role == "beta"


def test_a_life_that_kills_its_own_animal_wakes_no_more():
    world, woke = islandsim.build(CHANGELESS, years=1), []

    def life(animal):
        world.kill(animal, "despair")
        yield world.env.timeout(0)
        woke.append(animal)

    world.live(world.society.animals("coyote")[0], life)
    world.run()
    assert len(world.events(cause="despair")) == 1
    assert not woke
