"""One week's search for mates and territories on the map, compiled.

A fox keeps to its own island: land across water is to it as the sea is.

All that is compiled stays in this file, for numba's cache does not notice a change in another.
A function with a comprehension must not write through a tuple's field: numba drops the write.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from islandsim.kit import (
    Bools,
    Floats,
    Grid,
    Ints,
    compiled,
)
from islandsim.models.fox.terrain import Terrain

Cells = NDArray[np.integer[Any]]

FREE, BARREN, OWNED, STATES = range(4)
"""A cell's tenure is its state + STATES × its island: one number, for a run reads millions."""

# Blind draws before a scan of all candidates. Both are uniform, so this changes only the speed.
_DRAWS = 12
_AT_ONCE = 4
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


class Dice(NamedTuple):
    """A generator's numbers, in their order, drawn ahead so that several can be tried at once."""

    random: Generator
    numbers: Floats
    used: Ints


def dice_of(random: Generator) -> Dice:
    return Dice(random, random.random(1024), np.zeros(1, np.int64))


def unowned(grid: Grid) -> Cells:
    """Each cell's tenure before there is any territory."""
    states = np.where(grid.habitat.ravel() == grid.habitats.index("uninhabitable"), BARREN, FREE)
    tenure: Cells = states + STATES * grid.islands
    # A byte a cell for all but an archipelago, so that a large map stays in the processor's cache.
    return tenure.astype(np.uint8 if tenure.max() < 256 else np.int32)


@compiled
def settlement_round(
    singles: Ints, males: Bools, places: Ints, bundled: Any
) -> list[tuple[int, int, int, float]]:
    """Let each single male, then each single female, seek a mate and a territory.

    `singles` are slots of `males` and `places`. Moves are written to `places`, and territories
    to the bundle's tenure. Returns the male's slot and the female's for each new pair, with the
    centre and radius of their disc.
    """
    tenure, others, terrain, rules, dice = bundled[0]
    pairs = [(0, 0, 0, 0.0) for _ in range(0)]
    paired = np.zeros(len(places), np.bool_)
    for males_seek in (True, False):
        seekers = _unpaired(singles, males_seek, males, paired)
        sought = _unpaired(singles, not males_seek, males, paired)
        _shuffle(seekers, dice)
        index = _index(sought, places, tenure, terrain, rules.search_radius)
        for fox in range(len(places)):
            others[places[fox]] += males[fox] != males_seek
        for seeker in seekers:
            cell = places[seeker]
            entry = _pick_mate(cell, index, tenure, terrain, rules.search_radius, dice)
            if entry < 0:
                places[seeker] = _wander(cell, others, tenure, terrain, rules.search_radius, dice)
                continue
            mate = sought[entry]
            male, female = (seeker, mate) if males_seek else (mate, seeker)
            cell, radius = find_territory(places[male], tenure, terrain, rules, dice)
            if radius > 0:
                _mark(cell, radius, OWNED, tenure, terrain)
                pairs.append((male, female, cell, radius))
                paired[male] = paired[female] = True
                places[seeker] = cell
                _move(mate, cell, places, others)
                _strike(index, entry)
            elif males_seek:
                places[male] = _anywhere(cell, tenure, terrain, dice)
            else:
                _move(male, _anywhere(cell, tenure, terrain, dice), places, others)
                _strike(index, entry)
                _enter(index, entry, places[male], tenure, terrain)
        for cell in places:
            others[cell] = 0
    return pairs


@compiled
def _unpaired(singles: Ints, male: bool, males: Bools, paired: Bools) -> Ints:
    found, count = np.empty_like(singles), 0
    for fox in singles:
        found[count] = fox
        count += (males[fox] == male) & ~paired[fox]
    return found[:count]


# Territories


@compiled(allocates=False)
def find_territory(
    cell: int, tenure: Cells, terrain: Terrain, rules: Rules, dice: Dice
) -> tuple[int, float]:
    """Where the male's search from `cell` ends, and the radius he can claim there: 0 if none."""
    home, offsets = _home(cell, tenure), terrain.offsets
    radius = rules.grassland_radius if terrain.grassy[cell] else rules.mixed_radius
    trials, moves = 0.0, 0
    while True:
        size = _disc_size(radius, terrain)
        if _is_clear(cell, size, home, tenure, offsets):
            land = 0
            for index in range(size):
                land += _holds(tenure, _near(cell, offsets, index), home, FREE, FREE)
            return cell, radius if land >= rules.min_area - _ROUNDING else 0.0
        if trials >= rules.max_trials - _ROUNDING or moves >= rules.max_moves:
            return cell, 0.0
        moves += 1
        target = _unowned_cell(cell, size, home, tenure, offsets, dice)
        if target >= 0:
            trials += rules.free_move_cost
            radius *= rules.free_move_shrink
        else:
            while target < 0 or not _holds(tenure, target, home, FREE, OWNED):
                target = _near(cell, offsets, _below(size, dice))
            trials += rules.crowded_move_cost
            radius *= rules.crowded_move_shrink
        cell = target


