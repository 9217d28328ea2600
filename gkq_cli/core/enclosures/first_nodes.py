"""Where the search for an optimal rule starts. No proof rests on any of it."""

import math
from functools import cache

import numpy as np
from flint import arb
from numpy.typing import NDArray

from gkq_cli.core.arithmetic import Arithmetic
from gkq_cli.core.axis import AxisSpec, rational
from gkq_cli.core.enclosures.gauss_hermite import scaled_nodes
from gkq_cli.core.mercer import HermiteScaling, mercer, tilted_scaling


def first_nodes(axis: AxisSpec) -> list[arb]:
    lengthscale = float(rational(axis.kappa)) ** -0.5
    # The lattice ignores the density's slope, which tells once the nodes reach far into its tails.
    if lengthscale < 0.5 and axis.n * lengthscale < min(6 + axis.n / 60, 16):
        return _lattice_nodes(axis.n, lengthscale)
    return [y.mid() for y in scaled_nodes(axis, _tilted)]


@cache
def _crowding() -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """log D(ν) and ν, where D is how far the log of one more node's gain has fallen from ν = 0.

    An even lattice of ν nodes to a length-scale, with its best weights, removes the share 1/θ of
    the squared error, where θ = Σ_k exp(−2π²k²ν²) = Σ_k exp(−k²/2ν²)/(√(2π)·ν).
    """
    squares = np.arange(1, 5)[:, None] ** 2
    sparse, dense = np.geomspace(1 / 36, 0.4, 400, endpoint=False), np.geomspace(0.4, 40, 400)
    with np.errstate(under="ignore"):
        terms = 2 * np.exp(-squares / (2 * sparse**2))
        rest, pull = terms.sum(axis=0), (squares * terms).sum(axis=0) / sparse**2
        falls = np.log1p(rest) - np.log1p(-pull / (1 + rest))
        rate = 2 * math.pi**2 * dense**2
        theta = 1 + 2 * np.exp(-squares * rate).sum(axis=0)
        gains = (squares * np.exp((1 - squares) * rate)).sum(axis=0) * dense / theta**2
    later = rate - np.log(gains * 8 * math.pi**2 / math.sqrt(2 * math.pi))
    return np.log(np.concatenate([falls, later])), np.concatenate([sparse, dense])


def _lattice_nodes(n: int, lengthscale: float) -> list[arb]:
    """Spaced so that one more node would gain the same anywhere.

    The gain at y goes as the density squared, exp(−y²), so D(ν) = edge² − y².
    """
    angles = np.linspace(0, math.pi / 2, 2001)
    places, depths = np.sin(angles), 2 * np.log(np.cos((angles[1:] + angles[:-1]) / 2))
    low, high = math.log(lengthscale), math.log(100)
    for _ in range(60):
        edge = math.exp(middle := (low + high) / 2)
        densities = np.interp(2 * middle + depths, *_crowding())
        counts = np.cumsum([0, *(densities * np.diff(places))]) * edge / lengthscale
        low, high = (middle, high) if counts[-1] < n / 2 else (low, middle)
    ranks = np.arange(1 - n % 2, n, 2) / 2
    return [arb(y) for y in (edge * np.interp(ranks, counts, places)).tolist()]


def _tilted(axis: AxisSpec, ar: Arithmetic) -> HermiteScaling:
    """Near the Gaussian rule of least WCE among those for exp(−tilt·y²)·polynomial: a fit."""
    constants = mercer(axis, ar)
    excess = 0.5 + 0.3 / axis.n - 0.04 * constants.ratio
    return tilted_scaling(constants.delta2 * (1 + excess * constants.ratio), ar)
