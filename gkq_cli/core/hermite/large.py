"""Large rules with 0 ≤ γ ≤ 1, to about 69 bits, in O(N) time and memory.

The last EDGE nodes come from a march, and those before them from asymptotic series. Further in,
the series are only sampled, and the nodes and the weights' logs are interpolated.
"""

from collections.abc import Iterator
from decimal import Decimal
from typing import NamedTuple

import numpy as np

from gkq_cli.core.hermite import fixed_point
from gkq_cli.core.hermite.asymptotic import EDGE, Expansion, Roots
from gkq_cli.core.hermite.fixed_point import Dyadic, nearest_float
from gkq_cli.core.hermite.interpolation import MARGIN, interpolated
from gkq_cli.core.hermite.march import March, Start, ripple_size
from gkq_cli.core.hermite.pairs import UNDERFLOW, Floats, Pair, rounded_exp
from gkq_cli.core.mercer import HermiteScaling

_BITS = 84
_NEGLIGIBLE = 2.0**-72
_STRIDES = (256, 32)
_CLEARANCE = 128  # a stride is used up to this many strides from the edge


class _Run(NamedTuple):
    """Every other node, since the ripple alternates. One in `stride` nodes is a sample."""

    start: int
    stop: int
    stride: int

    def samples(self) -> Floats:
        margin = MARGIN * self.stride
        return np.arange(self.start - margin, self.stop + margin, self.stride, dtype=np.float64)


def _runs(count: int) -> list[_Run]:
    runs, start = [], 0
    for stride in _STRIDES:
        stop = start + (count - _CLEARANCE * stride - start) // stride * stride
        # A stride near √count would leave too much of y²/2 to the single floats.
        if stop > start and 2 * stride * stride <= count:
            runs += [_Run(start, stop, stride), _Run(start + 1, stop, stride)]
            start = stop
    return runs


def large_rule(n: int, scaling: HermiteScaling, stretch: Decimal, mass: Decimal) -> Floats:
    """Rows of the nodes ≥ 0 times `stretch`, their weights times `mass`, and the logs of those."""
    # Once a large block has been freed, glibc stops handing back each chunk's temporaries to the
    # system. Taking them afresh would cost a third of the time.
    np.empty(2**19)
    count = (n + 1) // 2
    half, runs = np.zeros((3, count)), _runs(count)
    first_direct = runs[-1].stop if runs else 0
    indices = [*(run.samples() for run in runs), np.arange(first_direct, count - EDGE)]
    expansion = Expansion(n, scaling, ripple_size(n, scaling, _BITS))
    roots = expansion.at(2.0 * np.concatenate(indices) + (1 - n % 2))
    y, nodes = roots.x * Pair.of(scaling.scale), roots.x * Pair.of(scaling.scale * stretch)
    logs = (roots.spacing * roots.factor).log() + Pair.of((scaling.scale * mass).ln())
    logs -= (y * y).scaled(0.5)

    # A log's error is its weight's relative error, for as long as that weight is in range.
    taken, sizes = 0, (np.abs(nodes.high), np.where(logs.high > 2 * UNDERFLOW, 1, -logs.high))
    for run, index in zip(runs, indices, strict=False):
        part, taken = slice(taken, taken + len(index)), taken + len(index)
        columns, done = half[:, run.start : run.stop : 2], 0
        chunks = (
            interpolated(samples[part], run.stride // 2, _NEGLIGIBLE * size[part])
            for samples, size in zip((nodes, logs), sizes, strict=True)
        )
        for some_nodes, some_logs in zip(*chunks, strict=True):
            _fill(columns[:, done : done + len(some_nodes.high)], some_nodes, some_logs)
            done += len(some_nodes.high)
    _fill(half[:, first_direct:-EDGE], nodes[taken:], logs[taken:])
    half[:, -EDGE:] = np.array(list(_edge(expansion, roots, stretch, mass))).T
    return half


def _fill(columns: Floats, nodes: Pair, logs: Pair) -> None:
    columns[0], columns[2] = nodes.high, logs.high
    if logs.high.max() > UNDERFLOW:
        columns[1] = rounded_exp(logs)


def _edge(
    expansion: Expansion, roots: Roots, stretch: Decimal, mass: Decimal
) -> Iterator[tuple[float, float, float]]:
    n, scaling = expansion.n, expansion.scaling
    x, spacing, factor, drive = (column.decimal(-1) for column in roots)
    reach, reach_unit = Dyadic.of(scaling.scale * stretch)
    march = March(n, scaling, Start(x, factor, drive, spacing * mass), fixed_point.BITS)
    for (root, unit), weight in march.nodes(expansion.edge_guesses()):
        node = nearest_float(root * reach, unit + reach_unit)
        yield node, nearest_float(*weight), fixed_point.log(*weight)
