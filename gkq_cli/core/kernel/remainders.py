"""Polynomials in the kernel's space, and bounds on what is left of z^m after division by one.

With z in length-scales, k(x, y) = exp(−x²/2)·exp(xy)·exp(−y²/2). Leave the two bells to the weights
and the measure. The kernel exp(xy) has the orthonormal basis z^m/√m!, and norms here are its norms.

Let ω = Σ ω_l z^l be monic of degree n, with roots z_i, and let h_j be the coefficients of
1/Π(1 − z_i t). Then z^m = ω·Σ_j h_j z^(m−n−j) + p_m, so p_m's k-th coefficient is
−Σ_(l≤k) ω_l h_(m−n−k+l). Take T above every |z_i|, and u_i = |z_i|/T. On the circle |t| = 1/T,
−Σ log(1 − z_i t) is at most |Σz_i|/T + Σ(−log(1 − u_i) − u_i) =: log C. Cauchy's estimate gives

    |h_j| ≤ C·T^j,    |p_m's k-th coefficient| ≤ C·T^(m−n)·Ω_k,    Ω_k = Σ_(l≤k) |ω_l|·T^(l−k).

From m = M on, Σ (C·T^(m−n))²/m! is at most its first term over 1 − T²/(M+1). Call that E².
"""

import math
from collections.abc import Sequence
from itertools import accumulate
from operator import mul
from typing import NamedTuple

import numpy as np
from flint import arb, arb_poly
from numpy.typing import NDArray

from gkq_cli.core.balls.factor import norm
from gkq_cli.core.balls.numbers import largest, product, total
from gkq_cli.core.balls.precision import Unsettled


class Cut(NamedTuple):
    """Where a series is cut, and the circle on which the rest is bounded."""

    terms: int  # M
    circle: float  # T


class Remainders(NamedTuple):
    """Bounds on all the z^m/√m! from m = M on. Each bounds the root of a sum of squares over m."""

    interpolants: arb  # of the norms of their remainders
    values: arb  # of what a rule at the roots gives for them
    quotients: arb  # of their quotients, at any one root


def factorials(count: int) -> list[arb]:
    return list(accumulate(range(1, count), mul, initial=arb(1)))


def coefficients(polynomial: arb_poly, count: int) -> list[arb]:
    found = list(polynomial.coeffs()[:count])
    return found + [arb(0)] * (count - len(found))


def polynomial_norm(terms: Sequence[arb]) -> arb:
    """An upper bound, from the coefficients."""
    return norm([c * f.sqrt() for c, f in zip(terms, factorials(len(terms)), strict=True)])


def deflated(terms: Sequence[arb], reach: arb) -> list[arb]:
    """Bounds on the coefficients of a polynomial over z − r, for every root with |r| ≤ `reach`."""
    return list(accumulate(map(abs, terms[:0:-1]), lambda above, c: above * reach + c))[::-1]


def numerator(omega: Sequence[arb], moments: Sequence[arb]) -> arb_poly:
    """q(r) = Q[(ω(z) − ω(r))/(z − r)], from Q's moments. At a root, Q's weight is q/ω′."""
    degree = len(omega) - 1
    series = arb_poly(list(omega[::-1])) * arb_poly(list(moments[:degree]))
    return arb_poly(coefficients(series, degree)[::-1])


def choose_cut(roots: NDArray[np.float64], ratio: float, bits: int, most: int) -> Cut | None:
    """A guess at the least cut that leaves a relative error of 2^-bits, if `most` more terms do.

    The measure's moments fall by `ratio` from one basis function to the next.
    """
    sizes, n, extra = np.abs(roots), len(roots), np.arange(2, most + 1)
    circles = sizes.max() * (1 + 2 ** np.arange(-5, 7, 0.5))
    shares = sizes / circles[:, None]
    cauchy = abs(roots.sum()) / circles - (np.log1p(-shares) + shares).sum(axis=1)
    falls = np.cumsum(np.log(n + np.arange(1, most + 1)))[1:] / 2
    # The norm of Ω is about C·√n!.
    logs = 2 * cauchy[:, None] + np.log(circles)[:, None] * extra - falls
    logs[circles[:, None] > np.sqrt(0.9 * (n + extra))] = np.inf
    best = logs.min(axis=0)
    enough = np.flatnonzero(best + np.maximum(best, extra * math.log(ratio)) < -bits * math.log(2))
    if not enough.size:
        return None
    return Cut(n + int(extra[enough[0]]), float(circles[logs[:, enough[0]].argmin()]))


def bound_remainders(
    roots: Sequence[arb], omega: Sequence[arb], moments: Sequence[arb], cut: Cut
) -> Remainders:
    """`moments` are the rule's first n. It gives z^m what it gives p_m."""
    n, circle = len(roots), arb(cut.circle)
    shares, fall = [abs(z) / circle for z in roots], circle * circle / (cut.terms + 1)
    if not (largest(shares) < 1 and fall < 1):
        raise Unsettled
    cauchy = (abs(total(roots)) / circle - total(shares)).exp() / product(1 - u for u in shares)
    reach = cauchy * circle ** (cut.terms - n) / (arb.fac_ui(cut.terms) * (1 - fall)).sqrt()
    envelope = list(accumulate(map(abs, omega[:n]), lambda below, c: below / circle + c))
    return Remainders(
        (reach * polynomial_norm(envelope)).upper(),
        (reach * total(e * abs(s) for e, s in zip(envelope, moments, strict=True))).upper(),
        # The quotient at a root r is Σ_j h_j r^(m−n−j).
        (reach / (1 - largest(shares))).upper(),
    )
