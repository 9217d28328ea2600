"""Nodes and weights from asymptotic series, in pairs of floats, for all but the outermost nodes.

ψ = exp(−x²/4) He_N solves ψ″ + Qψ = 0 with Q = ν − x²/4 and ν = N + ½. Put x = 2√ν sin θ and
z = 1/cos²θ. The roots are where a smooth phase passes kπ/2, for k = N−1, N−3, ..., and the
phase, its derivative and the ripple that R adds are all power series in z. docs/methods.md
gives the equations behind the recurrences.
"""

import math
from decimal import Decimal
from typing import NamedTuple

import numpy as np

from gkq_cli.core.arithmetic import PI
from gkq_cli.core.hermite.pairs import ONE, Floats, Pair, Series, horner
from gkq_cli.core.mercer import HermiteScaling

EDGE = 40  # this many roots from either end, the series reach _NEGLIGIBLE
_PHASE_TERMS = 31
_RIPPLE_TERMS = 60
_NEGLIGIBLE = 2.0**-84
_NO_RIPPLE = -400.0  # the log of a ripple that is still negligible when it has grown to the edge
_SINE_TERMS = 18
_SINE = [(-1) ** k / math.factorial(2 * k + 1) for k in range(12)]
_STIRLING = [(-1, 8), (1, 192), (-1, 640), (17, 14336), (-31, 18432), (691, 180224)]


class Roots(NamedTuple):
    """What the series give at some roots."""

    x: Pair
    spacing: Pair  # v·exp(x²/2)
    factor: Pair  # cell/spacing, which tends to 1
    drive: Pair  # the march's `drive`, were it to start here with slope 1


def _sine_cosine(u: Floats) -> tuple[Floats, Floats]:
    sine = u * horner(_SINE, u * u)
    return sine, np.sqrt((1 - sine) * (1 + sine))


def _cube_root(a: Floats) -> Floats:
    """To 1e-8 or so, for a from 1e-7 to 20. numpy's differs between machines."""
    fourth = np.sqrt(np.sqrt(a))
    root: Floats = fourth * np.sqrt(np.sqrt(fourth))
    for _ in range(4):
        root = (2 * root + a / (root * root)) / 3
    return root


def _leading_angle(nu: float, k: Floats) -> Floats:
    """θ at leading order: the root of Kepler's equation θ + sin θ cos θ = kπ/2ν."""
    target, c = k * (math.pi / (2 * nu)), _cube_root(6 * math.pi * (nu - k) / nu)
    central = target / 2 * horner([1, 1 / 3, 4 / 15, 86 / 315], target * target / 4)
    outer = math.pi / 2 - c / 2 * horner([1, 1 / 60, 1 / 1400, 1 / 25200, 43 / 17248000], c * c)
    theta = np.where(target < 0.9, central, outer)
    sine, cosine = _sine_cosine(theta)
    return theta - (theta - target + sine * cosine) / (2 * cosine * cosine)


def _amplitude_series(nu: Decimal) -> list[Decimal]:
    """√Q over the phase's derivative, from Appell's equation m‴ + 4Qm′ + 2Q′m = 0."""
    m = [Decimal(0), Decimal(0), Decimal(1)]  # two zeros stand before the constant term
    for k in range(1, _PHASE_TERMS):
        pull = (2 * k - 3) * (2 * k - 1) * ((2 * k - 2) * m[-2] - (2 * k - 5) * m[-3])
        m.append(pull / (32 * nu * nu * k))
    return m[2:]


def _phase_series(amplitude: list[Decimal]) -> list[Decimal]:
    """The phase is ν(θ + sin θ cos θ + tan θ · this series)."""
    inverse = [Decimal(1)]
    for k in range(1, len(amplitude)):
        inverse.append(-sum((amplitude[j] * inverse[k - j] for j in range(1, k + 1)), Decimal(0)))
    series, carried = [], Decimal(0)
    for j in range(len(inverse) - 2, 0, -1):  # the reduction formula for ∫ sec^2j
        carried += 2 * inverse[j + 1]
        series.append(carried / (2 * j - 1))
        carried = carried * (2 * j - 2) / (2 * j - 1)
    return series[::-1]


