"""One week's search for mates and territories on the map, compiled.

A fox keeps to its own island: land across water is to it as the sea is.
"""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from islandsim.core.compiled import compiled
from islandsim.models.fox.terrain import FREE, Terrain

Ints = NDArray[np.int64]
Owners = NDArray[np.int32]

# Blind draws before a scan of all candidates. Both are uniform, so this changes only the speed.
_DRAWS = 12
_ROUNDING = 1e-9


class Rules(NamedTuple):
    """The scenario's parameters, with lengths and areas in cells."""

    search_radius: float
    mixed_radius: float
    grassland_radius: float
    min_area: float
    max_trials: float
    max_moves: int
    free_move_cost: float
    free_move_shrink: float
    crowded_move_cost: float
    crowded_move_shrink: float


@compiled
def settlement_round(
    singles: Ints,
    males: NDArray[np.bool_],
    places: Ints,
    owner: Owners,
    present: NDArray[np.int32],
    first_node: int,
    terrain: Terrain,
    rules: Rules,
    random: Generator,
) -> list[tuple[int, int, float]]:
    """Let each single male, then each single female, seek a mate and a territory.

    `singles` are slots of `males` and `places`. Moves are written to `places`, and territories
    to `owner`, numbered from `first_node`. `present` is scratch space of zeros: sexes by cells.
    Returns the male's slot, the female's, and the radius, of each new pair.
    """
    pairs = [(0, 0, 0.0) for _ in range(0)]
    paired = np.zeros(len(places), np.bool_)
    for fox in range(len(places)):
        present[int(males[fox]), places[fox]] += 1
    for males_seek in (True, False):
        seekers = singles[(males[singles] == males_seek) & ~paired[singles]]
        sought = singles[(males[singles] != males_seek) & ~paired[singles]]
        _shuffle(seekers, random)
        index = _index(sought, places, len(seekers), terrain, rules.search_radius)
        for seeker in seekers:
            entry = _pick_mate(places[seeker], index, terrain, rules.search_radius, random)
            if entry < 0:
                others = present[int(not males_seek)]
                cell = _wander(places[seeker], others, terrain, rules.search_radius, random)
                _move(seeker, cell, males, places, present)
                continue
            mate = index.entries[entry, _FOX]
            male, female = (seeker, mate) if males_seek else (mate, seeker)
            cell, radius = find_territory(places[male], owner, terrain, rules, random)
            if radius > 0:
                _claim(owner, cell, radius, first_node + len(pairs), terrain)
                pairs.append((male, female, radius))
                paired[male] = paired[female] = True
                _move(female, cell, males, places, present)
                _strike(index, entry)
            else:
                cell = _anywhere(cell, terrain, random)
                if not males_seek:
                    _strike(index, entry)
                    _enter(index, male, cell, terrain)
            _move(male, cell, males, places, present)
    for fox in range(len(places)):
        present[int(males[fox]), places[fox]] = 0
    return pairs


@compiled
def find_territory(
    cell: int, owner: Owners, terrain: Terrain, rules: Rules, random: Generator
) -> tuple[int, float]:
    """Where the male's search from `cell` ends, and the radius he can claim there: 0 if none."""
    island, offsets = terrain.island, terrain.offsets
    home = island[cell]
    radius = rules.grassland_radius if terrain.grassy[cell] else rules.mixed_radius
    trials, moves = 0.0, 0
    while True:
        size = terrain.disc_size[int(radius * radius + _ROUNDING)]
        if _is_clear(cell, size, owner, island, offsets):
            land = 0
            for index in range(size):
                land += island[cell + offsets[index]] == home
            return cell, radius if land >= rules.min_area - _ROUNDING else 0.0
        if trials >= rules.max_trials - _ROUNDING or moves >= rules.max_moves:
            return cell, 0.0
        moves += 1
        target = _unowned_cell(cell, size, owner, island, offsets, random)
        if target >= 0:
            trials += rules.free_move_cost
            radius *= rules.free_move_shrink
        else:
            while target < 0 or island[target] != home:
                target = cell + offsets[_below(size, random)]
            trials += rules.crowded_move_cost
            radius *= rules.crowded_move_shrink
        cell = target


@compiled
def vacate(owner: Owners, offsets: Ints, cell: int, node: int) -> None:
    """Free the cells of the territory `node`, which is centred on `cell`."""
    for offset in offsets:
        if owner[cell + offset] == node:
            owner[cell + offset] = FREE


@compiled
def _claim(owner: Owners, cell: int, radius: float, node: int, terrain: Terrain) -> None:
    for index in range(terrain.disc_size[int(radius * radius + _ROUNDING)]):
        near = cell + terrain.offsets[index]
        if terrain.island[near] == terrain.island[cell]:
            owner[near] = node


@compiled
def _is_clear(cell: int, size: int, owner: Owners, island: Owners, offsets: Ints) -> bool:
    """Outermost first, where a neighbour most likely is; eight at a time, for fewer branches."""
    home = island[cell]
    for outer in range(size, 0, -8):
        blocked = False
        for index in range(max(outer - 8, 0), outer):
            near = np.uint64(cell + offsets[np.uint64(index)])  # unsigned: no check for wrapping
            blocked |= (owner[near] != FREE) & (island[near] == home)
        if blocked:
            return False
    return True


