"""Island foxes with territories on a map, under golden eagles (Scott, Middleton & Bodine 2019)."""

from pathlib import Path
from typing import Any, ClassVar

from islandsim.kit import (
    Animal,
    Chapter,
    Inputs,
    Observations,
)
from islandsim.models.fox import eagles, life
from islandsim.models.fox.eagles import EAGLE, FLOATER, Eagle, FoxesAndEagles
from islandsim.models.fox.life import FOX, Fox
from islandsim.models.fox.parameters import IslandScenario


class IslandFox(FoxesAndEagles):
    """Its rules are in life.py, territories.py and eagles.py. Here they meet the world."""

    name = "island-fox"
    schema = IslandScenario
    phases: ClassVar = {
        "mature": "pups that are old enough become single adults",
        "settle": "single males, then single females, seek a mate and claim a territory",
        "breed": "paired females conceive; litters are born",
        "nest": "in spring, each eagle pair picks a nest",
        "hunt": "eagle pairs feed, in random order",
        "die": "foxes die of natural causes",
        "census": "in the census week, everything is counted",
    }
    species = {FOX: life.ROLES, EAGLE: eagles.ROLES}  # noqa: RUF012
    input_keys = (
        "fox.founders",
        "territory.mixed_radius_km",
        "territory.grassland_",
        "eagles.territories",
        "eagles.nests",
        "eagles.pairs",
    )
    validation_file = Path(__file__).with_name("island-targets.toml")
    caveats = (
        "The territory rules were chosen to match the paper's carrying capacity, and the rule for "
        "other prey to match the slope of its decline. Neither figure is a prediction.",
        "With the published rates, growth from few foxes is a little faster than the "
        "paper's, and far slower than the real recovery.",
        "Eagles neither breed nor die, and their other prey never runs out.",
    )

    def __init__(self, scenario: IslandScenario, inputs: Inputs) -> None:
        super().__init__(scenario, inputs)
        if not self._island.grounds:
            self.species = {name: roles for name, roles in self.species.items() if name != EAGLE}
        self._kills: list[int] = []
        """The eagle that took each fox eaten so far."""
        self._counted = self._censused = 0
        """How many of those are in the series, and in the census."""

    @classmethod
    def write_chapter(cls, chapter: Chapter) -> None:
        from islandsim.models.fox.chapter import on_a_map

        on_a_map(chapter)

    def enter_world(self) -> None:
        super().enter_world()
        if EAGLE in self.species:  # from the log, so that the count holds whoever writes `meal`
            self._fox_deaths = self.world.watch("death", species=FOX)

    def start(self) -> None:
        super().start()
        if EAGLE in self.species:
            for territory in self.add_eagles():
                self.world.env.process(self.eagle_pair(territory))
            self.world.env.process(self.nesting())

    def make(self, species: str, sex: str, parents: tuple[Fox, Fox] | None = None) -> Any:
        if species == FOX:
            return super().make(species, sex, parents)
        if species != EAGLE:
            return Animal(species, sex)
        eagle = Eagle(EAGLE, sex)
        eagle.appetite = self.world.random("eagles").random()
        return eagle

    def introduce(self, animal: Any, place: int | None, cause: str) -> None:
        """An eagle that finds no vacancy floats, and hunts no fox."""
        if animal.species == EAGLE:
            self.world.admit(animal, FLOATER, None, cause=cause)
            self.seat_eagle(animal, place)
        else:
            super().introduce(animal, place, cause)

    def part_with(self, animal: Animal, mate: Animal | None, group: int | None, kind: str) -> None:
        if group is not None and animal.species == EAGLE:
            self._lose_eagle(animal, group)
        elif group is not None:
            super().part_with(animal, mate, group, kind)

    def revise(self, old: IslandScenario) -> None:
        super().revise(old)
        self._share_out()

    def idle_keys(self) -> dict[str, str]:
        idle = super().idle_keys()
        if EAGLE not in self.species:
            keys = ("eagles.", "fox.male_", "fox.female_")
            idle |= dict.fromkeys(keys, "this map has no eagles.territories, and so no eagles")
        elif self.scenario.eagles.nests is None:
            idle["eagles.nesting_"] = "there are no eagles.nests"
        return idle

    def observe_step(self, species: str) -> Observations:
        if species != FOX:
            return {"pairs": self.world.society.pairs(species)}
        predation = self._predation(since=self._counted)
        self._counted = len(self._kills)
        return super().observe_step(species) | predation

    def observe(self, species: str) -> Observations:
        if species != FOX:
            return self.observe_step(species)
        predation = self._predation(since=self._censused)
        self._censused = len(self._kills)
        return super().observe(species) | predation

    def snapshot_tables(self) -> dict[str, dict[str, Any]]:
        return {"hunting": self._hunting_areas()} if EAGLE in self.species else {}

    def _predation(self, since: int) -> Observations:
        if EAGLE not in self.species:
            return {}
        deaths = self._fox_deaths.items
        self._kills += [each.other.id for each in deaths if isinstance(each.other, Eagle)]
        deaths.clear()
        kills = self._kills[since:]
        return {"eaten": len(kills), "eagles_that_ate": len(set(kills))}
