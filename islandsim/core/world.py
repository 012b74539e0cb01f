"""One replicate: a model's processes on a SimPy clock, and the handles that scripts hold."""

from collections.abc import Callable, Iterable
from numbers import Integral
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa
from simpy import Environment, Event, Store

from islandsim.core.animal import NOWHERE, SEXES, Animal
from islandsim.core.arrays import Floats, Ints
from islandsim.core.calendar import Calendar, Turns, whole_steps
from islandsim.core.collector import collecting_rarely
from islandsim.core.conditions import Conditions
from islandsim.core.copying import copy_of
from islandsim.core.log import KINDS, Happening, Log, as_frame, matching
from islandsim.core.model import Model
from islandsim.core.notes import Notes
from islandsim.core.observer import CENSUS_COLUMNS, Observer, Sink
from islandsim.core.populations import Populations, indices_of
from islandsim.core.processes import Life, Process, Started, Watch, as_first_raised, awaited
from islandsim.core.series import SeriesInForce
from islandsim.core.society import Society
from islandsim.core.streams import Streams
from islandsim.errors import InputError, require
from islandsim.inputs.scenario import Scenario

if TYPE_CHECKING:
    import pandas as pd


Living = Callable[[Any], Process]
"""Makes an animal's life."""


class Memory(list[pa.Table]):
    """Keeps the batches of the event log, for `World.events` to read."""

    __call__ = list.append


