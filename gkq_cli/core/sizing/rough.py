"""A float64 estimate of a rule's worst-case error, which only guides a search.

The squared error is the mean, over ω ~ N(0, κ), of the square of the rule's error on cos(ωx).
The trapezoidal rule in ω is as good as exact once its period in x spans all the weight that counts.
"""

import math
from functools import lru_cache

import numpy as np

from gkq_cli.core.axis import AxisSpec, rational
from gkq_cli.core.rules.registry import RULES

_SPREAD = (
    13  # standard deviations, past which a Gaussian is below the square of float64's precision
)
_MOST_FREQUENCIES = 10**5


@lru_cache(maxsize=64)
def rough_error(axis: AxisSpec) -> tuple[float, float] | None:
    """The estimate and a generous guess at its noise, or None where floats cannot make one."""
    kind, width = RULES[axis.rule], math.sqrt(rational(axis.kappa))
    step = 2 * math.pi / _SPREAD * width / (2 * width + 1)
    count = _SPREAD**2 * (2 * width + 1) / (2 * math.pi)  # steps to _SPREAD·width
    if not width or count > _MOST_FREQUENCIES or (half := kind.in_float64(axis)) is None:
        return None
    nodes, weights = half.nodes, half.weights
    masses = np.where(nodes > 0, 2 * weights, weights)[nodes < _SPREAD]
    nodes, side = nodes[nodes < _SPREAD], math.isqrt(int(count)) + 1
    # Baby steps by giant steps, so that few cosines are taken.
    baby = np.outer(nodes, step * np.arange(side))
    giant = np.outer(step * side * np.arange(side), nodes)
    sums = (masses * np.cos(giant)) @ np.cos(baby) - (masses * np.sin(giant)) @ np.sin(baby)
    omega = step * np.arange(side * side)
    with np.errstate(under="ignore"):
        squares = (sums.ravel() - np.exp(-omega * omega / 2)) ** 2 * np.exp(
            -((omega / width) ** 2) / 2
        )
        square = (2 * squares.sum() - squares[0]) * step / (width * math.sqrt(2 * math.pi))
        return math.sqrt(square), 2.0**-53 * (4 + width * math.sqrt(masses @ masses))
