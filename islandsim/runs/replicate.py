"""One replicate: everything it needs, the running of it, and what comes back."""

from collections.abc import Callable, Generator, Iterable
from contextlib import closing
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

from islandsim.analysis.outcome import Extinction, net_growth, outcome
from islandsim.core.collector import collecting_rarely
from islandsim.core.declarations import check_instance
from islandsim.core.model import Model, no_effect
from islandsim.core.populations import indices_of
from islandsim.core.processes import Process
from islandsim.core.traces import Traces
from islandsim.core.world import World
from islandsim.errors import Account, InputError
from islandsim.genetics.pedigree import Pedigree
from islandsim.genetics.studbook import read_studbook
from islandsim.genetics.studbook.founding import bring_in
from islandsim.inputs.keys import changed_keys, dump, entry_notes, flatten
from islandsim.inputs.scenario import files_of, follows_genes
from islandsim.inputs.tables.animals import check_arrivals
from islandsim.inputs.tables.naming import idle_namings
from islandsim.kit.inputs import Inputs
from islandsim.kit.running import start_actions
from islandsim.landscape.parameters import Landscape
from islandsim.runs.parquet import ParquetFiles
from islandsim.runs.plan import Plan
from islandsim.runs.series import check_names, columns_drawn, read_all
from islandsim.runs.today import Past, go_on, read_past
from islandsim.runs.uncertain import accounts

UserProcess = Callable[[World], Process]
_FIRST_COLUMNS = (
    "extinct", "years_to_extinction", "final_population", "minimum_population",
    "initial_population", "years_run",
)  # fmt: skip


@dataclass(frozen=True)
class Task:
    """It needs no file, so it can be sent anywhere."""

    plan: Plan
    inputs: Inputs
    action_data: list[Any]
    """What each action prepared."""
    notes: list[str] = field(default_factory=list)
    tables: list[Account] = field(default_factory=list)
    """How each table was read. Those of the user's own are among the notes too."""
    replicate: int = 1
    drawn: dict[str, Any] | None = None
    own_notes: tuple[str, ...] = ()
    """Those that its own values call for: drawn, or set by a study."""
    processes: tuple[UserProcess, ...] = ()
    series: bool = False
    logged: bool = False
    snapshots: bool = False
    spool: str | None = None
    """How the names of its Parquet files begin, on a disk that it shares. If None, in memory."""
    past: Past | None = None
    """If the scenario goes on from the populations of a forecast."""
    instead: Callable[[], Any] | None = None
    """Other work with this model, whose result then takes the place of the outcome."""

    @property
    def is_certain(self) -> bool:
        """Whether every replicate must come out the same, so that no figure needs an interval."""
        is_stochastic = any(action._is_stochastic for action in self.plan.actions)
        return self.plan.model.is_deterministic and not (
            is_stochastic or self.plan.uncertain or self.processes or self.past
        )

    def take_notes(self, notes: Iterable[str]) -> None:
        for note in notes:
            if isinstance(note, Account) and note not in self.tables:
                self.tables.append(note)
            if note not in self.notes and not (isinstance(note, Account) and note.is_ours):
                self.notes.append(note)

    def model(self) -> Model[Any]:
        return self.plan.model((self.past.whole if self.past else self.plan).scenario, self.inputs)

    def kinships(self) -> list[dict[str, Any]]:
        """Of the studbook's living animals, if there is one."""
        studbook = None if self.past else self.inputs._studbook
        return studbook.kinships(self.model().population_names) if studbook else []

    def build(self, start: bool = True, **options: Any) -> World:
        if self.past:
            if not start or options.pop("env", None) is not None:
                raise InputError(
                    f"{self.plan.source} goes on from a forecast, so its world is running already "
                    "and has its own clock. Leave out env and start, and use world.env."
                )
            return go_on(self, self.past, **options)
        world = World(self.model(), replicate=self.replicate, start=False, **options)
        world._notes.merge({"said": self.own_notes})
        for species in world.model.focus or world.model.species:
            if world.model.species[species] and follows_genes(world.model._genetics_of(species)):
                Pedigree(world, species)
        if start:
            self.start(world)
        start_actions(world, self.plan.actions, self.action_data)
        return world

    def start(self, world: World) -> None:
        """The calendar, the founders and the model's processes."""
        world._start()
        if studbook := self.inputs._studbook:
            bring_in(studbook.entries, world)


