"""Bounds on a quantity over an interval. A ball is too coarse when they differ by many orders."""

import math
from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

from flint import arb, arb_poly


class Range(NamedTuple):
    low: arb  # the quantity is at least some number in this ball
    high: arb

    @classmethod
    def around(cls, values: Sequence[arb]) -> "Range":
        return cls(reduce(arb.min, values), reduce(arb.max, values))

    def times(self, other: "Range") -> "Range":
        return Range.around([a * b for a in self for b in other])

    def widened(self, error: arb) -> "Range":
        return Range(self.low - error, self.high + error)


def polynomial_range(coefficients: list[arb], start: arb, end: arb) -> Range:
    """Between `start` and `end`, a polynomial is an average of its Bernstein coefficients.

    If f(t) = Σ B_k C(p,k) t^k (1−t)^(p−k), then (1+z)^p f(1/(1+z)) = Σ B_k C(p,k) z^(p−k).
    """
    degree = len(coefficients) - 1
    on_unit = arb_poly(coefficients)(arb_poly([start, end - start]))
    scaled = arb_poly([on_unit[degree - k] for k in range(degree + 1)])(arb_poly([1, 1]))
    return Range.around([scaled[k] / math.comb(degree, k) for k in range(degree + 1)])


def positive_floor(ranges: Sequence[Range]) -> arb | None:
    """A lower bound on all of them, if it is positive."""
    if all(part.low > 0 for part in ranges):
        return reduce(arb.min, (part.low.lower() for part in ranges))
    return None
