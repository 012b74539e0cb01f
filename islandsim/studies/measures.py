"""The number that a study takes from each run."""

import re
from dataclasses import dataclass
from statistics import fmean
from typing import Self

from islandsim.analysis.outcome import census_outcome
from islandsim.core.populations import indices_of
from islandsim.core.world import World
from islandsim.errors import InputError, require
from islandsim.inputs.scenario import years_of
from islandsim.runs.observed import census_columns, first_year
from islandsim.runs.replicate import Outcome, Task

OUTCOMES = (
    "extinct", "years_to_extinction", "ever_extinct", "years_to_first_extinction",
    "final_population", "minimum_population", "net_growth_rate", "cost",
)  # fmt: skip


@dataclass(frozen=True)
class Measure:
    """Written [SPECIES.]NAME[:YEAR[-YEAR]][@POPULATION].

    It is an outcome, or a census column's mean over years.
    """

    text: str
    species: str
    name: str
    years: range | None
    """None for the last census."""
    population: str | None = None

    @classmethod
    def parse(cls, text: str, task: Task) -> Self:
        model, run = task.model(), years_of(task.plan.scenario)
        whole, at, population = text.partition("@")
        if at:
            indices_of(model, population)
        if not (match := re.fullmatch(r"(?:([^.:]+)\.)?([^.:]+)(?::(\d+)(?:-(\d+))?)?", whole)):
            raise InputError(f"'{text}' is no measure. Write one like pairs, or pairs:2008-2015.")
        species, name, first, last = match.groups()
        require("species", species, model.species)
        years = range(int(first), int(last or first) + 1) if first else run[-1:]
        if not years or years[0] not in run or years[-1] not in run:
            raise InputError(f"'{text}': the years of the run are {run[0]} to {run[-1]}.")
        if first and name in OUTCOMES:
            raise InputError(f"'{text}': {name} is of the whole run, and takes no years.")
        if at and name in ("net_growth_rate", "cost"):
            raise InputError(f"'{text}': {name} is known only for all populations together.")
        own = population if at and len(model.population_names) > 1 else None
        if at and model._species_by_population:
            species = model._species_of(*indices_of(model, population, species))
        return cls(
            text,
            species or model._species_in_question,
            name,
            years if first else None,
            own,
        )

    def of(self, outcome: Outcome) -> float | None:
        """None if the run has no such value. One that survived lasted all the years."""
        rows = outcome.census
        if self.population is not None:
            rows = [row for row in outcome.populations if row["name"] == self.population]
        rows = [row for row in rows if row["species"] == self.species]
        if self.name in OUTCOMES:
            row = next(row for row in outcome.replicates if row["species"] == self.species)
            if self.population is not None:
                row = census_outcome(
                    [outcome.initial_counts[self.species, self.population], *rows],
                    outcome.rule,
                    (self.species, self.population) in outcome.founded_earlier,
                )
            if (value := row[self.name]) is None:
                has_lasted = self.name.startswith("years_") and not row["extinct"]
                return float(outcome.years) if has_lasted else None
            return float(value)
        rows = rows[-1:] if self.years is None else [r for r in rows if r["year"] in self.years]
        values = [row[self.name] for row in rows if row.get(self.name) is not None]
        return fmean(values) if values else None

    def latest(self, world: World) -> float | None:
        """A census column, as last counted."""
        observer = world._observer
        for row in reversed(observer.census if self.population is None else observer.populations):
            if (row["species"], row.get("name")) == (self.species, self.population):
                value: float | None = row.get(self.name)
                return value
        return None


def parse_measures(texts: list[str], task: Task) -> list[Measure]:
    """Checked against the columns of a one-year run, so that a slip costs no long wait."""
    measures = [Measure.parse(text, task) for text in dict.fromkeys(texts)]
    if any(measure.name not in OUTCOMES for measure in measures):
        outcome = first_year(task)
        for measure in measures:
            rows = outcome.populations if measure.population else outcome.census
            if not (columns := census_columns(rows, measure.species)) and (
                measure.population or measure.name not in OUTCOMES
            ):
                raise InputError(
                    f"'{measure.text}': a trial run took no such census of the {measure.species}. "
                    "Does the scenario stop in its first year?"
                )
            require("measure", measure.name, [*OUTCOMES, *columns])
    return measures
