"""Sums and products of floats, each with exactly what its rounding lost."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]


def two_sum(a: Any, b: Any) -> tuple[Floats, Floats]:
    """Knuth's: the rounded sum, and exactly what the rounding lost."""
    high = a + b
    seen = high - a
    return high, (a - (high - seen)) + (b - seen)


def _halves(a: Floats) -> tuple[Floats, Floats]:
    """Veltkamp's split into two floats of 26 bits, whose products are exact."""
    spread = a * 134217729.0
    high = spread - (spread - a)
    return high, a - high


def two_product(a: Any, b: Any) -> tuple[Floats, Floats]:
    """Dekker's: the rounded product, and exactly what the rounding lost."""
    high, (a1, a2), (b1, b2) = a * b, _halves(a), _halves(b)
    return high, (a1 * b1 - high) + a1 * b2 + a2 * b1 + a2 * b2
