"""One week's search for mates and territories on the map, compiled.

A fox keeps to its own island: land across water is to it as the sea is.

All that is compiled stays in this file, for numba's cache does not notice a change in another.
"""

from typing import Any, NamedTuple

import numpy as np
from numba.typed import List
from numpy.random import Generator
from numpy.typing import NDArray

from islandsim.core.arrays import Bools, Floats, Ints
from islandsim.core.compiled import compiled, compiled_in_place
from islandsim.landscape.grid import UNINHABITABLE, Grid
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
    states = np.where(grid.habitat.ravel() == UNINHABITABLE, BARREN, FREE)
    tenure: Cells = states + STATES * grid.islands
    # A byte a cell for all but an archipelago, so that a large map stays in the processor's cache.
    return tenure.astype(np.uint8 if tenure.max() < 256 else np.int32)


@compiled
def bundle(tenure: Cells, terrain: Terrain, rules: Rules, dice: Dice) -> Any:
    """What every round needs, in a list of one, which numba takes in without looking inside."""
    present = np.zeros((2, len(tenure)), np.int32)  # scratch space: foxes by sex and cell
    bundled = List()
    bundled.append((tenure, present, terrain, rules, dice))
    return bundled


@compiled
def settlement_round(
    singles: Ints, males: Bools, places: Ints, bundled: Any
) -> list[tuple[int, int, int, float, int]]:
    """Let each single male, then each single female, seek a mate and a territory.

    `singles` are slots of `males` and `places`. Moves are written to `places`, and territories
    to the bundle's tenure. Returns the male's slot and the female's for each new pair, with the
    centre, radius and size of their disc.
    """
    tenure, present, terrain, rules, dice = bundled[0]
    pairs = [(0, 0, 0, 0.0, 0) for _ in range(0)]
    paired = np.zeros(len(places), np.bool_)
    for fox in range(len(places)):
        present[int(males[fox]), places[fox]] += 1
    for males_seek in (True, False):
        seekers = _unpaired(singles, males_seek, males, paired)
        sought = _unpaired(singles, not males_seek, males, paired)
        _shuffle(seekers, dice)
        index = _index(sought, places, len(seekers), tenure, terrain, rules.search_radius)
        others = present[int(not males_seek)]
        for seeker in seekers:
            entry = _pick_mate(places[seeker], index, tenure, terrain, rules.search_radius, dice)
            if entry < 0:
                cell = _wander(places[seeker], others, tenure, terrain, rules.search_radius, dice)
                _move(seeker, cell, males, places, present)
                continue
            mate = index.entries[entry, _FOX]
            male, female = (seeker, mate) if males_seek else (mate, seeker)
            cell, radius = find_territory(places[male], tenure, terrain, rules, dice)
            if radius > 0:
                size = _disc_size(radius, terrain)
                mark(tenure, terrain.offsets, cell, size, OWNED)
                pairs.append((male, female, cell, radius, size))
                paired[male] = paired[female] = True
                _move(female, cell, males, places, present)
                _strike(index, entry)
            else:
                cell = _anywhere(cell, tenure, terrain, dice)
                if not males_seek:
                    _strike(index, entry)
                    _enter(index, male, cell, tenure, terrain)
            _move(male, cell, males, places, present)
    for fox in range(len(places)):
        present[int(males[fox]), places[fox]] = 0
    return pairs


@compiled
def _unpaired(singles: Ints, male: bool, males: Bools, paired: Bools) -> Ints:
    found, count = np.empty_like(singles), 0
    for fox in singles:
        found[count] = fox
        count += (males[fox] == male) & ~paired[fox]
    return found[:count]


# Territories


@compiled_in_place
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


@compiled_in_place
def mark(tenure: Cells, offsets: Ints, cell: int, size: int, state: int) -> None:
    """Make the land of a territory's disc OWNED, or FREE again."""
    home = _home(cell, tenure)
    for index in range(size):
        near = _near(cell, offsets, index)
        if _holds(tenure, near, home, FREE, OWNED):
            tenure[near] = home + state


@compiled_in_place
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


@compiled_in_place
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


@compiled_in_place
def _home(cell: int, tenure: Cells) -> int:
    """The tenure of free land on a cell's island."""
    return int(tenure[cell]) // STATES * STATES


@compiled_in_place
def _holds(tenure: Cells, cell: int, home: int, first: int, last: int) -> bool:
    """Whether a cell is on the home island, in a state from `first` to `last`."""
    state = int(tenure[np.uint64(cell)]) - home  # unsigned: no check for an index from the end
    return bool((first <= state) & (state <= last))


