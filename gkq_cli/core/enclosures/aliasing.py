"""A closed-form rule's errors on Hermite polynomials, found without its nodes or weights.

The weights v·R(x) at the roots of He_N = x^p·P(x²) make the rule I that is exact below degree N
for N(0, 1+γ). Write E for that integral, and d_j for (E − I)(x^2j). I gives 0 for any multiple of
He_N, so Σ_i P_i d_(p+k+i) = E(x^(p+2k) He_N). That says that the series of the d_j, from the first
that is not 0, is the series of these integrals divided by P reversed.

Every step is a product or quotient of power series, which FLINT does in near-linear time.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from itertools import accumulate
from operator import mul

from flint import arb, arb_series, ctx

from gkq_cli.core.enclosures.gauss_hermite import coefficients
from gkq_cli.core.interrupts import long_call


@contextmanager
def _series_of_length(count: int) -> Iterator[None]:
    before, ctx.cap = ctx.cap, count
    try:
        with long_call():
            yield
    finally:
        ctx.cap = before


def _padded(series: arb_series, count: int) -> list[arb]:
    terms = list(series.coeffs())
    return terms + [arb(0)] * (count - len(terms))


def convolved(first: list[arb], second: list[arb], count: int) -> list[arb]:
    """The first `count` coefficients of the product of two polynomials."""
    with _series_of_length(count):
        return _padded(arb_series(first) * arb_series(second), count)


def _divided(above: list[arb], below: list[int]) -> list[arb]:
    with _series_of_length(len(above)):
        return _padded(arb_series(above) / arb_series(below), len(above))


def _exponential(rate: arb, count: int) -> list[arb]:
    return list(accumulate(range(1, count), lambda term, k: term * rate / k, initial=arb(1)))


def factorials(first: int, count: int) -> list[arb]:
    """Of first, first + 2, and so on."""
    steps = (k * (k - 1) for k in range(first + 2, first + 2 * count, 2))
    return list(accumulate(steps, mul, initial=arb.fac_ui(first)))


def first_missed(n: int, gamma: arb) -> int:
    """The least even degree at which the rule may not be exact."""
    return 2 * n if gamma.is_zero() else n + n % 2


def _integrals(n: int, gamma: arb, lift: arb, count: int) -> list[arb]:
    """E(x^k He_N) for k = p, p + 2, ..., or if γ = 0 from k = N, the first that is not 0.

    E(exp(ux) He_N) = exp(σ²u²/2) Σ_i N!/(i!(N−2i)!) (γ/2)^i (σ²u)^(N−2i), with σ² = 1+γ.
    """
    bell = _exponential(lift / 2, count)
    if gamma.is_zero():
        return list(map(mul, bell, factorials(n, count)))
    half, p = divmod(n, 2)
    whole, powers = arb.fac_ui(n), _exponential(gamma / 2, half + 1)[::-1]
    polynomial = [
        whole * power * lift ** (p + 2 * j) / factorial
        for j, (power, factorial) in enumerate(zip(powers, factorials(p, half + 1), strict=True))
    ]
    return list(map(mul, convolved(polynomial, bell, count), factorials(p, count)))


def hermite_errors(n: int, gamma: arb, lift: arb, stretch2: arb, count: int) -> list[arb]:
    """(I − E)(He_k(sx))/k! for `count` even k from `first_missed` on. `stretch2` is s².

    They are the coefficients of (I − E)(exp(usx − u²/2)), as a series in u.
    """
    first = first_missed(n, gamma)
    gaps = _divided(_integrals(n, gamma, lift, count), coefficients(n)[::-1])
    powers = accumulate([stretch2] * (count - 1), mul, initial=-(stretch2 ** (first // 2)))
    scaled = [g * s / f for g, s, f in zip(gaps, powers, factorials(first, count), strict=True)]
    return convolved(scaled, _exponential(arb(-0.5), count), count)
