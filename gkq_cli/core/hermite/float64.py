"""Closed-form rules in float64, for 0 ≤ γ ≤ 1, in O(N) time and memory.

Small rules come from the recurrence. Larger ones come from asymptotic series, and their last
EDGE nodes, where the series diverge, from a march.
"""

from collections.abc import Callable, Iterable
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from gkq_cli.core.arithmetic import DECIMAL, DECIMAL_BITS, Arithmetic
from gkq_cli.core.axis import AxisSpec
from gkq_cli.core.hermite.asymptotic import EDGE, Expansion, Floats, Stretch, rough_roots
from gkq_cli.core.hermite.march import March, State, ripple_size
from gkq_cli.core.hermite.recurrence import WeightedNode, by_recurrence
from gkq_cli.core.mercer import HermiteScaling, gh_scaling

ScalingOf = Callable[[AxisSpec, Arithmetic], HermiteScaling]

LARGEST_BY_RECURRENCE = 2 * EDGE + 1
CHUNK = 8192  # the temporaries of one chunk stay in the processor's cache


class Half(NamedTuple):
    """The non-negative nodes, ascending, with their weights and the weights' logs."""

    nodes: Floats
    weights: Floats
    logs: Floats


def float_half(axis: AxisSpec, scaling_of: ScalingOf) -> Half:
    n = axis.n
    # The one-point weight can be so near 1 that its log needs the extra bits.
    with DECIMAL.working(DECIMAL_BITS if n > 1 else 4 * DECIMAL_BITS):
        scaling = scaling_of(axis, DECIMAL)
        if n <= LARGEST_BY_RECURRENCE:
            return _rounded(by_recurrence(n, scaling, rough_roots(n, n // 2), DECIMAL, 100))
        expansion = Expansion(n, scaling, ripple_size(n, scaling, 53))
        half = Half(*np.empty((3, (n + 1) // 2)))
        last = _fill_interior(half, expansion, float(scaling.scale))
        for column, edge in zip(half, _rounded(_edge(expansion, scaling, last)), strict=True):
            column[-EDGE:] = edge
        return half


@lru_cache(maxsize=2)
def positive_roots(n: int) -> list[float]:
    """The positive roots of He_N: where every higher precision starts from."""
    return [float(x) for x in float_half(AxisSpec("gh", n, Fraction(0)), gh_scaling).nodes[n % 2 :]]


def _fill_interior(half: Half, expansion: Expansion, scale: float) -> Stretch:
    first, count = 1 - expansion.n % 2, len(half.nodes) - EDGE
    cuts = {*range(0, count, CHUNK), min(count, expansion.inner_count), count}
    for start, stop in pairwise(sorted(cuts)):
        stretch = expansion.at(np.arange(first + 2 * start, first + 2 * stop, 2, dtype=np.float64))
        size, exponent = scale * stretch.spacing * stretch.factor, -0.5 * stretch.nodes**2
        half.nodes[start:stop] = stretch.nodes
        half.logs[start:stop] = np.log(size) + exponent
        with np.errstate(under="ignore"):
            # Nodes ascend, so if the first weight underflows they all do, and slowly.
            half.weights[start:stop] = size * np.exp(exponent) if exponent[0] > -760 else 0.0
    return stretch


def _edge(expansion: Expansion, scaling: HermiteScaling, last: Stretch) -> Iterable[WeightedNode]:
    n = expansion.n
    _, cos2, spacing, factor, drive = (Decimal(float(column[-1])) for column in last)
    x = expansion.precise_root(n - 1 - 2 * EDGE, float(cos2))
    start = State(x, Decimal(0), Decimal(1), factor)
    return March(n, scaling, drive, DECIMAL, 80).nodes(start, spacing, rough_roots(n, EDGE))


def _rounded(nodes: Iterable[WeightedNode]) -> Half:
    return Half(*np.array([(float(y), float(w), float(w.ln())) for y, w, _ in nodes]).T)
