"""A full tensor grid, streamed in bounded memory. The last axis runs fastest."""

import itertools
import math
import sys
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from gkq_cli.core.tables.rows import Array, AxisRule, Block, NumberFormat, Weights, beyond_float64

_BLOCK_ROWS = 2000  # small, so that many blocks are alike but for their leading coordinates


def multiplied(factors: Sequence[Weights]) -> Weights:
    """The products of weights, row by row."""
    logs: Any = sum(factor.logs for factor in factors)
    if factors[0].values.dtype == object:
        return Weights(math.prod((f.values for f in factors[1:]), start=factors[0].values), logs)
    values, sound = np.ones_like(logs), np.ones(len(logs), dtype=bool)
    with np.errstate(all="ignore"):
        for factor in factors:
            values = values * factor.values
            for part in (np.abs(values), np.abs(factor.values)):
                sound &= (part >= sys.float_info.min) & (part <= sys.float_info.max)
        if len(factors) > 1 and not sound.all():
            # A factor or a partial product left the normal range, but the logs did not.
            signs = math.prod(np.copysign(1.0, factor.values) for factor in factors)
            values = np.where(sound, values, signs * np.exp(logs))
    if not np.isfinite(values).all():
        raise beyond_float64("A weight")
    return Weights(values, logs)


def gathered(lines: Sequence[AxisRule | Block], indices: Sequence[Array]) -> Block:
    """The rows that take node indices[a][row] on axis a."""
    pairs = list(zip(lines, indices, strict=True))
    nodes = np.column_stack([line.nodes[index] for line, index in pairs])
    return Block(nodes, multiplied([line.weights.take(index) for line, index in pairs]))


def _digits_of(rows: Array, sizes: Sequence[int]) -> list[Array]:
    """The index on each axis. numpy's own stops at 64 dimensions."""
    indices = []
    for size in reversed(sizes):
        rows, index = np.divmod(rows, size)
        indices.append(index)
    return indices[::-1]


def grid_blocks(lines: Sequence[AxisRule], number_format: NumberFormat) -> Iterator[Block]:
    sizes = [len(line.nodes) for line in lines]
    step, split = min(number_format.block_rows(len(lines)), _BLOCK_ROWS), len(lines) - 1
    while split > 0 and math.prod(sizes[split:]) < step // 4:
        split -= 1
    inner_rows = math.prod(sizes[split:])

    @lru_cache(maxsize=16)
    def inner(start: int) -> Block:
        rows = np.arange(start, min(start + step, inner_rows))
        return gathered(lines[split:], _digits_of(rows, sizes[split:]))

    @lru_cache(maxsize=128)
    def weights(start: int, folded: tuple[tuple[int, int], ...]) -> Weights:
        lead = [lines[a].weights.take(slice(i, i + 1)) for a, i in folded]
        return (
            multiplied([multiplied(lead), inner(start).weights]) if lead else inner(start).weights
        )

    # Mirror images, and the same nodes on twin axes in another order, have the same weight.
    twins = [next(b for b in range(a + 1) if lines[b] is lines[a]) for a in range(split)]
    for index in itertools.product(*map(range, sizes[:split])):
        folded = tuple(sorted((twins[a], min(i, sizes[a] - 1 - i)) for a, i in enumerate(index)))
        lead = tuple(lines[a].nodes[i] for a, i in enumerate(index))
        for start in range(0, inner_rows, step):
            key = (start, folded) if lead else None
            yield Block(inner(start).nodes, weights(start, folded), lead, key)


def product_blocks(factors: Sequence[Block], number_format: NumberFormat) -> Iterator[Block]:
    """The same for factors of any dimension, which need not be symmetric."""
    sizes = [len(factor.nodes) for factor in factors]
    rows, step = math.prod(sizes), number_format.block_rows(sum(f.nodes.shape[1] for f in factors))
    for start in range(0, rows, step):
        yield gathered(factors, _digits_of(np.arange(start, min(start + step, rows)), sizes))
