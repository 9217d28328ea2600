"""The search from one start, and the choice among its results."""

from decimal import Decimal
from fractions import Fraction
from functools import partial

import numpy as np

from gkq_cli.core import limits
from gkq_cli.core.balls.precision import earned, settle
from gkq_cli.core.conventions import NORMAL
from gkq_cli.core.cubature.points import Points
from gkq_cli.core.design.basis import moment_basis
from gkq_cli.core.design.conditions import can_move
from gkq_cli.core.design.descent import VISIBLE, descend
from gkq_cli.core.design.draft import Aim, Draft, Floats
from gkq_cli.core.design.kernels import squared_errors
from gkq_cli.core.design.polish import meet_moments, polish
from gkq_cli.core.design.record import Design
from gkq_cli.core.measure import make_problem
from gkq_cli.core.problem import Problem


def decimals(values: Floats) -> tuple[Decimal, ...]:
    return tuple(Decimal(repr(value + 0.0)) for value in values.tolist())


def improved(
    aim: Aim, draft: Draft, random: np.random.Generator, signed: bool = False
) -> Draft | None:
    """The end of the search from one start, if it meets the degree."""
    count, d = draft.nodes.shape
    # A long length-scale rewards a tiny weight very far out, where a real integrand may overflow.
    rarity = np.log(count) + 5
    furthest = np.linalg.norm(draft.nodes[draft.fixed :], axis=1).max(initial=0)
    aim = aim._replace(
        radius=max(np.sqrt(d + 2 * np.sqrt(d * rarity) + 2 * rarity), 1.15 * furthest)
    )
    if squared_errors(aim, draft).max() > VISIBLE / 10:
        longest = aim.kappas.max(axis=1, keepdims=True)
        seen = aim._replace(kappas=aim.kappas * np.maximum(1, 1 / (400 * longest)))
        draft = descend(seen, draft, min(max(300_000 // count, 500), 1000), random, signed)
    blurred = squared_errors(aim, draft) < 100 * VISIBLE
    if blurred.any() or count * aim.dimension <= 200:
        effort = (200, 1.5e11) if blurred.all() else (50, 1e10)
        draft = polish(aim, meet_moments(aim, draft) or draft, *effort, signed)
    return meet_moments(aim, draft)


def _is_regular(jacobian: Floats) -> bool:
    spectrum = np.linalg.eigvalsh(jacobian @ jacobian.T)
    return bool(spectrum[0] > 1e-10 * spectrum[-1])


def _correctable(aim: Aim, design: Design, draft: Draft) -> Design | None:
    """The design with the simplest correction that can meet its moments, with digits to spare."""
    if design.fixed is None:
        return design
    basis = moment_basis(aim.dimension, aim.degree, aim.mirrored)
    roots = np.sqrt(abs(draft.masses))
    by_weights = basis.values(draft.nodes) * roots
    if _is_regular(by_weights):
        return design._replace(fixed=len(design.weights))
    if not can_move(len(basis), len(design.weights) - design.fixed, aim.dimension):
        return None
    by_nodes = (basis.slopes(draft.nodes) * roots)[:, :, draft.fixed :].reshape(len(basis), -1)
    return design if _is_regular(np.hstack([by_weights, by_nodes])) else None


def _square_in_balls(design: Design, problem: Problem) -> float:
    rule = Points.of_table(design.nodes, design.weights, problem, NORMAL)
    return float(earned(rule.squared_error(), 1, guard=4))


def _squares(aim: Aim, design: Design) -> Floats:
    """The squared WCEs, roughly, however small they are."""
    nodes, weights = (np.array(part, dtype=np.float64) for part in (design.nodes, design.weights))
    squares = squared_errors(aim._replace(mirrored=False), Draft(nodes.T, weights, 0))
    for i in np.flatnonzero(squares < 1e-14):
        problem = make_problem(aim.dimension, [Fraction(k**-0.5) for k in aim.kappas[i]])
        attempt = partial(_square_in_balls, design, problem)
        squares[i] = settle(attempt, 128, limits.DEFAULT_MAX_BITS, "A WCE")
    return squares


class Contest:
    """Keeps the best design that it is shown."""

    def __init__(self, aim: Aim) -> None:
        self.aim = aim
        self.best: Design | None = None
        self.squares: Floats | None = None

    def best_squares(self) -> Floats:
        assert self.best is not None
        if self.squares is None:
            self.squares = _squares(self.aim, self.best)
        return self.squares

    def enter(self, design: Design, draft: Draft) -> None:
        if not (entrant := _correctable(self.aim, design, draft)):
            return
        squares = None
        if self.best is not None:
            squares, known = _squares(self.aim, design), self.best_squares()
            if self.aim.emphasis(np.sqrt(squares * known)) @ np.log(squares / known) > -1e-6:
                return
        self.best, self.squares = entrant, squares
