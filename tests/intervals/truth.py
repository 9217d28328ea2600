"""True values for the interval proofs, from the formulas in mpmath. No gkq code is used."""

import math
from functools import cache

import oracle
from oracle import mp, number

gauss_hermite = cache(oracle.gauss_hermite)


def real(ball):
    """The midpoint."""
    mantissa, exponent = ball.mid().man_exp()
    return mp.ldexp(int(mantissa), int(exponent))


def nodes(rule, n, lengthscale, alpha=None):
    alpha, beta, _, _ = oracle.constants(lengthscale, alpha)
    xs = gauss_hermite(n)[0]
    if rule == "uniform-kernel":
        xs = mp.linspace(xs[0], xs[-1], n)
    return xs if rule == "gh-kernel" else [x / (mp.sqrt(2) * alpha * beta) for x in xs]


@cache
def weights(rule, n, lengthscale, alpha=None):
    """Those on the non-negative half."""
    if rule == "sgh":
        return oracle.sgh(n, lengthscale, alpha)[1][n // 2 :]
    points = [[y] for y in nodes(rule, n, lengthscale, alpha)]
    return oracle.kernel_weights(points, [number(lengthscale)])[n // 2 :]


@cache
def hermite_table(n, count):
    """h_k at the N nodes, for k < count."""
    xs = gauss_hermite(n)[0]
    rows = [[0] * n, [mp.one] * n]
    for k in range(count - 1):
        down, up = mp.sqrt(k), mp.sqrt(k + 1)
        rows.append(
            [(x * a - down * b) / up for x, a, b in zip(xs, rows[-1], rows[-2], strict=True)]
        )
    return rows[1:]


def inner(n, f, g):
    return mp.fdot((v * a, b) for v, a, b in zip(gauss_hermite(n)[1], f, g, strict=True))


class Expansion:
    """The quantities of the large-N theorem, at one N and length-scale."""

    def __init__(self, n, lengthscale):
        ell, (self.xs, vs) = number(lengthscale), gauss_hermite(n)
        self.n, self.s = n, ell / mp.sqrt(ell * ell + 4)
        s, ratio = self.s, (1 - self.s) / (1 + self.s)
        self.ratio, self.h = ratio, hermite_table(n, 3 * n + 60)
        self.m = [
            0 if k % 2 else ratio ** (k // 2) * mp.sqrt(mp.mpf(math.comb(k, k // 2)) / 2**k)
            for k in range(len(self.h))
        ]
        self.truncated = [mp.fdot(self.m[:n], column[:n]) for column in zip(*self.h, strict=True)]
        self.whole = [mp.exp((1 - s) * x * x / 4) / mp.sqrt(1 + ratio) for x in self.xs]
        half = weights("sgh-kernel", n, lengthscale)
        self.exact = [
            w * mp.sqrt((1 + s) / (2 * s)) / (v * mp.exp((1 - s) * x * x / 4))
            for w, v, x in zip(half[n % 2 :][::-1] + half, vs, self.xs, strict=True)
        ]
        self.gap = [p - r for p, r in zip(self.exact, self.truncated, strict=True)]

    def error(self, k):
        """ε_k."""
        return self.m[k] - inner(self.n, self.truncated, self.h[k])

    def distance(self):
        """D."""
        terms = (self.ratio**k * inner(self.n, self.gap, self.h[k]) ** 2 for k in range(self.n))
        return mp.sqrt(sum(terms))

    def deviation(self):
        return max(abs(p / r - 1) for p, r in zip(self.exact, self.whole, strict=True))
