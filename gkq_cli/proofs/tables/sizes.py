"""The sizes that a table may have, when neither its facts nor the user gives one."""

import math
from collections.abc import Iterator
from decimal import Decimal, localcontext
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from gkq_cli.core import limits
from gkq_cli.core.axis import AxisSpec
from gkq_cli.core.balls.precision import settle
from gkq_cli.core.conventions import NORMAL
from gkq_cli.core.cubature.sparse_count import point_count
from gkq_cli.core.exact import decimal_context
from gkq_cli.core.kernel.standardise import inverse_map
from gkq_cli.core.parsed_table import ParsedTable
from gkq_cli.core.pointsets.spec import Size
from gkq_cli.core.problem import Problem
from gkq_cli.core.rules.registry import RULES, sparse_levels

# Gaps below these shares of the points' range may be rounding, for long digits or for short.
_BLURS = (1e-12, 1e-9, 1e-6, 1e-4, 1e-3, 3e-3, 1e-2, 3e-2, 1e-1, 0.3)


def _along_axes(table: ParsedTable, problem: Problem) -> NDArray[np.float64]:
    """The points along the rule's own axes, roughly and scaled to about 1, a row for each axis."""
    with localcontext(decimal_context(20)):
        centred = [[x - column[0] for x in column] for column in table.coordinates()]
        spans = [max(map(abs, column)) or Decimal(1) for column in centred]
        points = np.array([[float(x / s) for x in c] for c, s in zip(centred, spans, strict=True)])
    if problem.cov is None:
        return points
    slopes = settle(
        lambda: [[float(entry) for entry in row] for row in inverse_map(problem, NORMAL, spans)],
        256,
        limits.DEFAULT_MAX_BITS,
        "The principal axes",
    )
    # One scale for all the axes, since an axis with one node has only rounding along it.
    turned = np.array(slopes) @ points
    turned[problem.rank :] = 0
    return np.asarray(turned / (np.abs(turned).max() or 1))


def _levels(values: NDArray[np.float64], blur: float) -> NDArray[np.intp]:
    """For each value, the number of its cluster."""
    order = np.argsort(values)
    steps = np.diff(values[order], prepend=values[order[0]])
    levels = np.empty_like(order)
    levels[order] = np.cumsum(steps > blur)
    return levels


def _full_grids(points: NDArray[np.float64]) -> Iterator[tuple[int, ...]]:
    """The values on each axis: all of them, and as many as there would be but for a few strays."""
    rows = points.shape[1]
    for blur in _BLURS:
        levels = [_levels(axis, blur) for axis in points]
        yield tuple(int(level.max()) + 1 for level in levels)
        yield tuple(round(rows / np.median(np.bincount(level)[level])) for level in levels)
    yield (round(rows ** (1 / len(points))),) * len(points)


def plausible_sizes(table: ParsedTable, problem: Problem, rule: str) -> list[Size]:
    """Those with as many points as the table has, with or without its repeats."""
    points, d = _along_axes(table, problem), problem.dimension
    levels = [_levels(axis, _BLURS[0]) for axis in points]
    distinct = len(np.unique(levels[0]) if d == 1 else np.unique(np.array(levels), axis=1).T)
    if d == 1:
        return [Size((n,)) for n in dict.fromkeys((distinct, table.rows))]
    counts = {distinct, table.rows}
    found = [Size(s) for s in dict.fromkeys(_full_grids(points)) if math.prod(s) in counts]
    kind = RULES[rule]
    for level in range(2, kind.most_levels + 1):
        sizes = [one.n for one in sparse_levels(AxisSpec(rule, level, Fraction(0)))]
        if (count := point_count(problem.rank or 1, sizes, kind.nested)) > table.rows:
            break
        if count in counts:
            found.append(Size((level,) * d, sparse=True))
    return found
