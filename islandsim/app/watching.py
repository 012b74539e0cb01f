"""One replicate, step by step, with the actions that its watcher takes on the way."""

from pathlib import Path
from typing import Any

import pyarrow as pa

from islandsim.api.check import island_of
from islandsim.api.verbs import build
from islandsim.app import documents, forms, project, starting
from islandsim.app.editing import numbers_of
from islandsim.core.processes import as_first_raised
from islandsim.core.world import World
from islandsim.errors import InputError, RunError, in_words, require
from islandsim.inputs.files import read_text
from islandsim.inputs.keys import Keys
from islandsim.inputs.scenario import years_of
from islandsim.report.explorer import DRAWN, map_data
from islandsim.runs import registry
from islandsim.runs.plan import load_plan
from islandsim.runs.shell import arguments, command

_MOST_DRAWN, _MOST_POINTS, _MOST_EVENTS = 20_000, 800, 200
_MOST_STEPS = 52


class Watch:
    """An action begins the run again with that action in it, so what is kept is what was seen."""

    def __init__(self, path: Path, replicate: int) -> None:
        self.stamp, self.replicate = documents.stamp(path), replicate
        self._path, self._plan = path, load_plan(project.as_word(path))
        self.has_unkept = False
        self._taken: list[Keys] = []
        self._world = self._built([], 0)
        island = island_of(self._world.model._inputs)
        self._map = island and map_data(island)

    def stage(self) -> dict[str, Any]:
        """What does not change."""
        model = self._world.model
        focus = list(model.focus or model.species)
        return {
            "map": self._map,
            "focus": focus,
            "species": [name for name, roles in model.species.items() if roles],
            "roles": list(dict.fromkeys(role for name in focus for role in model.species[name])),
            "populations": model.population_names,
            "unit": model.unit,
            "steps_per_year": self._world.calendar.steps_per_year,
            "years": self._plan.scenario.years,
            "replicate": self.replicate,
            "replicates": self._plan.scenario.replicates,
            "keys": {
                k: v for k, v in numbers_of(self._plan).items() if not k.startswith("actions")
            },
        }

    def frame(self, steps: int = 0) -> dict[str, Any]:
        """Go on by some steps, and say how things stand."""
        world, tables = self._world, dict[str, pa.Table]()
        _advance(world, min(steps, _MOST_STEPS))
        world._observer._take_snapshot(tables.__setitem__)
        calendar, counts = world.calendar, world._observer.counts
        drawn = {
            name: table.select([c for c in DRAWN[name] if c in table.column_names])[
                :_MOST_DRAWN
            ].to_pydict()
            for name, table in tables.items()
            if name in DRAWN
        }
        every = (elapsed := calendar.elapsed - calendar._outset) // _MOST_POINTS + 1
        return drawn | {
            "date": self._date(elapsed - 1),
            "is_over": calendar.is_over,
            "stopped": world._stopped,
            "every": every,
            "sizes": {name: world.model.size_of(name) for name in counts},
            "series": {name: own["population"][::every] for name, own in counts.items()},
            "taken": self._taken,
            "notes": list(world._notes),
        }

    def life(self, animal: int) -> dict[str, Any]:
        events = self._world.events(animal=animal)
        if not len(own := events[events["animal"] == animal]):
            raise InputError(f"There has been no animal {animal}.")
        about = f"{own['species'].iloc[0]} {animal}, {own['sex'].iloc[0]}"
        living = self._world.society.graph.has_node(animal) and self._world.society.animal(animal)
        about += f", {living.role}, aged {living.age_years:.3g}" if living else ", gone"
        shown = [
            "year",
            self._world.model.unit,
            "kind",
            "cause",
            "animal",
            "role",
            "other",
            "father",
        ]
        rows = events[list(dict.fromkeys(shown))].tail(_MOST_EVENTS).astype(object)
        return {"about": about, "events": rows.where(rows.notna(), None).to_dict("list")}

    def act(self, kind: str, boxes: dict[str, str]) -> dict[str, Any]:
        """As the next step begins. If the action is refused, the run is as it was."""
        calendar, unit = self._world.calendar, self._world.model.unit
        if calendar.is_over:
            raise InputError("The run is over. Start it again to act in it.")
        self._require_unchanged()
        require("action", kind, kinds := registry.actions())
        action: Keys = {"kind": kind, "year": calendar.year}
        action |= {unit: calendar.period} if calendar.steps_per_year > 1 else {}
        fields, names = kinds[kind].model_fields, self._world.model.population_names
        for name, text in boxes.items():
            if (value := forms.value_for(fields[name], text, names)) is not None:
                action[name] = value
        try:
            self._world = self._built([*self._taken, action], calendar.elapsed - calendar._outset)
        except InputError as error:
            raise InputError(str(error).split(": ", 2)[-1]) from error
        self._taken.append(action)
        self.has_unkept = True
        return self.frame(1)

    def keep(self) -> dict[str, str]:
        """A new scenario, of which this replicate is the run that was watched."""
        self._require_unchanged()
        folder = self._path.parent
        text = starting.untitled(read_text(self._path, []), folder)
        for action in self._taken:
            text = documents.revised(text, folder, ["actions", documents.END], action)
        file = starting.save_new(folder, f"{self._path.stem}-watched", text)
        self.has_unkept = False
        words = arguments("replay", [project.as_word(Path(file))], replicate=self.replicate)
        return {"file": file, "command": command(words)}

    def _require_unchanged(self) -> None:
        if documents.stamp(self._path) != self.stamp:
            raise InputError("The scenario has changed since this run began. Start it again.")

    def _built(self, taken: list[Keys], steps: int) -> World:
        keys = self._plan.keys()
        keys["actions"] = [*keys.get("actions", []), *taken]
        _advance(world := build(keys, replicate=self.replicate), steps)
        return world

    def _date(self, step: int) -> str:
        if step < 0:
            return "At the start"
        unit, per_year = self._world.model.unit, self._world.calendar.steps_per_year
        year, period = years_of(self._plan.scenario)[step // per_year], step % per_year + 1
        return f"{unit.capitalize()} {year}" if per_year == 1 else f"Year {year}, {unit} {period}"


def _advance(world: World, steps: int) -> None:
    try:
        for _ in range(steps):
            if not world.calendar.is_over:
                world.env.run(until=world.calendar.elapsed + 1)
    except Exception as error:
        raise RunError(f"The run failed: {in_words(as_first_raised(error))}") from error
