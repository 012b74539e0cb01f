"""Whom an action touches."""

from collections.abc import Callable
from typing import Any, Self

import numpy as np
from pydantic import model_validator

from islandsim.actions.base import AnimalAction, Range, Run
from islandsim.core.animal import NOWHERE, Animal, Sex
from islandsim.core.errors import require
from islandsim.core.model import Model
from islandsim.core.scenario import Count, File, NotNegative, Parameters, Positive, Probability
from islandsim.core.streams import rounded


class Area(Parameters):
    """A part of the map: polygons, or ranges of x and y. For packs and sites, x is their number."""

    file: File = None
    """Polygons, in any format and coordinate system that a boundary may have."""
    x: Range | None = None
    """Least and greatest x."""
    y: Range | None = None
    """Least and greatest y."""

    @model_validator(mode="after")
    def _is_somewhere(self) -> Self:
        if not (self.file or self.x or self.y):
            raise ValueError("an area needs a file, or a range of x or y")
        return self


class Targeted(AnimalAction):
    """An action on some of the living animals. With no count or share it takes all that match."""

    sex: Sex | None = None
    """Only this sex."""
    role: str | None = None
    """Only this role."""
    min_age_years: NotNegative | None = None
    """Only animals at least this old."""
    max_age_years: Positive | None = None
    """Only animals younger than this."""
    area: Area | None = None
    """Only animals in this area: { file = "polygons.gpkg" }, or { x = [a, b], y = [c, d] }."""
    count: Count | None = None
    """How many of those, drawn at random."""
    share: Probability | None = None
    """Or what share of them. A fraction of an animal is the chance of one more."""
    cost_per_animal: NotNegative = 0.0
    """Added to the cost for each animal it touches."""

    @model_validator(mode="after")
    def _one_amount(self) -> Self:
        if self.count is not None and self.share is not None:
            raise ValueError("give a count or a share, not both")
        if self.min_age_years is not None and self.max_age_years is not None:
            self._require_order("min_age_years", "max_age_years")
        return self

    def _prepare(self, model: Model[Any], notes: list[str]) -> dict[str, Any]:
        files = super()._prepare(model, notes)
        require("role", self.role, model.species[self.species or model._main_species])
        if self.area and self.area.file:
            files["area"] = model._inputs.read_area(self.area.file, "area.file", notes)
        return files

    def _matching(self, run: Run) -> list[Animal]:
        animals = self._filtered(run)
        self._suspect(run, "never found an animal that matches", not animals)
        return animals

    def _filtered(self, run: Run) -> list[Animal]:
        animals = run.world.society.animals(run.species, role=self.role, sex=self.sex)
        if self.min_age_years is not None or self.max_age_years is not None:
            youngest, oldest = self.min_age_years or 0, self.max_age_years or np.inf
            animals = [animal for animal in animals if youngest <= animal.age_years < oldest]
        if self.area is None:
            return animals
        places = np.array([animal.place for animal in animals], np.int64)
        x, y = run.world.model.locate(places)
        inside = places != NOWHERE
        for values, limits in ((x, self.area.x), (y, self.area.y)):
            if limits:
                inside &= (min(limits) <= values) & (values <= max(limits))
        if "area" in run.files:
            import shapely

            inside &= shapely.contains_xy(run.files["area"], x, y)
        return [animal for animal, within in zip(animals, inside, strict=True) if within]

    def _choose(
        self, run: Run, eligible: Callable[[Animal], bool] = lambda _: True
    ) -> list[Animal]:
        """The count or share of the matching animals, in random order."""
        animals = [animal for animal in self._matching(run) if eligible(animal)]
        chosen = run.random.permutation(len(animals))[: self._amount(run, len(animals))]
        return [animals[index] for index in chosen.tolist()]

    def _amount(self, run: Run, available: int) -> int:
        if self.share is not None:
            return rounded(run.random, self.share * available)
        return available if self.count is None else self.count

    def _report_animals(self, run: Run, animals: list[Animal]) -> None:
        self._report(run, self.cost + self.cost_per_animal * len(animals), animals=len(animals))
