"""A tensor grid less its light rows, found without visiting the branches that hold only those.

Log weights are rounded to integers. Their sums are then exact, so counting and listing agree,
and branches of equal weight can be counted as one.
"""

import math
from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from gkq_cli.core import limits
from gkq_cli.core.errors import InputError
from gkq_cli.core.limits import require_rows
from gkq_cli.core.tables.rows import Array, AxisRule, Block, Listing, NumberFormat, Weights
from gkq_cli.core.tables.tensor import gathered

_UNIT = 2.0**-38
_FRONTIER = 2**20  # branches held at once while counting


class Census(NamedTuple):
    kept: int
    log_dropped: float  # ln of the sum of |w| over the rows left out


def log_of(value: Fraction) -> float:
    return math.log(value.numerator) - math.log(value.denominator)


def _log_sum(logs: Array) -> float:
    with np.errstate(under="ignore"):
        return float(np.logaddexp.reduce(logs, initial=-np.inf))


def _expand(counts: Array) -> tuple[Array, Array]:
    """For parents with these numbers of children: each child's parent, and its place."""
    parents = np.repeat(np.arange(len(counts)), counts)
    return parents, np.arange(len(parents)) - (np.cumsum(counts) - counts)[parents]


def _runs(counts: Array, most: int) -> Iterator[slice]:
    """Cut the parents into runs that have about `most` children."""
    ends, start = np.cumsum(counts), 0
    while start < len(counts):
        stop = max(
            int(np.searchsorted(ends, ends[start] - counts[start] + most, "right")), start + 1
        )
        yield slice(start, stop)
        start = stop


class Pruning:
    def __init__(self, lines: Sequence[AxisRule], min_weight: Fraction) -> None:
        self.lines = lines
        logs = [line.weights.rough_logs() for line in lines]
        self.heaviest_first = [np.argsort(-column, kind="stable") for column in logs]
        self.logs = [column[order] for column, order in zip(logs, self.heaviest_first, strict=True)]
        # A node costs what it lacks of its axis's heaviest; a row is kept if it can pay for all.
        # The allowance for rounding keeps a row that is exactly at the threshold.
        room = sum(column[0] for column in self.logs) - log_of(min_weight)
        self.budget = math.floor(min(max(room, -1), 2**23) / _UNIT) + len(lines) + 1
        self.costs = [
            np.rint(np.minimum(c[0] - c, 2**24) / _UNIT).astype(np.int64) for c in self.logs
        ]

    def census(self) -> Census:
        d = len(self.lines)
        with np.errstate(under="ignore"):
            tails = [np.append(np.logaddexp.accumulate(c[::-1])[::-1], -np.inf) for c in self.logs]
        below = np.append(np.cumsum([tail[0] for tail in tails[::-1]])[::-1], 0.0)
        kept, dropped = 0, []
        # Each entry: an axis, and branches as budgets left, how many have each, and ln|weight|.
        stack = [(0, np.array([self.budget]), np.array([1]), np.array([0.0]))]
        while stack:
            a, left, copies, logs = stack.pop()
            counts = np.searchsorted(self.costs[a], left, "right")
            if len(left) > 1 and a < d - 1 and counts.sum() > _FRONTIER:
                stack += [
                    (a, left[run], copies[run], logs[run]) for run in _runs(counts, _FRONTIER)
                ]
                continue
            dropped.append(_log_sum(logs + np.log(copies) + tails[a][counts]) + below[a + 1])
            reached = int((copies * counts).sum())
            if a == d - 1:
                kept += reached
            if max(kept, reached) > limits.ROWS:  # every branch so far ends in a row
                require_rows(max(kept, reached), d, "rows or more")
            if a < d - 1 and reached:
                parents, places = _expand(counts)
                budgets, first, group = np.unique(
                    left[parents] - self.costs[a][places], return_index=True, return_inverse=True
                )
                merged = np.bincount(group, copies[parents]).astype(np.int64)
                stack.append(
                    (a + 1, budgets, merged, (logs[parents] + self.logs[a][places])[first])
                )
        return Census(kept, _log_sum(np.array(dropped)))

    def blocks(self, number_format: NumberFormat) -> Iterator[Block]:
        d, step = len(self.lines), number_format.block_rows(len(self.lines))
        stack = [(np.array([self.budget]), np.empty((1, 0), dtype=np.int32))]
        while stack:
            left, index = stack.pop()
            a = index.shape[1]
            if a == d:
                for start in range(0, len(index), step):
                    yield gathered(self.lines, list(index[start : start + step].T))
                continue
            counts = np.searchsorted(self.costs[a], left, "right")
            if len(left) > 1 and counts.sum() > step:
                stack += [(left[run], index[run]) for run in _runs(counts, step)][::-1]
                continue
            parents, places = _expand(counts)
            nodes = self.heaviest_first[a][places]
            order = np.lexsort((nodes, parents))
            children = np.column_stack([index[parents], nodes.astype(np.int32)])
            stack.append(((left[parents] - self.costs[a][places])[order], children[order]))


def _note(census: Census, rows: int) -> str:
    """What to tell the user, unless no row is left."""
    if census.kept == 0:
        raise InputError("--min-weight is above every weight, so no row is left. Lower it.")
    if census.kept == rows:
        return "--min-weight left out no rows."
    if census.log_dropped == -math.inf:
        return f"--min-weight left out {rows - census.kept:,} rows, whose weights are exactly 0."
    exponent, fraction = divmod(census.log_dropped / math.log(10), 1)
    figures, carry = f"{10**fraction:.5e}".split("e")
    return (
        f"--min-weight left out {limits.counted(rows - census.kept)} of {limits.counted(rows)} "
        f"rows, with a total absolute weight of {figures}e{int(exponent) + int(carry)}. "
        "The rest are not rescaled."
    )


def pruned_rows(
    lines: Sequence[AxisRule], min_weight: Fraction, number_format: NumberFormat
) -> Listing:
    pruning = Pruning(lines, min_weight)
    census = pruning.census()
    require_rows(census.kept, len(lines))
    note = _note(census, math.prod(len(line.nodes) for line in lines))
    return Listing(census.kept, lambda: pruning.blocks(number_format), (note,))


def prune_rows(weights: Weights, min_weight: Fraction | None) -> tuple[Array, tuple[str, ...]]:
    """For a table that is already listed: the rows to keep, and what to say of the rest."""
    logs = weights.rough_logs()
    if min_weight is None:
        return np.arange(len(logs)), ()
    keep = logs >= log_of(min_weight) - 2 * _UNIT
    census = Census(int(keep.sum()), _log_sum(logs[~keep]))
    return np.flatnonzero(keep), (_note(census, len(logs)),)