@compiled_in_place
def _near(cell: int, offsets: Ints, index: int) -> int:
    return int(cell + offsets[np.uint64(index)])


@compiled_in_place
def _disc_size(radius: float, terrain: Terrain) -> int:
    return int(terrain.disc_size[int(radius * radius + _ROUNDING)])


# Mates

_FOX, _ROW, _COLUMN, _HOME, _NEXT = range(5)


class _Index(NamedTuple):
    """The sought foxes in squares as wide as the search, so that its cost ignores island size."""

    side: int
    heads: Ints
    """Each square's latest entry, or -1."""
    entries: Ints
    """A fox, its row, column and home, and the square's next entry. Home 0 strikes it out."""
    used: Ints
    found: Ints


@compiled
def _index(
    foxes: Ints, places: Ints, spare: int, tenure: Cells, terrain: Terrain, radius: float
) -> _Index:
    side = max(int(radius) + 1, 8)
    heads = np.full((terrain.height // side + 1, terrain.width // side + 1), -1)
    entries = np.empty((len(foxes) + spare, 5), np.int64)
    index = _Index(side, heads, entries, np.zeros(1, np.int64), np.empty(len(entries), np.int64))
    for fox in foxes:
        _enter(index, fox, places[fox], tenure, terrain)
    return index


@compiled_in_place
def _enter(index: _Index, fox: int, cell: int, tenure: Cells, terrain: Terrain) -> None:
    row, column = divmod(cell, terrain.width)
    square, entry = (row // index.side, column // index.side), index.used[0]
    values = (fox, row, column, _home(cell, tenure), index.heads[square])
    for field in range(len(values)):
        index.entries[entry, field] = values[field]
    index.heads[square] = entry
    index.used[0] += 1


@compiled_in_place
def _strike(index: _Index, entry: int) -> None:
    # Not inline: in a function with a comprehension, numba drops a write through a tuple's field.
    index.entries[entry, _HOME] = 0


@compiled_in_place
def _pick_mate(
    cell: int, index: _Index, tenure: Cells, terrain: Terrain, radius: float, dice: Dice
) -> int:
    """The entry of a random fox within reach, or -1."""
    row, column = divmod(cell, terrain.width)
    home, reach = _home(cell, tenure), radius * radius + _ROUNDING
    heads, entries, found = index.heads, index.entries, index.found
    top, left = row // index.side, column // index.side
    count = 0
    for down in range(max(top - 1, 0), min(top + 2, heads.shape[0])):
        for across in range(max(left - 1, 0), min(left + 2, heads.shape[1])):
            entry = heads[down, across]
            while entry >= 0:
                apart = (entries[entry, _ROW] - row) ** 2 + (entries[entry, _COLUMN] - column) ** 2
                found[count] = entry
                count += (apart <= reach) & (entries[entry, _HOME] == home)
                entry = entries[entry, _NEXT]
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


@compiled_in_place
def _anywhere(cell: int, tenure: Cells, terrain: Terrain, dice: Dice) -> int:
    """A random cell of the same island."""
    island = int(tenure[cell]) // STATES
    start, end = terrain.island_start[island], terrain.island_start[island + 1]
    return int(terrain.land[start + _below(end - start, dice)])


@compiled_in_place
def _move(fox: int, cell: int, males: Bools, places: Ints, present: Cells) -> None:
    present[int(males[fox]), places[fox]] -= 1
    present[int(males[fox]), cell] += 1
    places[fox] = cell


# Chance


@compiled_in_place
def _ahead(dice: Dice) -> int:
    """Where the unused numbers begin, of which there are at least _AT_ONCE."""
    numbers, first = dice.numbers, int(dice.used[0])
    if first + _AT_ONCE <= len(numbers):
        return first
    for index in range(len(numbers)):
        left = first + index < len(numbers)
        numbers[index] = numbers[first + index] if left else dice.random.random()
    return 0


@compiled_in_place
def _below(count: int, dice: Dice) -> int:
    first = _ahead(dice)
    dice.used[0] = first + 1
    return int(dice.numbers[first] * count)


@compiled_in_place
def _shuffle(items: Ints, dice: Dice) -> None:
    for last in range(len(items) - 1, 0, -1):
        other = _below(last + 1, dice)
        items[last], items[other] = items[other], items[last]
