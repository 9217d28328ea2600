"""The symmetric rule that minimises the worst-case error: found by Newton, then proven."""

import math
from fractions import Fraction
from functools import lru_cache
from itertools import pairwise
from operator import mul
from typing import NamedTuple

from flint import arb, ctx

from gkq_cli.core.arithmetic import Arithmetic
from gkq_cli.core.axis import AxisSpec, rational
from gkq_cli.core.balls.cholesky import Factor, norm, prove_eigenvalues_above, require_room
from gkq_cli.core.balls.numbers import ball, magnitude, plus_or_minus, total
from gkq_cli.core.balls.precision import Unsettled
from gkq_cli.core.balls.symmetric import Symmetric
from gkq_cli.core.enclosures.gauss_hermite import enclose_closed_form
from gkq_cli.core.enclosures.stationary import KernelTables, gradient, hessian, tabulate
from gkq_cli.core.errors import GkqError
from gkq_cli.core.kernel.axis_error import axis_error
from gkq_cli.core.mercer import HermiteScaling, error_bits, gh_scaling, mercer, tilted_scaling
from gkq_cli.core.progress import track

MAX_STEPS = 200
FOUND_BITS = 48  # the search ends when a step moves no node by more than 2^-this of ℓ or of 1


class Iterate(NamedTuple):
    nodes: list[arb]
    tables: KernelTables
    masses: list[arb]  # the best for these nodes
    gain: arb  # μ(k_μ) less the squared WCE


def lost_bits(axis: AxisSpec) -> int:
    """A guess at log2 of the Hessian's condition number, and of the least weight's inverse."""
    return 2 * error_bits(axis) + min(3 * axis.n, 4 * error_bits(axis)) + 32


def enclose_optimal(axis: AxisSpec) -> Symmetric:
    if axis.kappa == 0:
        return enclose_closed_form(axis, gh_scaling)
    require_room(2 * axis.n)
    if ctx.prec < lost_bits(axis):
        raise Unsettled
    nodes, accuracy = _search(axis), FOUND_BITS
    while accuracy < ctx.prec - lost_bits(axis) // 2:
        accuracy = 2 * accuracy - 2 * axis.n.bit_length() - 8
        with ctx.workprec(min(accuracy + 64, ctx.prec) + lost_bits(axis)):
            step = _newton_step(axis, _iterate(axis, nodes))
            nodes = _moved(nodes, step, 1)
    return prove_minimum(axis, nodes, _iterate(axis, nodes).masses)


def prove_minimum(axis: AxisSpec, nodes: list[arb], masses: list[arb]) -> Symmetric:
    """An interval Newton step around exact `nodes` and `masses`.

    If every Hessian in a box has eigenvalues above σ, and ‖gradient‖/σ is less than the box's
    half-width, then the box holds exactly one stationary point, a strict local minimum.
    """
    kappa, first = ball(axis.kappa), axis.n % 2
    tables = tabulate(nodes, kappa)
    exponent = Factor(hessian(tables, masses, masses, first), ctx.prec).least_eigenvalue()
    slope = norm(gradient(tables, masses, first))
    width = (slope * arb(2) ** (2 - exponent)).upper()
    box = plus_or_minus(width)
    box_masses = [mass + box for mass in masses]
    box_nodes = nodes[:first] + [
        y + box / (mass * kappa.sqrt())
        for y, mass in zip(nodes[first:], masses[first:], strict=True)
    ]
    with ctx.workprec(min(ctx.prec, 128 - 2 * exponent)):
        over_box = hessian(tabulate(box_nodes, kappa), box_masses, masses, first)
        least = prove_eigenvalues_above(over_box, exponent)
    if not (slope / least < width and _ascending(box_nodes, first)):
        raise Unsettled
    return Symmetric.from_masses(axis.n, box_nodes, box_masses)


def _ascending(nodes: list[arb], first: int) -> bool:
    return all(a < b for a, b in pairwise([arb(0), *nodes[first:]]))


def _iterate(axis: AxisSpec, nodes: list[arb]) -> Iterate:
    tables = tabulate(nodes, ball(axis.kappa))
    masses = Factor(tables.values, ctx.prec).solve(tables.means)
    return Iterate(nodes, tables, masses, total(map(mul, masses, tables.means)).mid())


def _newton_step(axis: AxisSpec, point: Iterate) -> list[arb]:
    first, masses = axis.n % 2, point.masses
    try:
        factor = Factor(hessian(point.tables, masses, masses, first), ctx.prec)
    except Unsettled:  # not convex here
        factor = Factor(hessian(point.tables, masses, masses, first, whole=False), ctx.prec)
    moves = factor.solve(gradient(point.tables, masses, first))[len(masses) :]
    unit = -ball(axis.kappa).rsqrt()
    return [arb(0)] * first + [unit * d / m for d, m in zip(moves, masses[first:], strict=True)]


def _moved(nodes: list[arb], step: list[arb], share: float) -> list[arb]:
    return [(y + share * move).mid() for y, move in zip(nodes, step, strict=True)]


@lru_cache(maxsize=8)
def _search(axis: AxisSpec) -> list[arb]:
    """The nodes to FOUND_BITS bits, by damped Newton steps on the nodes alone."""
    if axis.n == 1:
        return [arb(0)]
    with ctx.workprec(lost_bits(axis) + 2 * FOUND_BITS + 96):
        scale = ball(max(rational(axis.kappa), Fraction(1))).sqrt()
        try:
            point = _iterate(axis, _start(axis))
            for _ in track(range(MAX_STEPS), "Optimising nodes"):
                step = _newton_step(axis, point)
                if magnitude(norm(step) * scale) < -FOUND_BITS:
                    return _moved(point.nodes, step, 1)
                point = _line_search(axis, point, step)
        except Unsettled:
            pass
    raise GkqError(
        f"Newton's method did not converge for the optimal rule with {axis.n} nodes. "
        "Use a longer length-scale, or --rule sgh-kernel."
    )


def _line_search(axis: AxisSpec, point: Iterate, step: list[arb]) -> Iterate:
    for halvings in range(40):
        nodes = _moved(point.nodes, step, 0.5**halvings)
        if _ascending(nodes, axis.n % 2):
            trial = _iterate(axis, nodes)
            if trial.gain > point.gain:
                return trial
    raise Unsettled


def _start(axis: AxisSpec) -> list[arb]:
    """The nodes of the best tilted Gaussian rule, by golden-section search on the tilt."""

    @lru_cache
    def trial(excess: float) -> tuple[arb, list[arb]]:
        def scaling(axis: AxisSpec, ar: Arithmetic) -> HermiteScaling:
            constants = mercer(axis, ar)
            return tilted_scaling(constants.delta2 * (1 + excess * constants.ratio), ar)

        rule = enclose_closed_form(axis, scaling)
        return axis_error(axis, rule).square.mid(), [y.mid() for y in rule.nodes]

    golden = (math.sqrt(5) - 1) / 2
    low, inner, high = 0.0, 4 * golden, 4.0
    for _ in range(12):
        mirror = low + high - inner
        better, worse = sorted((inner, mirror), key=lambda excess: trial(excess)[0])
        low, inner, high = (worse, better, high) if worse < better else (low, better, worse)
    return trial(inner)[1]
