"""Nodes and cells from asymptotic series, vectorised, for all but the outermost nodes.

ψ = exp(−x²/4) He_N solves ψ″ + Qψ = 0 with Q = ν − x²/4 and ν = N + ½. Put x = 2√ν sin θ and
z = 1/cos²θ. The roots are where a smooth phase passes kπ/2, for k = N−1, N−3, ..., and the
phase, its derivative and the ripple that R adds are all power series in z. docs/methods.md
gives the equations behind the recurrences.
"""

import math
from collections.abc import Sequence
from decimal import Decimal
from itertools import accumulate
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gkq_cli.core.mercer import HermiteScaling

Floats = NDArray[np.float64]

EDGE = 40  # this many roots from either end, the series reach float64 accuracy
_PHASE_TERMS = 19
_RIPPLE_TERMS = 48
_NEGLIGIBLE = 1e-18
_SPLIT = 0.95  # past this θ, the angle is measured from the turning point
_PI = Decimal("3.14159265358979323846264338327950288419717")
_SINE_TAIL = [(-1) ** k / math.factorial(2 * k + 3) for k in range(12)]
_EXCESS = [(4 ** (k + 1) - 2) * term for k, term in enumerate(_SINE_TAIL)]


class Stretch(NamedTuple):
    """What the series give at a run of roots."""

    nodes: Floats  # scale·x
    cos2: Floats
    spacing: Floats  # v·exp(x²/2)
    factor: Floats  # cell/spacing, which tends to 1
    drive: Floats  # the march's `drive`, were it to start here with slope 1


def _horner(coefficients: Sequence[float], z: Floats) -> Floats:
    total = np.full_like(z, coefficients[-1])
    for coefficient in coefficients[-2::-1]:
        total *= z
        total += coefficient
    return total


def _series(coefficients: Sequence[float], z: Floats, floor: float) -> Floats:
    """Sum only the terms that can pass `floor`; away from the edge that is very few."""
    top = float(z.max())
    needed = [k for k, c in enumerate(coefficients) if abs(c) * top**k > floor]
    return _horner(coefficients[: max(needed, default=0) + 1], z)


def _cubic(coefficients: Sequence[float], u: Floats) -> Floats:
    """An odd series that starts at u³: u − sin u, or 2 sin u − u − sin u cos u."""
    square = u * u
    return _horner(coefficients, square) * square * u


def _sine_cosine(u: Floats) -> tuple[Floats, Floats]:
    """For u up to 1. Quicker than numpy's, and the same on every machine."""
    sine = u - _cubic(_SINE_TAIL[:9], u)
    return sine, np.sqrt((1 - sine) * (1 + sine))


def _decimal_sine(u: Decimal) -> Decimal:
    terms = accumulate(range(2, 50, 2), lambda term, j: -term * u * u / (j * (j + 1)), initial=u)
    return sum(terms, Decimal(0))


def _edge_angle(n: int, k: Floats) -> Floats:
    """π/2 − θ at leading order, from the series solution of Kepler's equation."""
    c = np.cbrt(6 * math.pi * (n + 0.5 - k) / (n + 0.5))
    return c / 2 * _horner([1, 1 / 60, 1 / 1400, 1 / 25200, 43 / 17248000], c * c)


def rough_roots(n: int, count: int) -> list[float]:
    """The `count` largest roots of He_N, ascending, each within 1% of a gap."""
    k = np.arange(n + 1 - 2 * count, n, 2, dtype=np.float64)
    u, target = 2 * _edge_angle(n, k), math.pi * (n + 0.5 - k) / (n + 0.5)
    for _ in range(3):
        u -= (u - np.sin(u) - target) / (1 - np.cos(u))
    return [float(x) for x in 2 * math.sqrt(n + 0.5) * np.cos(u / 2)]


def _amplitude_series(nu: float) -> list[float]:
    """√Q over the phase's derivative, from Appell's equation m‴ + 4Qm′ + 2Q′m = 0."""
    m = [0.0, 0.0, 1.0]  # two zeros stand before the constant term
    for k in range(1, _PHASE_TERMS):
        s, t = k - 2.5, k - 1.5
        pull = 2 * t * (2 * t + 1) * (t + 1) * m[-2] - 4 * s * (s + 1) * (s + 2) * m[-3]
        m.append(pull / (16 * nu * nu * k))
    return m[2:]


def _phase_series(amplitude: list[float]) -> list[float]:
    """The phase is ν(θ + sin θ cos θ + tan θ · this series)."""
    inverse = [1.0]
    for k in range(1, len(amplitude)):
        inverse.append(-sum(amplitude[j] * inverse[k - j] for j in range(1, k + 1)))
    series, carried = [], 0.0
    for j in range(len(inverse) - 2, 0, -1):  # the reduction formula for ∫ sec^2j
        carried += 2 * inverse[j + 1]
        series.append(carried / (2 * j - 1))
        carried *= (2 * j - 2) / (2 * j - 1)
    return series[::-1]


def _ripple_series(n: int, b: float) -> list[float]:
    """The smooth U/x^p with U″ + 2bxU′ + (Q + b + b²x²)U = −x^p, in powers of its own z."""
    p, top = 1 - n % 2, n + 0.5 + b
    rho = (0.25 - b * b) / top
    u = [0.0, 0.0, -1 / top]  # one zero stands before the constant term
    for k in range(1, _RIPPLE_TERMS):
        pull = 2 * b * (p - 2 * k) * u[-1]
        pull += (k - 1) * ((4 * b + rho * (2 + 4 * p - 4 * k)) * u[-2] + 4 * (k - 2) * rho * u[-3])
        u.append(-pull / top)
    return u[1:]


