"""Nodes and weights by marching from root to root on Taylor series: O(1) work for each node.

With a = γ/(1+γ), the function χ = exp(−ax²/2) He_N solves
χ″ + (2a−1)xχ′ + (N + a + (a²−a)x²)χ = 0. Its integral gives G, which at the roots is
√(1+γ) exp(−ax²/2) R(x): G′ = −drive·x^p·χ, with p = 1 for even N and 0 for odd N.
"""

import math
from collections.abc import Iterator, Sequence
from decimal import Decimal
from fractions import Fraction
from operator import mul, truediv
from typing import NamedTuple

from gkq_cli.core.arithmetic import Arithmetic, Number
from gkq_cli.core.errors import GkqError
from gkq_cli.core.hermite.recurrence import WeightedNode
from gkq_cli.core.mercer import HermiteScaling
from gkq_cli.core.progress import track


class State(NamedTuple):
    x: Number
    value: Number
    slope: Number
    factor: Number  # G


def ripple_size(n: int, scaling: HermiteScaling, bits: int) -> float | None:
    """The log of G's oscillation at the turning point; None when G is 1 to `bits` bits.

    `scaling` is in Decimal, because the two terms nearly cancel when γ is near 1.
    """
    if scaling.gamma <= 0:
        return None
    size = float(
        n // 2 * scaling.gamma.ln() + (1 - scaling.gamma) / scaling.lift * Decimal(n + 0.5)
    )
    return size if size > -(bits * math.log(2) + 2 * math.log(n) + 10) else None


class March:
    """With no `drive`, G stays as it is and χ is the Hermite function, whose series is shortest."""

    def __init__(
        self, n: int, scaling: HermiteScaling, drive: Number, ar: Arithmetic, bits: int
    ) -> None:
        self.n, self.scale, self.drive, self.ar = n, scaling.scale, drive, ar
        self.a = scaling.gamma / scaling.lift if drive else ar.number(Fraction(1, 2))
        self.roundoff = ar.number(Fraction(1, 2**bits))

    def nodes(self, start: State, norm: Number, guesses: Sequence[float]) -> Iterator[WeightedNode]:
        """March outwards. At the start, a cell would be norm·G/χ′²."""
        state, growth = start, (1 - 2 * self.a) / 2
        for guess in track(guesses, "Finding nodes"):
            state = self._advance(state, self.ar.number(Fraction(guess)) - state.x)
            x, _, slope, factor = self._root_near(state)
            y = self.scale * x
            bell = self.ar.exp(growth * (x - start.x) * (x + start.x) - y * y / 2)
            weight = self.scale * norm * factor * bell / (slope * slope)
            yield WeightedNode(y, weight, weight)

    def _root_near(self, state: State) -> State:
        for _ in range(32):
            step = -state.value / state.slope
            if abs(step) <= self.roundoff * state.x:
                return state
            state = self._advance(state, step)
        raise GkqError(f"A root of He_{self.n} did not converge. Please report this command.")

    def _advance(self, state: State, h: Number) -> State:
        series = self._series(state, h)
        count, factor = len(series), state.factor
        if self.drive:
            area = sum(map(truediv, series, range(1, count + 1)))
            if self.n % 2 == 0:
                area = state.x * area + h * sum(map(truediv, series, range(2, count + 2)))
            factor -= self.drive * h * area
        return State(state.x + h, sum(series), sum(map(mul, series, range(count))) / h, factor)

    def _series(self, state: State, h: Number) -> list[Number]:
        """The Taylor coefficients of χ(x + hs) in s, as far as they matter at s = 1."""
        a, x, h2 = self.a, state.x, h * h
        friction, bend = 2 * a - 1, a * a - a
        by_slope, by_order = friction * x * h, friction * h2
        by_value, by_previous = h2 * (self.n + a + bend * x * x), 2 * bend * x * h2 * h
        by_oldest = bend * h2 * h2
        oldest, previous, value, slope = 0, 0, state.value, state.slope * h
        series, k = [value, slope], 1
        floor = self.roundoff * (abs(value) + abs(slope))
        while abs(slope) > floor or abs(value) > floor:
            pull = by_value * value + by_previous * previous + by_oldest * oldest
            if friction:
                pull += by_slope * slope * k
                by_value += by_order
            oldest, previous, value, slope = previous, value, slope, pull / (-k * (k + 1))
            series.append(slope)
            k += 1
        return series


def from_centre(
    n: int,
    scaling: HermiteScaling,
    ripples: bool,
    guesses: Sequence[float],
    ar: Arithmetic,
    bits: int,
) -> list[WeightedNode]:
    """The non-negative half of a rule with 0 ≤ γ ≤ 1, from guesses at its positive roots."""
    zero, one = ar.number(Fraction(0)), ar.number(Fraction(1))
    binomial, power, total = one, one, zero  # C(2m,m)/4^m, (−γ)^m and the sum that is R(0)
    for m in range(n // 2):
        total += binomial * power
        binomial, power = binomial * (2 * m + 1) / (2 * m + 2), -power * scaling.gamma
    last = binomial * power if n % 2 else binomial * power / scaling.lift
    root_lift = ar.sqrt(scaling.lift)
    factor = root_lift * (total + last) if ripples else one
    drive = scaling.gamma / root_lift * last * (n if n % 2 else 1) if ripples else zero
    march = March(n, scaling, drive, ar, bits)
    if n % 2 == 0:
        return list(march.nodes(State(zero, one, zero, factor), 1 / binomial, guesses))
    norm = 1 / (n * binomial)
    weight = scaling.scale * norm * factor
    return [
        WeightedNode(zero, weight, weight),
        *march.nodes(State(zero, zero, one, factor), norm, guesses),
    ]