@compiled
def any_territory(cells: Cells, bundled: Any) -> bool:
    """Whether a search from any of some cells finds one."""
    tenure, _, terrain, rules, dice = bundled[0]
    for cell in cells:  # noqa: SIM110, for Numba has no any() of a generator
        if find_territory(int(cell), tenure, terrain, rules, dice)[1] > 0:
            return True
    return False


@compiled
def vacate(cell: int, radius: float, bundled: Any) -> None:
    """Free the land of a territory."""
    tenure, _, terrain, _, _ = bundled[0]
    _mark(cell, radius, FREE, tenure, terrain)


@compiled(allocates=False)
def _mark(cell: int, radius: float, state: int, tenure: Cells, terrain: Terrain) -> None:
    home, offsets = _home(cell, tenure), terrain.offsets
    for index in range(_disc_size(radius, terrain)):
        near = _near(cell, offsets, index)
        if _holds(tenure, near, home, FREE, OWNED):
            tenure[near] = home + state


@compiled(allocates=False)
def _is_clear(cell: int, size: int, home: int, tenure: Cells, offsets: Ints) -> bool:
    """Outermost first, where a neighbour most likely is; eight at a time, for fewer branches."""
    for outer in range(size - 1, -1, -8):
        blocked = False
        for step in range(8):
            near = _near(cell, offsets, max(outer - step, 0))
            blocked |= _holds(tenure, near, home, BARREN, OWNED)
        if blocked:
            return False
    return True