@dataclass
class Outcome:
    years: int
    replicates: list[dict[str, Any]]
    census: list[dict[str, Any]]
    files: dict[str, bytes | Path]
    """Parquet, by table: "series", "events", "traces" and the snapshots."""
    notes: dict[str, Any]
    """The world's, dumped."""
    populations: list[dict[str, Any]]
    """The census of each, if there are several."""
    initial_counts: dict[tuple[str, str], dict[str, int]]
    """And by species and name, the counts before the first step."""
    rule: Extinction
    founded_earlier: set[tuple[str, str | None]]
    """As the observer has it."""


class Tasks:
    """Makes the tasks of plans, and reads input files again only when their keys change."""

    def __init__(self) -> None:
        self._read: tuple[Any, Inputs] | None = None
        self._of_the_past: Tasks | None = None

    def check(self, plan: Plan) -> Task:
        """Read the plan's files and fit its actions to its model. Raises InputError."""
        if plan.scenario.goes_on_from is None:
            return self._check(plan)
        past = read_past(plan)
        task = self._check(past.whole)
        task.take_notes(past.check(plan, task))
        return replace(task, plan=plan, past=self._with_population(past, 0))

    def _with_population(self, past: Past, row: int) -> Past:
        """Apart, so that neither's input files take the place of the other's."""
        tasks = self._of_the_past = self._of_the_past or Tasks()
        population = past.in_row(row)
        task = tasks.check(past.plan.revised(population.values))
        return replace(
            past, population=population, task=tasks.replicate(task, population.replicate)
        )

    def _check(self, plan: Plan) -> Task:
        try:
            inputs = self._inputs(plan)._for_actions()
            read_all(plan.model, plan.scenario, inputs)
            model, data = plan.model(plan.scenario, inputs), []
            check_instance(model)
            check_names(model)
            _check_genetics(model, inputs)
            notes = [
                *plan.notes,
                *no_effect(model, [*changed_keys(plan.scenario), *plan.uncertain]),
                *entry_notes(plan.model.schema, plan.settings),
            ]
            notes += accounts(plan.uncertain.values())
            notes += idle_namings(plan.scenario)
            for number, action in enumerate(plan.actions, 1):
                notes += idle_namings(action, prefix := f"actions.{number}.")
                inputs._take_namings(action, prefix)
                try:
                    data.append(action._fit(model, inputs))
                except InputError as error:
                    raise InputError(f"actions.{number} ({action.label}): {error}") from error
            check_arrivals(inputs._arrivals)
            model.scenario = plan.scenario  # not as the actions left it
            model.review_inputs()
        except InputError as error:
            raise InputError(f"{plan.source}: {error}") from error
        task = Task(plan, inputs, data)
        task.take_notes([*inputs._notes, *notes])
        return task

    def replicate(self, task: Task, number: int, **options: Any) -> Task:
        """A checked task as one replicate, with its own draws of the uncertain keys."""
        if drawn := task.plan.draw(number):
            plan = task.plan.revised(drawn)
            past = task.past and read_past(plan)
            own = self._check(past.whole if past else plan)
            task = replace(
                task, plan=plan, past=past, inputs=own.inputs, action_data=own.action_data
            )
            new = [note for note in own.notes if note not in task.notes]
            task = replace(task, own_notes=(*task.own_notes, *new))
        if task.past:
            row = task.past.row_of(task.plan, number)
            task = replace(task, past=self._with_population(task.past, row))
        return replace(task, replicate=number, drawn=drawn, **options)

    def _inputs(self, plan: Plan) -> Inputs:
        model, scenario = plan.model, plan.scenario
        starts = [f"{name}." for name, table in scenario if isinstance(table, Landscape)]
        if any("read_inputs" in vars(each) for each in model.__mro__ if each is not Model):
            starts += model.input_keys
        keys = [pair for pair in flatten(dump(scenario)) if pair[0].startswith(tuple(starts))]
        read = model, keys, list(files_of(scenario))
        if self._read is None or self._read[0] != read:
            inputs = Inputs(scenario, model.unit)
            inputs.data = model.read_inputs(scenario, inputs)
            if inputs._landscape and not inputs._grid:
                inputs.read_map()
            self._read = read, inputs
        return self._read[1]