def _central_binomial(m: int) -> float:
    """C(2m, m)/4^m by Stirling's series, for m ≥ EDGE."""
    tail = -1 / (8 * m) + 1 / (192 * m**3) - 1 / (640 * m**5) + 17 / (14336 * m**7)
    return math.exp(tail) / math.sqrt(math.pi * m)


def _two_floats(value: Decimal, bits: int) -> tuple[float, float]:
    """Split `value` into a float of only `bits` bits and the rest."""
    mantissa, exponent = math.frexp(float(value))
    high = math.ldexp(round(mantissa * 2**bits), exponent - bits)
    return high, float(value - Decimal(high))


class Expansion:
    """The series for one rule. Make it within a Decimal context.

    `ripple` is the log of R's oscillation at the turning point, or None if that is negligible.
    """

    def __init__(self, n: int, scaling: HermiteScaling, ripple: float | None) -> None:
        self.n, self.nu, self.ripple = n, n + 0.5, ripple
        self.amplitude = _amplitude_series(self.nu)
        self.phase = _phase_series(self.amplitude)
        root = Decimal(self.nu).sqrt()
        # k < 2^24, so k times the high part is exact and a node is rounded only once.
        self.step = _two_floats(scaling.scale * _PI / (2 * root), 29)
        self.reach = _two_floats(2 * scaling.scale * root, 53)
        self.b = float((1 - scaling.gamma) / (2 * scaling.lift))
        self.ripple_series = _ripple_series(n, self.b)
        r, lift = _central_binomial(n // 2), float(scaling.lift)
        parity = math.sqrt(n * r) if n % 2 else math.sqrt(r) / lift
        self.gain = (-1) ** (n // 2) * parity * float(scaling.gamma) / math.sqrt(lift)
        self.inner_count = int(self.nu * (_SPLIT + math.sin(2 * _SPLIT) / 2) / math.pi)

    def at(self, k: Floats) -> Stretch:
        """Evaluate at ascending phases kπ/2. A run must not cross `inner_count`."""
        nodes, cos2 = self._inner(k) if k[0] // 2 < self.inner_count else self._outer(k)
        q = self.nu * cos2
        spacing = _series(self.amplitude, 1 / cos2, _NEGLIGIBLE) * np.sqrt(math.pi / 2 / q)
        if self.ripple is None:
            return Stretch(nodes, cos2, spacing, np.ones_like(k), np.zeros_like(k))
        x, b, top = nodes * (2 * math.sqrt(self.nu) / self.reach[0]), self.b, self.nu + self.b
        drive = self.gain * np.exp(self.ripple - 2 * b * q) / np.sqrt(spacing)
        drive[(int(k[0]) + 1) // 2 % 2 ^ 1 :: 2] *= -1  # ψ′ alternates from root to root
        smooth = _series(self.ripple_series, top / (q + b + (b * x) ** 2), _NEGLIGIBLE / top)
        factor = 1 - drive * (smooth if self.n % 2 else smooth * x)
        return Stretch(nodes, cos2, spacing, factor, drive)

    def precise_root(self, k: int, cos2: float) -> Decimal:
        """The root x at phase kπ/2, past float64: a march would magnify its rounding fourfold."""
        sine, cosine = np.sqrt([[1 - cos2], [cos2]])
        correction = Decimal(float(self._newton_terms(sine, cosine)[0][0]))
        nu, phi = Decimal(self.nu), Decimal(math.atan2(cosine[0], sine[0]))
        target = (nu - k) * _PI / (2 * nu) + correction
        phi -= (phi - _decimal_sine(2 * phi) / 2 - target) / Decimal(2 * cos2)
        return 2 * nu.sqrt() * _decimal_sine(_PI / 2 - phi)

    def _newton_terms(self, sine: Floats, cosine: Floats) -> tuple[Floats, Floats]:
        """The correction to phase/ν, and the derivative of phase/ν in θ."""
        z = 1 / (cosine * cosine)
        correction = _series(self.phase, z, _NEGLIGIBLE / float(z.max()) ** 2) * sine / cosine
        return correction, 2 / (z * _series(self.amplitude, z, 1e-10))

    def _inner(self, k: Floats) -> tuple[Floats, Floats]:
        target = k * (math.pi / (2 * self.nu))
        central = target / 2 * _horner([1, 1 / 3, 4 / 15, 86 / 315], target * target / 4)
        theta = np.where(target < 0.9, central, math.pi / 2 - _edge_angle(self.n, k))
        for _ in range(8):
            sine, cosine = _sine_cosine(theta)
            correction, slope = self._newton_terms(sine, cosine)
            step = (theta - target + sine * cosine + correction) / slope
            theta -= step
            if (np.abs(step) <= 1e-9 * theta).all():
                break
        sine, cosine = _sine_cosine(theta)
        correction, _ = self._newton_terms(sine, cosine)
        # 2 sin θ = target + excess. The excess is small, so θ's rounding hardly reaches x.
        excess = _cubic(_EXCESS, theta) - correction
        high, low = self.step
        return k * high + (k * low + excess * (self.reach[0] / 2)), cosine * cosine

    def _outer(self, k: Floats) -> tuple[Floats, Floats]:
        target = (self.nu - k) * (math.pi / (2 * self.nu))
        phi = _edge_angle(self.n, k)
        for _ in range(8):
            correction, slope = self._newton_terms(*_sine_cosine(phi)[::-1])
            step = (_cubic(_SINE_TAIL, 2 * phi) / 2 - target - correction) / slope
            phi -= step
            if (np.abs(step) <= 1e-9 * phi).all():
                break
        high, low = self.reach
        cosine, sine = _sine_cosine(phi)  # those of θ
        return high + (low - high * cosine * cosine / (1 + sine)), cosine * cosine