def _ripple_series(n: int, b: Decimal, top: Decimal) -> list[Decimal]:
    """The smooth U/x^p with U″ + 2bxU′ + (Q + b + b²x²)U = −x^p, in powers of its own z."""
    p, rho = 1 - n % 2, (1 - 4 * b * b) / (4 * top)
    u = [Decimal(0), Decimal(0), -1 / top]  # one zero stands before the constant term
    for k in range(1, _RIPPLE_TERMS):
        pull = 2 * b * (p - 2 * k) * u[-1]
        pull += (k - 1) * ((4 * b + rho * (2 + 4 * p - 4 * k)) * u[-2] + 4 * (k - 2) * rho * u[-3])
        u.append(-pull / top)
    return u[1:]


def _central_binomial(m: int) -> Decimal:
    """C(2m, m)/4^m by Stirling's series, for m ≥ 100."""
    terms = (Decimal(a) / (b * m ** (2 * k + 1)) for k, (a, b) in enumerate(_STIRLING))
    return sum(terms, Decimal(0)).exp() / (PI * m).sqrt()


class Expansion:
    """The series for one rule. Make and use it within a Decimal context.

    `ripple` is the log of R's oscillation at the turning point, or None if that is negligible.
    """

    def __init__(self, n: int, scaling: HermiteScaling, ripple: Decimal | None) -> None:
        self.n, self.nu, self.scaling, self.ripple = n, Decimal(n + 0.5), scaling, ripple
        amplitude = _amplitude_series(self.nu)
        self.amplitude = Series(amplitude, _NEGLIGIBLE)
        self.phase = Series(_phase_series(amplitude), _NEGLIGIBLE / n)
        sine = [Decimal((-1) ** k) / math.factorial(2 * k + 1) for k in range(_SINE_TERMS)]
        self.sine = Series(sine, 2.0**-104)

    def at(self, k: Floats) -> Roots:
        """Evaluate at the phases kπ/2."""
        sine, cos2 = self._angle(k)
        x, q = sine * Pair.of(2 * self.nu.sqrt()), cos2 * Pair(float(self.nu))
        spacing = self.amplitude(ONE / cos2) * (Pair.of(PI / 2) / q).sqrt()
        if self.ripple is None:
            zero = np.zeros_like(k)
            return Roots(x, spacing, Pair(zero + 1, zero), Pair(zero, zero))
        n, gamma, lift = self.n, self.scaling.gamma, self.scaling.lift
        b, r = (1 - gamma) / (2 * lift), _central_binomial(n // 2)
        gain = (-1) ** (n // 2) * ((n * r).sqrt() if n % 2 else r.sqrt() / lift) * gamma
        size = (Pair.of(self.ripple) - Pair.of(2 * b) * q).exp(_NO_RIPPLE)
        sign = 1.0 - ((k.astype(np.intp) + 1) & 2)  # ψ′ alternates from root to root
        drive = (Pair.of(gain / lift.sqrt()) * size / spacing.sqrt()).scaled(sign)
        top = self.nu + b
        z = Pair.of(top) / (q + Pair.of(b) + Pair.of(b * b) * x * x)
        smooth = Series(_ripple_series(n, b, top), _NEGLIGIBLE / n)(z)
        return Roots(x, spacing, ONE - drive * (smooth if n % 2 else smooth * x), drive)

    def edge_guesses(self) -> list[float]:
        """The EDGE largest roots, ascending, from the phase's first correction alone."""
        k = np.arange(self.n + 1 - 2 * EDGE, self.n, 2, dtype=np.float64)
        sine, cosine = _sine_cosine(_leading_angle(float(self.nu), k))
        z = 1 / (cosine * cosine)
        sine -= sine * z * horner(self.phase.floats[:2], z) / 2
        return [float(x) for x in 2 * math.sqrt(self.nu) * sine]

    def _angle(self, k: Floats) -> tuple[Pair, Pair]:
        """sin θ and cos²θ, by Newton's method in floats, and then one step of it in pairs."""
        target = Pair(k) * Pair.of(PI / (2 * self.nu))
        theta = _leading_angle(float(self.nu), k)
        for _ in range(2):
            rough_sine, rough_cosine = _sine_cosine(theta)
            z = 1 / (rough_cosine * rough_cosine)
            excess = rough_sine * rough_cosine * (1 + z * self.phase.roughly(z))
            theta -= (theta - target.high + excess) * z * self.amplitude.roughly(z) / 2
        angle = Pair(theta)
        sine = angle * self.sine(angle * angle)
        cos2 = ONE - sine * sine
        cosine, secant2 = cos2.sqrt(), ONE / cos2
        miss = angle - target + sine * cosine * (ONE + secant2 * self.phase(secant2))
        step = -miss.high * secant2.high * self.amplitude.roughly(secant2.high) / 2
        sine += Pair(step * cosine.high)
        return sine, ONE - sine * sine