def _check_genetics(model: Model[Any], inputs: Inputs) -> None:
    for species in model.species:
        try:
            if isinstance(by_population := model._genetics_of(species).founder_kinship, dict):
                indices_of(model, by_population, species)
        except InputError as error:
            raise InputError(f"genetics.founder_kinship: {error}") from error
    genetics = model.scenario.genetics
    kinship = genetics.founder_kinship
    is_related = any(kinship.values()) if isinstance(kinship, dict) else kinship
    if is_related and genetics.lethal_equivalents and genetics.recessive_share:
        inputs.note(
            "genetics.founder_kinship does not act on the recessive lethals, which are "
            f"{genetics.recessive_share:.0%} of the lethal equivalents: each founder's are its "
            "own, as in Vortex. For the full harm of their kinship, set recessive_share = 0."
        )
    if genetics.studbook and model.species[model._main_species]:
        inputs._studbook = read_studbook(model, inputs._notes)
        inputs.facts["Studbook"] = inputs._studbook.describe()
    elif genetics.studbook_living is not None:
        inputs.note("genetics.studbook_living has no effect: there is no genetics.studbook.")


@collecting_rarely()
def simulate(task: Task) -> Outcome:
    with closing(Replicate(task)) as replicate:
        replicate.run()
        return replicate.outcome()


class Replicate:
    """Call `run`, then `outcome`, and `close` in any case."""

    def __init__(self, task: Task) -> None:
        self.task, self._files = task, ParquetFiles(task.spool)

    def run(self) -> None:
        if (task := self.task).instead:
            self._result: Outcome = task.instead()
            return
        self._world = world = task.build(
            events=partial(self._files, "events") if task.logged else None,
            snapshots=self._files if task.snapshots else None,
        )
        grid, model = task.inputs._grid, world.model
        is_on_the_grid = model.species[model._main_species] and type(model).locate is Model.locate
        if task.series and grid and is_on_the_grid:
            world._observer.traces = Traces(grid.habitat.shape, grid.cell_m)
        for process in task.processes:
            if not isinstance(generator := process(world), Generator):
                raise InputError(
                    f"The process {process!r} must be a generator function: it needs a yield."
                )
            world.env.process(generator)
        world.run()

    def outcome(self) -> Outcome:
        if self.task.instead:
            return self._result
        world, observer, files = self._world, self._world._observer, self._files
        world._log.flush()
        if self.task.series:
            files("series", observer.series())
        if observer.traces is not None:
            files("traces", observer.traces.table())
        rows, notes = _rows(self.task, world), world._notes.dump()
        parts = observer.populations, observer.initial_counts, Extinction.of(world.scenario)
        years = self.task.plan.scenario.years
        return Outcome(
            years, rows, observer.census, files.finish(), notes, *parts, observer.founded_earlier
        )

    def close(self) -> None:
        self._files.close()


def _rows(task: Task, world: World) -> list[dict[str, Any]]:
    """Of replicates.csv: one for each species."""
    observer, year = world._observer, world.calendar.steps_per_year
    rule = Extinction.of(world.scenario)
    losses = sorted(observer.losses.items())
    rows = []
    for species, counts in observer.counts.items():
        between = observer.arrivals.get(species), observer.lapses[species]
        sizes = [row["population"] for row in observer.census if row["species"] == species]
        rows.append(
            {
                "replicate": task.replicate,
                "species": species,
                **dict.fromkeys(_FIRST_COLUMNS),
                "stopped": world._stopped,
                "cost": world.cost,
                **outcome(
                    counts, year, rule, *between, (species, None) in observer.founded_earlier
                ),
                **net_growth(sizes, observer.transfers[species]),
                **(task.drawn or {}),
                **columns_drawn(world),
                **{f"{kind}s_{cause}": n for (of, kind, cause), n in losses if of == species},
            }
        )
    return rows