@compiled
def _unowned_cell(
    cell: int, size: int, owner: Owners, island: Owners, offsets: Ints, random: Generator
) -> int:
    """A random land cell of the disc that no pair owns, or -1."""
    home = island[cell]
    for _ in range(_DRAWS):
        near = cell + offsets[_below(size, random)]
        if owner[near] <= FREE and island[near] == home:
            return int(near)
    count = 0
    for index in range(size):
        near = cell + offsets[index]
        count += (owner[near] <= FREE) & (island[near] == home)
    if count:
        skip = _below(count, random)
        for index in range(size):
            near = cell + offsets[index]
            skip -= (owner[near] <= FREE) & (island[near] == home)
            if skip < 0:
                return int(near)
    return -1


_FOX, _ROW, _COLUMN, _ISLAND, _NEXT = range(5)


class _Index(NamedTuple):
    """The sought foxes in squares as wide as the search, so that its cost ignores island size."""

    side: int
    heads: Ints
    """Each square's latest entry, or -1."""
    entries: Ints
    """A fox, its row, column and island, and the square's next entry. Island 0 strikes it out."""
    used: Ints
    found: Ints


@compiled
def _index(foxes: Ints, places: Ints, spare: int, terrain: Terrain, radius: float) -> _Index:
    side = max(int(radius) + 1, 8)
    heads = np.full((terrain.height // side + 1, terrain.width // side + 1), -1)
    entries = np.empty((len(foxes) + spare, 5), np.int64)
    index = _Index(side, heads, entries, np.zeros(1, np.int64), np.empty(len(entries), np.int64))
    for fox in foxes:
        _enter(index, fox, places[fox], terrain)
    return index


@compiled
def _enter(index: _Index, fox: int, cell: int, terrain: Terrain) -> None:
    row, column = divmod(cell, terrain.width)
    square, entry = (row // index.side, column // index.side), index.used[0]
    index.entries[entry] = (fox, row, column, np.int64(terrain.island[cell]), index.heads[square])
    index.heads[square] = entry
    index.used[0] += 1


@compiled
def _strike(index: _Index, entry: int) -> None:
    # Not inline: in a function with a comprehension, numba drops a write through a tuple's field.
    index.entries[entry, _ISLAND] = 0


@compiled
def _pick_mate(cell: int, index: _Index, terrain: Terrain, radius: float, random: Generator) -> int:
    """The entry of a random fox within reach, or -1."""
    row, column = divmod(cell, terrain.width)
    home, reach = terrain.island[cell], radius * radius + _ROUNDING
    heads, entries, found = index.heads, index.entries, index.found
    top, left = row // index.side, column // index.side
    count = 0
    for down in range(max(top - 1, 0), min(top + 2, heads.shape[0])):
        for across in range(max(left - 1, 0), min(left + 2, heads.shape[1])):
            entry = heads[down, across]
            while entry >= 0:
                apart = (entries[entry, _ROW] - row) ** 2 + (entries[entry, _COLUMN] - column) ** 2
                found[count] = entry
                count += (apart <= reach) & (entries[entry, _ISLAND] == home)
                entry = entries[entry, _NEXT]
    return int(found[_below(count, random)]) if count else -1


@compiled
def _wander(cell: int, others: Owners, terrain: Terrain, radius: float, random: Generator) -> int:
    """A random land cell within reach that holds none of `others`; failing that, `cell`."""
    width, island, reach = terrain.width, terrain.island, radius * radius + _ROUNDING
    row, column = divmod(cell, width)
    span = int(radius + _ROUNDING)
    top, bottom = max(row - span, 0), min(row + span + 1, terrain.height)
    left, right = max(column - span, 0), min(column + span + 1, width)

    def suits(down: int, across: int) -> bool:
        near = down * width + across
        within = (down - row) ** 2 + (across - column) ** 2 <= reach
        return bool(within and island[near] == island[cell] and others[near] == 0)

    for _ in range(4 * _DRAWS):
        down, across = top + _below(bottom - top, random), left + _below(right - left, random)
        if suits(down, across):
            return down * width + across
    cells = [d * width + a for d in range(top, bottom) for a in range(left, right) if suits(d, a)]
    return cells[_below(len(cells), random)] if cells else cell


@compiled
def _anywhere(cell: int, terrain: Terrain, random: Generator) -> int:
    """A random cell of the same island."""
    start = terrain.island_start[terrain.island[cell]]
    end = terrain.island_start[terrain.island[cell] + 1]
    return int(terrain.land[start + _below(end - start, random)])


@compiled
def _move(fox: int, cell: int, males: NDArray[np.bool_], places: Ints, present: Owners) -> None:
    present[int(males[fox]), places[fox]] -= 1
    present[int(males[fox]), cell] += 1
    places[fox] = cell


@compiled
def _below(count: int, random: Generator) -> int:
    # Compiled, Generator.integers allocates an array for every draw.
    return int(random.random() * count)


@compiled
def _shuffle(items: Ints, random: Generator) -> None:
    for last in range(len(items) - 1, 0, -1):
        other = _below(last + 1, random)
        items[last], items[other] = items[other], items[last]
