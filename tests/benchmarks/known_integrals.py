"""Random integrands whose integrals against N(0, I) reduce to one dimension.

Each family takes a generator and a dimension, and gives (f, integral); f maps (N, d) to (N,).
The error bar's constants were chosen on TUNING. HELD_OUT shares no function with it.
"""

import math
from itertools import pairwise

import numpy as np
from scipy import integrate, special, stats


def expectation(g, centre, width, breaks=(0.0,)):
    """E g(centre + width·z) by adaptive quadrature, split where g is not smooth."""
    inside = [z for z in ((b - centre) / width for b in breaks) if abs(z) < 14]

    def weighted(z):
        return g(centre + width * z) * math.exp(-z * z / 2) / math.sqrt(2 * math.pi)

    return sum(
        integrate.quad(weighted, low, high, epsabs=1e-14, epsrel=1e-13, full_output=1)[0]
        for low, high in pairwise(sorted({-14, -4, 0, 4, 14, *inside}))
    )


def slopes(rng, dim):
    """A vector of length 0.5 to 2. Half of them favour a few axes."""
    a = rng.normal(size=dim) * (0.5 ** rng.permutation(dim) if rng.random() < 0.5 else 1)
    return a / np.linalg.norm(a) * 2 ** rng.uniform(-1, 1)


def ridge(g, breaks=(0.0,)):
    def family(rng, dim):
        a, b = slopes(rng, dim), 0.7 * rng.normal()
        return lambda x: g(x @ a + b), expectation(g, b, np.linalg.norm(a), breaks)

    return family


def by_axis(combine, g):
    def family(rng, dim):
        a, b = slopes(rng, dim), 0.7 * rng.normal(size=dim) / math.sqrt(dim)
        parts = [expectation(g, centre, abs(width)) for centre, width in zip(b, a, strict=True)]
        return lambda x: combine(g(x * a + b), axis=1), combine(parts)

    return family


def radial(g, breaks=(1.0,)):
    """g(|x − c| / radius), by the noncentral chi-squared law."""

    def family(rng, dim):
        c = 0.7 * rng.normal(size=dim) / math.sqrt(dim)
        radius = math.sqrt(dim) * 2 ** rng.uniform(-0.5, 0.5)
        edges = sorted({*np.linspace(0, 16, 33), *(b * radius for b in breaks)})
        r, weights = special.roots_legendre(30)
        half = np.diff(edges)[:, None] / 2
        r = np.array(edges[:-1])[:, None] + half * (r + 1)
        density = 2 * r * stats.ncx2.pdf(r * r, dim, c @ c)
        exact = np.sum(half * weights * density * g(r / radius))
        return lambda x: g(np.linalg.norm(x - c, axis=1) / radius), exact

    return family


TUNING = {
    "smooth": [
        ridge(special.expit),
        ridge(np.cos),
        ridge(lambda t: np.exp(t / 2)),
        by_axis(np.sum, np.tanh),
    ],
    "peaked": [
        ridge(lambda t: 1 / (1 + 4 * t * t)),
        by_axis(np.prod, lambda t: 1 / (1 + t * t)),
        radial(lambda r: np.exp(-2 * r * r)),
    ],
    "kinked": [
        ridge(lambda t: np.maximum(t, 0)),
        by_axis(np.prod, lambda t: np.exp(-np.abs(t))),
        by_axis(np.sum, np.abs),
    ],
    "discontinuous": [
        ridge(lambda t: 1.0 * (t > 0)),
        radial(lambda r: 1.0 * (r < 1)),
        by_axis(np.sum, lambda t: t + (t > 0)),
    ],
}

HELD_OUT = {
    "smooth": [
        ridge(lambda t: np.logaddexp(0, t)),
        ridge(lambda t: special.ndtr(t) * np.sin(t + 1)),
        by_axis(np.prod, lambda t: 1 + np.sin(t) / 2 + t * t / 8),
        radial(lambda r: np.sqrt(1 + r * r)),
    ],
    "peaked": [
        ridge(lambda t: np.exp(-2 * t * t)),
        by_axis(np.prod, lambda t: 1 / np.cosh(1.5 * t)),
        radial(lambda r: (1 + 3 * r * r) ** -2),
    ],
    "kinked": [
        ridge(lambda t: np.maximum(np.exp(t / 3) - 1, 0)),
        ridge(lambda t: np.clip(t, -1, 1), breaks=(-1, 1)),
        by_axis(np.prod, lambda t: 1 + np.maximum(t, 0) / 2),
        radial(lambda r: np.abs(r - 1)),
    ],
    "discontinuous": [
        ridge(lambda t: np.cos(t) * (t > 0)),
        by_axis(np.prod, lambda t: np.exp(t / 4) * (1 + (t > 0) / 2)),
        radial(lambda r: r * (r > 1)),
    ],
}