@compiled(allocates=False)
def _unowned_cell(cell: int, size: int, home: int, tenure: Cells, offsets: Ints, dice: Dice) -> int:
    """A random land cell of the disc that no pair owns, or -1."""
    for _ in range(_DRAWS // _AT_ONCE):
        # The first of a few draws that suits, with no branch on each that could be guessed wrong.
        first, found, spent = _ahead(dice), -1, _AT_ONCE
        for draw in range(_AT_ONCE - 1, -1, -1):
            near = _near(cell, offsets, int(dice.numbers[np.uint64(first + draw)] * size))
            suits = _holds(tenure, near, home, FREE, BARREN)
            found = near if suits else found
            spent = draw + 1 if suits else spent
        dice.used[0] = first + spent
        if found >= 0:
            return found
    count = 0
    for index in range(size):
        count += _holds(tenure, _near(cell, offsets, index), home, FREE, BARREN)
    if count:
        skip = _below(count, dice)
        for index in range(size):
            near = _near(cell, offsets, index)
            skip -= _holds(tenure, near, home, FREE, BARREN)
            if skip < 0:
                return near
    return -1


@compiled(allocates=False)
def _home(cell: int, tenure: Cells) -> int:
    """The tenure of free land on a cell's island."""
    return int(tenure[cell]) // STATES * STATES


@compiled(allocates=False)
def _holds(tenure: Cells, cell: int, home: int, first: int, last: int) -> bool:
    """Whether a cell is on the home island, in a state from `first` to `last`."""
    state = int(tenure[np.uint64(cell)]) - home  # unsigned: no check for an index from the end
    return bool((first <= state) & (state <= last))


@compiled(allocates=False)
def _near(cell: int, offsets: Ints, index: int) -> int:
    return int(cell + offsets[np.uint64(index)])


@compiled(allocates=False)
def _disc_size(radius: float, terrain: Terrain) -> int:
    return int(terrain.disc_size[int(radius * radius + _ROUNDING)])


# Mates

_ROW, _COLUMN, _HOME, _NEXT = range(4)


class _Index(NamedTuple):
    """The sought foxes in squares as wide as the search, so that its cost ignores island size."""

    side: int
    heads: Cells
    """Each square's latest entry, or -1."""
    entries: Cells
    """For each fox its row, column and home, and the square's next entry."""
    found: Cells


@compiled
def _index(foxes: Ints, places: Ints, tenure: Cells, terrain: Terrain, radius: float) -> _Index:
    side = max(int(radius) + 1, 8)
    heads = np.full((terrain.height // side + 1, terrain.width // side + 1), -1, np.int32)
    index = _Index(side, heads, np.empty((len(foxes), 4), np.int32), np.empty(len(foxes), np.int32))
    for entry, fox in enumerate(foxes):
        _enter(index, entry, places[fox], tenure, terrain)
    return index


@compiled(allocates=False)
def _enter(index: _Index, entry: int, cell: int, tenure: Cells, terrain: Terrain) -> None:
    row, column = divmod(cell, terrain.width)
    heads, entries, square = index.heads, index.entries, (row // index.side, column // index.side)
    entries[entry, _ROW], entries[entry, _COLUMN] = row, column
    entries[entry, _HOME], entries[entry, _NEXT] = _home(cell, tenure), heads[square]
    heads[square] = entry


@compiled(allocates=False)
def _strike(index: _Index, entry: int) -> None:
    heads, entries = index.heads, index.entries
    square = entries[entry, _ROW] // index.side, entries[entry, _COLUMN] // index.side
    before, at = -1, heads[square]
    while at != entry:
        before, at = at, entries[at, _NEXT]
    if before < 0:
        heads[square] = entries[entry, _NEXT]
    else:
        entries[before, _NEXT] = entries[entry, _NEXT]


@compiled(allocates=False)
def _pick_mate(
    cell: int, index: _Index, tenure: Cells, terrain: Terrain, radius: float, dice: Dice
) -> int:
    """The entry of a random fox within reach, or -1."""
    row, column = divmod(cell, terrain.width)
    home, reach = _home(cell, tenure), int(radius * radius + _ROUNDING)
    heads, entries, found = index.heads, index.entries, index.found
    top, left = row // index.side, column // index.side
    count = 0
    for down in range(max(top - 1, 0), min(top + 2, heads.shape[0])):
        for across in range(max(left - 1, 0), min(left + 2, heads.shape[1])):
            entry = heads[down, across]
            while entry >= 0:
                at = np.uint64(entry)
                south, east = int(entries[at, _ROW]) - row, int(entries[at, _COLUMN]) - column
                found[np.uint64(count)] = entry
                count += (south * south + east * east <= reach) & (entries[at, _HOME] == home)
                entry = entries[at, _NEXT]
    return int(found[_below(count, dice)]) if count else -1


# Moves


@compiled
def _wander(
    cell: int, others: Cells, tenure: Cells, terrain: Terrain, radius: float, dice: Dice
) -> int:
    """A random land cell within reach that holds none of `others`; failing that, `cell`."""
    width, home, reach = terrain.width, _home(cell, tenure), radius * radius + _ROUNDING
    row, column = divmod(cell, width)
    span = int(radius + _ROUNDING)
    top, bottom = max(row - span, 0), min(row + span + 1, terrain.height)
    left, right = max(column - span, 0), min(column + span + 1, width)

    def suits(down: int, across: int) -> bool:
        near = down * width + across
        within = (down - row) ** 2 + (across - column) ** 2 <= reach
        return bool(within and _home(near, tenure) == home and others[near] == 0)

    for _ in range(4 * _DRAWS):
        down, across = top + _below(bottom - top, dice), left + _below(right - left, dice)
        if suits(down, across):
            return down * width + across
    cells = [d * width + a for d in range(top, bottom) for a in range(left, right) if suits(d, a)]
    return cells[_below(len(cells), dice)] if cells else cell


@compiled(allocates=False)
def _anywhere(cell: int, tenure: Cells, terrain: Terrain, dice: Dice) -> int:
    """A random cell of the same island."""
    island = int(tenure[cell]) // STATES
    start, end = terrain.island_start[island], terrain.island_start[island + 1]
    return int(terrain.land[start + _below(end - start, dice)])


@compiled(allocates=False)
def _move(fox: int, cell: int, places: Ints, others: Cells) -> None:
    """One of the sought sex."""
    others[places[fox]] -= 1
    others[cell] += 1
    places[fox] = cell


# Chance


@compiled(allocates=False)
def _ahead(dice: Dice) -> int:
    """Where the unused numbers begin, of which there are at least _AT_ONCE."""
    numbers, first = dice.numbers, int(dice.used[0])
    if first + _AT_ONCE <= len(numbers):
        return first
    for index in range(len(numbers)):
        left = first + index < len(numbers)
        numbers[index] = numbers[first + index] if left else dice.random.random()
    return 0


@compiled(allocates=False)
def _below(count: int, dice: Dice) -> int:
    first = _ahead(dice)
    dice.used[0] = first + 1
    return int(dice.numbers[first] * count)


@compiled(allocates=False)
def _shuffle(items: Ints, dice: Dice) -> None:
    for last in range(len(items) - 1, 0, -1):
        other = _below(last + 1, dice)
        items[last], items[other] = items[other], items[last]
