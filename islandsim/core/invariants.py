"""What must hold of any world's graph between two steps, whatever its model."""

from collections.abc import Iterator

from islandsim.core.animal import MALE, NOWHERE, Animal
from islandsim.core.model import Model
from islandsim.core.world import World


def breaches(world: World) -> Iterator[str]:
    """Each way in which the graph, the animals and the rosters disagree."""
    society, graph = world.society, world.society.graph
    rosters = [society.roster(species) for species in world.model.species]
    living = sorted(animal.id for roster in rosters for animal in roster.animals)
    if living != sorted(node for node, kind in graph.nodes(data="kind") if kind == "animal"):
        yield "The graph and the rosters hold different animals. Never change roster.animals."
        return
    for roster in rosters:
        columns = zip(roster.animals, roster.males.tolist(), roster.places.tolist(), strict=True)
        for slot, (animal, is_male, place) in enumerate(columns):
            node = graph.nodes[animal.id]
            if not animal.alive:
                yield f"{animal} is in the graph, but not alive. End a life by world.kill."
            elif (node["species"], node["sex"]) != (animal.species, animal.sex):
                yield f"{animal} has changed its species or sex since it was admitted."
            elif animal._slot != slot or is_male != (animal.sex == MALE):
                yield f"{animal} is out of its slot. Never reorder roster.animals: copy it first."
            elif not _can_stand(world, place):
                yield f"{animal} is at place {place}, which is water or off the map."
            yield from _ties(world, animal)


def _can_stand(world: World, place: int) -> bool:
    grid = world.model._grid
    if grid is None or place == NOWHERE or type(world.model).locate is not Model.locate:
        return place >= NOWHERE
    return 0 <= place < grid.habitat.size and bool(grid.habitat.flat[place])


def _ties(world: World, animal: Animal) -> Iterator[str]:
    society = world.society
    mate, group = society.mate(animal), society.group(animal)
    ties = {other: edge["relation"] for other, edge in society.graph.adj[animal.id].items()}
    known = {mate and mate.id: "mate", group: "member"}
    if ties != {node: relation for node, relation in known.items() if node is not None}:
        yield f"{animal} has edges other than to its one mate and its one group."
    elif group is not None and society.graph.nodes[group]["kind"] == "animal":
        yield f"{animal} has joined an animal, and not a group from society.found."
