"""Which length-scales a search aims at."""

import math
from fractions import Fraction

import numpy as np

from gkq_cli.core.design.draft import Floats

DEEPEST = 115.0  # ln(1/WCE) past which a longer length-scale is not pursued: 1e-50
FLOAT_DEPTH = 32.0  # and past which float64 can improve nothing

_SHORTEST = ("3", "2", "1.5", "1", "0.75", "0.5", "0.3", "0.2", "0.1", "0.05", "0.02", "0.01")


def decay_rates(kappas: Floats) -> Floats:
    """About how much ln(1/WCE) each node of a line gains."""
    beta2 = np.sqrt(1 + 4 * kappas)
    ratio = 4 * kappas / (beta2 + 1) ** 2
    return 0.55 * (1 - ratio) - np.log(ratio)  # type: ignore[no-any-return]


def grid_depth(points: int, kappas: Floats) -> float:
    """About ln(1/WCE) for a grid, whose axes share the nodes so as to have equal errors."""
    return float(np.exp((math.log(points) + np.log(decay_rates(kappas)).sum()) / len(kappas)))


def within_reach(points: int, kappas: Floats, depth: float) -> Floats:
    """Length-scales so long that the WCE would be below exp(−depth) are shortened.

    Those so short that no two nodes see each other are lengthened. The best nodes hardly change.
    """
    d = kappas.shape[1]
    largest = 10 ** min(6, 40 / d)  # and μ(k_μ) stays far from underflow
    rows = []
    for row in np.clip(kappas, 1e-12, largest):
        row = np.maximum(row, 1e-6 * row.max())
        while grid_depth(points, row) > depth:
            row = 1.1 * row
        rows.append(row)
    return np.array(rows)


def default_lengthscales(points: int, dimension: int) -> tuple[Fraction, ...]:
    """In standard deviations. They are tuned on the TUNING families of the benchmark.

    Where nodes are plenty, the scales shorten while the middle one's WCE stays below 1e-15.
    """
    shortest, *shorter = map(Fraction, _SHORTEST[(dimension < 8) + (dimension < 4) :])
    for scale in shorter:
        if grid_depth(points, np.full(dimension, float(2 * scale) ** -2)) >= 35:
            shortest = scale
    return shortest, 2 * shortest, 4 * shortest
