"""A fresh design: the best of some grids, and of searches from a grid or from scattered nodes."""

import math
from collections.abc import Iterable, Iterator
from decimal import Decimal
from fractions import Fraction
from functools import reduce

import numpy as np
from flint import arb

from gkq_cli.core import limits
from gkq_cli.core.axis import AxisSpec
from gkq_cli.core.balls.precision import settle
from gkq_cli.core.design.contest import Contest, decimals, improved
from gkq_cli.core.design.draft import Aim, Draft
from gkq_cli.core.design.grids import Grids
from gkq_cli.core.design.kernels import squared_errors
from gkq_cli.core.design.record import Design
from gkq_cli.core.design.scales import DEEPEST, FLOAT_DEPTH, grid_depth, within_reach
from gkq_cli.core.design.starts import spread
from gkq_cli.core.enclosures.optimal_cost import most_nodes
from gkq_cli.core.kernel.axis_error import ErrorProducts, axis_error


def _design(aim: Aim, nodes: Iterable[tuple[Decimal, ...]], weights: tuple[Decimal, ...]) -> Design:
    return Design(aim.degree, tuple(nodes), weights, None if aim.degree in (2, 3) else 0)


def _from_draft(aim: Aim, draft: Draft) -> Design:
    pairs = slice(draft.fixed, None)
    nodes = np.vstack([draft.nodes, -draft.nodes[pairs]])
    weights = np.concatenate([draft.masses[: draft.fixed], *[draft.masses[pairs] / 2] * 2])
    return _design(aim, map(decimals, nodes.T), decimals(weights))


def _from_rows(aim: Aim, rows: list[list[arb]], digits: int) -> Design:
    *nodes, weights = (
        tuple(Decimal(x.mid().str(digits, radius=False)) for x in column)
        for column in zip(*rows, strict=True)
    )
    return _design(aim, nodes, weights)


def _to_draft(design: Design) -> Draft:
    """For a design in the order of a grid's rows."""
    points = len(design.weights)
    masses = 2 * np.array(design.weights[points // 2 :], dtype=np.float64)
    masses[: points % 2] /= 2
    return Draft(np.array(design.nodes, dtype=np.float64).T[points // 2 :], masses, points % 2)


def _full_grid_square(grids: Grids) -> float:
    errors = [
        axis_error(AxisSpec("optimal", n, Fraction(kappa)), grids.line(axis, n))
        for axis, (n, kappa) in enumerate(zip(grids.full_sizes(), grids.kappas, strict=True))
    ]
    return float(reduce(ErrorProducts.times, errors).square.mid())


def search(aim: Aim, points: int, seed: int) -> Design | None:
    """The best mirrored rule found, in ascending rows; None if none has the degree."""
    random = np.random.default_rng(seed)
    aim = aim._replace(kappas=within_reach(points, aim.kappas, DEEPEST))
    middle = np.exp(np.log(aim.kappas).mean(axis=0))
    depth = grid_depth(points, middle)
    digits = 17 + max(int(0.6 * grid_depth(points, aim.kappas.min(axis=0))) - 8, 0)
    # For several kernels, the best line for the middle one is not worth a long wait.
    longest = most_nodes(Fraction(middle.max())) if len(aim.kappas) == 1 else limits.OPTIMAL_NODES
    grids, contest = Grids(points, middle, aim.degree, 4 * digits + 32, longest), Contest(aim)
    visible = aim._replace(kappas=within_reach(points, aim.kappas, FLOAT_DEPTH))

    def enter_rows(rows: list[list[arb]]) -> Draft:
        design = _from_rows(aim, rows, digits)
        draft = _to_draft(design)
        contest.enter(design, draft)
        return draft

    def attempt() -> None:
        rows = grids.ragged() if grids.exist() and depth > 1 else None
        start = enter_rows(rows) if rows else None
        roomy = contest.best is not None and points > 3.5**aim.dimension and depth > 3
        settled = roomy and (depth > FLOAT_DEPTH or (aim.dimension == 1 and points <= longest))
        for draft in () if settled else _starts(aim, points, start if roomy else None, random):
            if found := improved(visible, draft, random):
                contest.enter(_from_draft(aim, found), found)
        if grids.exist() and len(aim.kappas) == 1 < aim.dimension and depth > 1:
            square = _full_grid_square(grids)
            if contest.best is None or square < contest.best_squares()[0]:
                rows = grids.full()
                origin = [[arb(0)] * aim.dimension + [arb(square).sqrt() / 1000]] * (
                    points - len(rows)
                )
                enter_rows(rows[: points // 2] + origin + rows[points // 2 :])

    settle(attempt, 2 * grids.bits, limits.DEFAULT_MAX_BITS, "The design")
    if contest.best is None:
        return None
    *nodes, weights = zip(
        *sorted(zip(*contest.best.nodes, contest.best.weights, strict=True)), strict=True
    )
    return contest.best._replace(nodes=tuple(nodes), weights=weights)


def _starts(
    aim: Aim, points: int, grid: Draft | None, random: np.random.Generator
) -> Iterator[Draft]:
    if grid is not None:
        # Shaken, since no step would break its symmetries.
        free = grid.nodes[grid.fixed :]
        size = min(math.sqrt(abs(squared_errors(aim, grid)).min()), 1e-4)
        yield grid.moved(free + size * random.standard_normal(free.shape))
    for _ in range((grid is None) + (points <= 64)):
        yield spread(aim, points, random)
