"""Which row of a rule each row of a table stands for.

Rounding can make distinct points equal, or change their order, so sorting is only a first try.
The sure way is by intervals: a row may stand for any point that lies within all of its own.
"""

import itertools
import math
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from decimal import Decimal
from functools import cache

import numpy as np

from gkq_cli.core.progress import track

Columns = Sequence[Sequence[Decimal]]
Box = tuple[tuple[int, int], ...]  # on each axis, a range of ranks among the rule's values

_FEW_CORNERS = 32


def ascending(columns: Columns, true: Columns) -> list[int]:
    """The rows in ascending order, with noise in the coordinates taken out first."""
    keys = []
    for column, ideal in zip(columns[:-1], true[:-1], strict=True):
        levels = sorted(set(ideal))
        least = (levels[-1] - levels[0]) * Decimal("1e-11")
        borders = [(a + b) / 2 for a, b in itertools.pairwise(levels) if b - a > least]
        keys.append([bisect_left(borders, value) for value in column])
    rows = list(zip(*keys, columns[-1], strict=True))
    return sorted(range(len(rows)), key=rows.__getitem__)


def by_sorting(found: Columns, true: Columns) -> list[int]:
    """For each row found, the row of the rule that has its place in ascending order."""
    source = dict(zip(ascending(found, true), ascending(true, true), strict=True))
    return [source[row] for row in range(len(source))]


def candidates(found: Columns, radii: Columns, true: Columns) -> list[list[int]]:
    """For each row found, the rows of the rule that lie within its intervals."""
    ranks, ranges = [], []
    for column, widths, ideal in zip(found, radii, true, strict=True):
        levels = sorted(set(ideal))
        rank = {level: i for i, level in enumerate(levels)}
        ranks.append([rank[value] for value in ideal])
        ranges.append(
            [
                (bisect_left(levels, value - radius), bisect_right(levels, value + radius))
                for value, radius in zip(column, widths, strict=True)
            ]
        )
    rows_at: dict[tuple[int, ...], list[int]] = {}
    for row, point in enumerate(zip(*ranks, strict=True)):
        rows_at.setdefault(point, []).append(row)
    grid = np.array(ranks)
    orders = np.argsort(grid, axis=1)
    in_order = np.take_along_axis(grid, orders, axis=1)

    @cache
    def inside(box: Box) -> list[int]:
        if math.prod(high - low for low, high in box) <= _FEW_CORNERS:
            points = itertools.product(*itertools.starmap(range, box))
            return [row for point in points for row in rows_at.get(point, ())]
        slabs = (
            order[slice(*np.searchsorted(line, ends))]
            for order, line, ends in zip(orders, in_order, box, strict=True)
        )
        slab, (low, high) = min(slabs, key=len), np.array(box).T[:, :, None]
        near = grid[:, slab]
        return list(slab[((low <= near) & (near < high)).all(axis=0)].tolist())

    boxes = list(zip(*ranges, strict=True))
    return [inside(box) for box in track(boxes, "Pairing rows")]


def matching(options: Sequence[list[int]]) -> dict[int, int]:
    """As many rows as possible, each given one of its options, and no option given twice."""
    given: dict[int, int] = {}
    holder: dict[int, int] = {}
    for start in range(len(options)):
        # Search breadth first for a chain of exchanges that ends in a free option.
        asked_by: dict[int, int] = {}
        queue, free = [start], None
        for row in queue:
            for option in options[row]:
                if option not in asked_by:
                    asked_by[option] = row
                    if option not in holder:
                        free = option
                        break
                    queue.append(holder[option])
            if free is not None:
                break
        while free is not None:
            row = asked_by[free]
            holder[free], given[row], free = row, free, given.get(row)
    return given


def by_intervals(found: Columns, radii: Columns, true: Columns, dimension: int) -> list[int]:
    """A one-to-one pairing in which as many rows as possible are right in every column."""
    near = candidates(found[:dimension], radii[:dimension], true[:dimension])
    rest = list(zip(found, radii, true, strict=True))[dimension:]
    given = matching(
        [
            [i for i in options if all(abs(f[row] - t[i]) <= r[row] for f, r, t in rest)]
            for row, options in enumerate(near)
        ]
    )
    # The wrong rows are paired by their nodes, or else by their order, to say what is wrong.
    taken = set(given.values())
    given |= matching(
        [[] if row in given else [i for i in n if i not in taken] for row, n in enumerate(near)]
    )
    rows = range(len(near))
    left, spare = [row for row in rows if row not in given], sorted(set(rows) - {*given.values()})
    if left:
        places = by_sorting(
            [[column[row] for row in left] for column in found[:dimension]],
            [[column[row] for row in spare] for column in true[:dimension]],
        )
        given |= {row: spare[place] for row, place in zip(left, places, strict=True)}
    return [given[row] for row in rows]


def repeats(found: Columns, radii: Columns, true: Columns) -> tuple[list[list[int]], list[int]]:
    """For each point of the rule, the rows found at it; and the rows that are at none."""
    groups: list[list[int]] = [[] for _ in true[0]]
    strays: list[int] = []
    for row, options in enumerate(candidates(found, radii, true)):
        gaps = [sum(abs(f[row] - t[i]) for f, t in zip(found, true, strict=True)) for i in options]
        (groups[options[gaps.index(min(gaps))]] if options else strays).append(row)
    return groups, strays
