"""Closed-form rules in float64, for 0 ≤ γ ≤ 1. Each number is rounded once, from many more bits."""

from collections.abc import Callable
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gkq_cli.core.arithmetic import DECIMAL, DECIMAL_BITS, PI, Arithmetic
from gkq_cli.core.axis import AxisSpec
from gkq_cli.core.hermite.small import small_rule
from gkq_cli.core.mercer import HermiteScaling, gh_scaling

ScalingOf = Callable[[AxisSpec, Arithmetic], HermiteScaling]

LARGEST_SMALL = 200


class Half(NamedTuple):
    """The non-negative nodes, ascending, with their weights and the weights' logs."""

    nodes: NDArray[np.float64]
    weights: NDArray[np.float64]
    logs: NDArray[np.float64]


def float_half(
    axis: AxisSpec, scaling_of: ScalingOf, variance: Fraction = Fraction(1), pis: int = 0
) -> Half:
    """With the nodes times √variance and, unless `pis` is 0, the weights times √(pis·π)."""
    n = axis.n
    # The one-point weight can be so near 1 that its log needs the extra bits.
    with DECIMAL.working(DECIMAL_BITS if n > 1 else 4 * DECIMAL_BITS):
        scaling, stretch = scaling_of(axis, DECIMAL), DECIMAL.number(variance).sqrt()
        mass = (pis * PI).sqrt() if pis else DECIMAL.number(Fraction(1))
        if n == 1:
            weight = mass * scaling.scale * scaling.lift.sqrt()
            return Half(*np.array([[0], [weight], [weight.ln()]], dtype=np.float64))
        if n <= LARGEST_SMALL:
            return Half(*np.array(list(small_rule(n, scaling, stretch, mass))).T)
        from gkq_cli.core.hermite.large import large_rule

        return Half(*large_rule(n, scaling, stretch, mass))


@lru_cache(maxsize=2)
def positive_roots(n: int) -> list[float]:
    """The positive roots of He_N: where every higher precision starts from."""
    return [float(x) for x in float_half(AxisSpec("gh", n, Fraction(0)), gh_scaling).nodes[n % 2 :]]