class World:
    """A population with its founders in place, ready to run. `islandsim.build` makes one."""

    def __init__(
        self,
        model: Model[Any],
        *,
        replicate: int = 1,
        env: Environment | None = None,
        events: Callable[[pa.Table], None] | None = None,
        snapshots: Sink | None = None,
        start: bool = True,
    ) -> None:
        if not isinstance(model, Model):
            raise InputError(
                "Make a world with islandsim.build(scenario, env=env), not World(...)."
            )
        self.model = model
        self.replicate = self._first_replicate = replicate
        """The second is what formulas read. It stays when results begin anew."""
        self._streams = Streams(self.scenario.seed, replicate)
        self.env = Environment() if env is None else env
        if not isinstance(self.env.process, Started):
            self.env.process = Started(self.env.process)  # type: ignore[method-assign]
        self.calendar = Calendar(
            self.env,
            unit=model.unit,
            phases=model._phases,
            years=self.scenario.years,
            start_year=self.scenario.start_year,
            ageing=model.ageing_phases,
        )
        self._series = {key: SeriesInForce(s, self) for key, s in model._series_tables.items()}
        self._populations = Populations(model)
        self._log = Log(self.calendar, replicate, self._populations.whereabouts, events)
        self.society = Society(self.calendar, self._log, model.species)
        self.conditions = Conditions(self.society)
        self._observer = Observer(self, snapshots)
        self.cost = 0.0
        """What management has cost so far. Add to it, and the results show it."""
        self.shared: dict[str, Any] = {}
        """Where processes keep, by name, what they have in common."""
        self._stopped: str | None = None
        """Why the run was cut short, if it was."""
        self._notes = Notes()
        self._at_end: list[Callable[[], None]] = []
        """Called after the last count, the latest first."""
        self.calendar._ended.callbacks.append(self._close)
        self._events = events
        self._turns: dict[str, Turns] = {}
        self._pedigrees: dict[str, Any] = {}
        """Of each species whose genes are followed."""
        self._batches: dict[str, Any] = {}
        """Of each species that has them."""
        self._actions: list[Any] = []
        """The scenario's, as they run."""
        model.world = self
        self.calendar._on_census, self.calendar._on_count = self._observer.take_census, self._count
        model.enter_world()
        if start:
            self._start()

    @property
    def scenario(self) -> Scenario:
        scenario: Scenario = self.model.scenario
        return scenario

    @property
    def census(self) -> "pd.DataFrame":
        """The census so far, with the columns that it has in results."""
        import pandas as pd

        rows = self._observer.census
        return pd.DataFrame(rows, columns=None if rows else CENSUS_COLUMNS)

    @property
    def future(self) -> int | None:
        """The number that `copy` last gave it; None if it has the replicate's own chance."""
        future = self._streams.future
        return None if future is None or future < 0 else future

    def run(self, years: int | None = None) -> None:
        """Run so many more years, or else to the scenario's last, which it never passes.

        A run goes on after extinction: a release may follow.
        """
        calendar, until = self.calendar, self.calendar._ended
        if years is not None:
            if not _whole("years", years):
                return
            if not calendar.is_over:
                until = calendar._pause_after(years * calendar.steps_per_year)
        try:
            with collecting_rarely():
                self.env.run(until=until)
        except Exception as error:
            if not self.calendar.step and "No scheduled events" in str(error):
                raise InputError("Nothing moves time on: start world.calendar.process().") from None
            original = as_first_raised(error)
            raise original from original.__cause__

    def copy(self, future: int | None = None) -> "World":
        """A twin that goes on exactly as this world would, and shares nothing that can change.

        With a `future`, its chance from now on depends on the seed, the replicate and that number.
        Raises InputError within a step, and for a running process that is not `copyable`.
        """
        if self.calendar._advancing or self.env.active_process:
            raise InputError(
                "A world can be copied only between two steps, and not by one of its processes. "
                "Call world.run(years=...), and then world.copy()."
            )
        with collecting_rarely():
            return copy_of(self, None if future is None else _whole("future", future))

    def stop(self, reason: str) -> None:
        """End the run after this step. The results count it as having survived, and say why."""
        self._stopped = self._stopped or reason
        self.calendar._stop()

    def random(self, purpose: str) -> np.random.Generator:
        """This replicate's stream for one purpose. Drawing from it disturbs no other."""
        kept = self._streams.kept
        if purpose not in kept:
            kept[purpose] = self._streams.fresh(purpose)
        return kept[purpose]

    def yearly_normals(self, purpose: str, per_year: int = 1) -> Floats:
        """Environmental variation: a row of standard normal numbers for each year of the run.

        They do not depend on what happens in it. A new future gets another array, with the same
        rows for the past, so ask each year.
        """
        by_year = self._streams.by_year
        if purpose not in by_year:
            by_year[purpose] = self.random(purpose).standard_normal((self.scenario.years, per_year))
        return by_year[purpose]

    def population(self, species: str, name: str | None = None) -> float:
        """How many there are: in all, or in the population of that name."""
        require("species", species, self.model.species)
        if name is None:
            return self.model.size_of(species)
        return self._populations.size(species, indices_of(self.model, name, species))

    def kinship(self, one: Animal, other: Animal) -> float:
        """Of two of the living. Raises InputError unless the pedigree is followed."""
        pedigree = self._pedigrees.get(one.species)
        if pedigree is None or pedigree._kinship is None or one.species != other.species:
            raise InputError(
                "Kinship is known only within a species, with genetics.pedigree = true."
            )
        return float(pedigree.kinship(one, other))

    def position(self, animal: Animal) -> tuple[float, float]:
        """Its x and y on the model's map; NaN if it has none."""
        if animal.place == NOWHERE:
            return np.nan, np.nan
        x, y = self.model.locate(np.array([animal.place]))
        return x.item(), y.item()

    def add(
        self,
        species: str,
        *,
        sex: str | None = None,
        age_years: float = 1,
        position: tuple[float, float] | None = None,
        population: str | None = None,
        cause: str = "release",
    ) -> Animal:
        """Bring in an animal, which then lives by the model's rules.

        Its sex, and its position or population, are random unless given.
        """
        if isinstance(species, Animal):
            raise InputError("add takes a species, and makes the animal. For your own, see enrol.")
        require("species", species, self.model.species)
        require("sex", sex, SEXES)
        if not 0 <= age_years < np.inf:
            raise InputError(f"age_years must be 0 or more, not {age_years}.")
        place = None if position is None else self.model.place_at(*position)
        if population is not None and place is None:
            place = self.model.place_in(*indices_of(self.model, population, species))
        sex = sex or SEXES[self.random("newcomers").integers(2)]
        animal = self.model.make(species, sex)
        self.enrol(animal, age=whole_steps(age_years, self.calendar.steps_per_year))
        self.model.introduce(animal, place, cause)
        return animal

    def kill(self, animal: Animal, cause: str, *, by: Animal | None = None) -> bool:
        """Log a death and free what the animal held. False if it had already gone."""
        return self._part_with(animal, "death", cause, by)

    def remove(self, animal: Animal, cause: str = "removed") -> bool:
        """Take an animal out alive; otherwise as `kill`."""
        return self._part_with(animal, "removal", cause, None)

    def watch(
        self,
        kind: str,
        *,
        species: str | None = None,
        animal: Animal | None = None,
        cause: str | None = None,
    ) -> Store:
        """A queue of all such events from now on: `event = yield queue.get()`.

        Make it once, outside your loop. A queue misses nothing, though many events share an
        instant. It works whether or not the replicate is logged.
        """
        require("species", species, self.model.species)
        queue = Watch(self.env)

        def pass_on(event: Happening) -> None:
            is_about = species in (None, event.species) and animal in (None, event.animal)
            if is_about and cause in (None, event.cause):
                queue.offer(event)

        self._log.listen(kind, pass_on)
        return queue

    def record(
        self,
        kind: str,
        animal: Animal | str | None = None,
        *,
        other: Animal | int | None = None,
        cause: str | None = None,
        **detail: Any,
    ) -> None:
        """Write an event of your own. Further keywords go into its `detail`, as JSON.

        It is about an animal or a whole species; `other` is another animal, or a group.
        """
        if kind in KINDS:
            raise InputError(f"Only the world writes '{kind}' events. Choose another kind.")
        subject, species = (None, animal) if isinstance(animal, str) else (animal, None)
        partner, group = (None, other) if isinstance(other, int) else (other, None)
        self._log.write(kind, subject, partner, group, cause, detail, species)

    def note(self, text: str) -> None:
        """Tell the user something at the end of the run, once however many replicates say it."""
        self._notes.add(text)

    def events(
        self,
        *,
        kind: str | None = None,
        cause: str | None = None,
        species: str | None = None,
        animal: Animal | int | None = None,
        year: int | None = None,
    ) -> "pd.DataFrame":
        """The event log so far, of a world that `build` made."""
        if not isinstance(self._events, Memory):
            raise InputError("Within `run`, follow events with world.watch, not world.events.")
        self._log.flush()
        require("species", species, self.model.species)
        id = animal.id if isinstance(animal, Animal) else animal
        chosen = matching(kind=kind, cause=cause, species=species, animal=id, year=year)
        return as_frame(pa.concat_tables(self._events).filter(chosen))

    # For models

    def enrol(
        self, animal: Animal, *, age: int = 0, parents: tuple[Animal, Animal] | None = None
    ) -> None:
        """Give an animal from `model.make` its id, its age in steps and its parents, once.

        It is then ready for `admit`, or can wait outside the population.
        """
        self.society._register(animal, age)
        if parents is not None:
            animal.mother, animal.father = parents[0].id, parents[1].id
            if (roster := self.society._rosters.get(animal.species)) is not None:
                roster._give_traits(animal, NOWHERE, parents)

    def admit(
        self,
        animal: Animal,
        role: str,
        life: Living | None,
        *,
        place: int = NOWHERE,
        parents: tuple[Animal, Animal] | None = None,
        cause: str | None = None,
    ) -> None:
        """Put an animal in the graph and the log, and start `life(animal)` as its process.

        With a mother and father it is a birth, otherwise an arrival. Death reaches the life as
        a `simpy.Interrupt`, which it need not catch.

        The life begins once the work under way is done, within the same phase. So it can still
        meet the later phases of this step, but must ask for them first.
        """
        self.society._register(animal, 0)
        detail = None
        if (roster := self.society._rosters[animal.species])._traits:
            roster._give_traits(animal, place, parents)
            if self.calendar.step and self._log.has_readers:  # founders get theirs at the outset
                detail = roster._described(animal)
        self.society._admit(animal, role, place)
        if parents is None:
            detail = {"age_years": round(animal.age_years, 3), **(detail or {})}
            self._log.write("arrival", animal, None, None, cause, detail)
            self._observer.note_transfer(animal, place, +1)
        else:
            animal.mother, animal.father = parents[0].id, parents[1].id
            self._log.write("birth", animal, parents[0], None, None, detail)
        if life is not None:
            self.live(animal, life)

    def live(self, animal: Animal, life: Living) -> None:
        """Start an animal's process, in place of any that it has."""
        if animal._process is not None:
            animal._process.end("replaced")
        animal._process = Life(self.env, life(animal))

    def bear(
        self,
        young: Iterable[tuple[Animal, Animal, str]],
        role: str,
        life: Living | None = None,
        *,
        in_group: bool = False,
    ) -> list[Animal]:
        """Births in a batch, each as mother, father and sex: at her place, perhaps in her group."""
        born = []
        for mother, father, sex in young:
            born.append(animal := self.model.make(mother.species, sex, (mother, father)))
            self.admit(animal, role, life, place=mother.place, parents=(mother, father))
            if in_group and mother._group is not None:
                self.society.join(animal, mother._group)
        return born

    def kill_all(self, animals: Iterable[Animal], cause: str) -> None:
        """Deaths in a batch, in the order given."""
        for animal in list(animals):
            self._part_with(animal, "death", cause, None)

    def tally(self, kind: str, species: str, count: float, cause: str | None = None) -> None:
        """For a species with no roles: log its "arrivals", "births" or "deaths" as one event."""
        require("kind of tally", kind, ("arrivals", "births", "deaths"))
        if count and kind == "deaths" and cause != "net":
            self._observer.losses[species, "death", str(cause)] += count
        if count:
            self._log.write(kind, None, None, None, cause, {"count": count}, species)

    def trace(self, layer: str, cells: Callable[[], Ints]) -> None:
        """Add one to each of some cells in a map of all replicates, if one is being made."""
        if self._observer.traces is not None:
            self._observer.traces.add(layer, cells())

    def turn(self, phase: str) -> Event:
        """As `calendar.next`, but those who wait for it wake in a fresh random order."""
        if phase not in self._turns:
            self._turns[phase] = Turns(self.calendar, phase, self.random(f"turns to {phase}"))
        return self._turns[phase].next()

    def presence(self, species: str) -> Process:
        """Sleep until the species is there, so that the years after extinction cost little."""
        if self._sleeps_for(species):
            yield self.society._arrival(species)

    # Within the package

    def _sleeps_for(self, species: str) -> bool:
        # In a copy it goes by what the process found when it last looked, and not by what is now.
        if (event := awaited(self.env)) is not None:
            return event is self.society._arrivals.get(species)
        return not len(self.society.roster(species))

    def _start(self) -> None:
        self.env.process(self.calendar.process())
        self.model.start()

    def _part_with(self, animal: Animal, kind: str, cause: str, by: Animal | None) -> bool:
        if not animal.alive:
            return False
        society = self.society
        mate, group = animal._mate, animal._group
        is_described = animal._roster._traits and self._log.has_readers
        detail = animal._roster._described(animal) if is_described else None
        self._log.write(kind, animal, by, group, cause, detail)
        self._observer.losses[animal.species, kind, cause] += 1
        if mate is not None:
            society.split(animal, kind)
        if group is not None:
            society.leave(animal, kind)
        society._expel(animal)
        if kind == "removal":
            self._observer.note_transfer(animal, animal._slot, -1)
        self.model.part_with(animal, mate, group, kind)
        process, animal._process = animal._process, None
        if process is not None:
            process.end(cause)
        return True

    def _close(self, _: Event) -> None:
        while self._at_end:
            self._at_end.pop()()

    def _count(self) -> None:
        scenario = self.model.scenario
        if self._log.is_full:
            self._log.flush()
        if self._observer.take_count() > scenario.population_limit:
            self.stop(f"a population grew past population_limit = {scenario.population_limit}")
        goal = scenario.stop_at_population
        if goal is not None and self.model.size_of(self.model._species_in_question) >= goal:
            self.stop(f"reached stop_at_population = {goal}")


def _whole(name: str, value: Any) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or value < 0:
        raise InputError(f"{name} must be a whole number, 0 or more, and not {value!r}.")
    return int(value)
