"""Which functions define a rule, and a list of points' relative errors on them."""

import math
from bisect import bisect_right
from collections.abc import Callable, Iterator, Sequence
from decimal import Decimal
from fractions import Fraction
from itertools import chain

from flint import arb

from gkq_cli.core.axis import AxisSpec
from gkq_cli.core.balls.numbers import BALLS, ball
from gkq_cli.core.cubature.smolyak import Smolyak
from gkq_cli.core.enclosures import residuals as defining
from gkq_cli.core.enclosures.residuals import Moments, WholeRule
from gkq_cli.core.kernel.gaussian import Columns
from gkq_cli.core.kernel.standardise import standardised
from gkq_cli.core.mercer import mercer
from gkq_cli.core.pointsets.spec import RuleSpec
from gkq_cli.core.problem import Problem
from gkq_cli.core.rules.registry import RULES, ClosedForm, Optimal

Residuals = Callable[[Columns, list[arb]], Iterator[arb]]  # from standardised nodes, and weights

# In several dimensions, about ten seconds' worth of each kind of operation on balls.
_MATRIX_STEPS, _SINGLE_STEPS = 2 * 10**7, 2 * 10**6


def moment_count(axis: AxisSpec) -> int | None:
    """How many damped powers of x define the rule, or None if kernel translates do."""
    kind = RULES.get(axis.rule)  # None for kernel weights at given nodes
    if isinstance(kind, ClosedForm):
        return kind.order * axis.n
    return axis.n * (1 + isinstance(kind, Optimal)) if axis.kappa == 0 else None


def _decay(axis: AxisSpec) -> arb:
    kind = RULES.get(axis.rule)
    damped = isinstance(kind, ClosedForm) and kind.uses_kernel
    return mercer(axis, BALLS).delta2 if damped else arb(0)


def _has_slopes(axis: AxisSpec) -> bool:
    return isinstance(RULES.get(axis.rule), Optimal)


def line_residuals(axis: AxisSpec, line: WholeRule) -> Iterator[arb]:
    if (count := moment_count(axis)) is not None:
        return defining.moment_errors(line, _decay(axis), count)
    if isinstance(axis.terms, int):
        return defining.truncated_errors(line, axis)
    return defining.translate_errors(
        [line.nodes], line.weights, [ball(axis.kappa)], line.distinct(), _has_slopes(axis)
    )


def _costs(axes: list[AxisSpec], sparse: bool) -> list[list[int]]:
    """For each power on each axis, how many levels it takes beyond the first to be exact for it."""
    if not sparse:
        return [[0] * (moment_count(axis) or 0) for axis in axes]
    levels = Smolyak(axes).levels
    counts = [[moment_count(axis._replace(n=q.n)) or 0 for q in levels[axis]] for axis in axes]
    return [[bisect_right(own, power) for power in range(own[-1])] for own in counts]


def _product_count(costs: Sequence[list[int]], budget: int) -> int:
    ways = [1] + [0] * budget
    for axis in costs:
        ways = [sum(ways[b - cost] for cost in axis if cost <= b) for b in range(budget + 1)]
    return sum(ways)


def residuals_of(spec: RuleSpec, rows: int) -> Residuals | None:
    """None if no functions define the whole grid, or they are too many for `rows` points."""
    rank = spec.problem.rank
    if rank < spec.problem.dimension and (rank == 0 or spec.rule not in RULES):
        return None
    live = _on_axes(spec, spec.axes()[:rank], rows)
    # Under a singular covariance, the other coordinates are offsets from its subspace.
    return live and (lambda nodes, w: chain(live(nodes[:rank], w), *nodes[rank:]))


def _on_axes(spec: RuleSpec, axes: list[AxisSpec], rows: int) -> Residuals | None:
    """A sparse grid of level L is exact for a product whose factors' costs add up to less than L.

    That needs each level to be exact for the functions of the one before, which with kernel
    translates it is not.
    """
    d = len(axes)
    if d == 1 and not spec.sparse:
        return lambda nodes, w: line_residuals(
            axes[0], WholeRule(list(nodes[0]), w, symmetric=False)
        )
    if all(moment_count(axis) is not None for axis in axes):
        costs, budget = _costs(axes, spec.sparse), spec.sizes[0] - 1 if spec.sparse else 0
        halves = [_product_count(half, budget) for half in (costs[: d // 2], costs[d // 2 :])]
        if rows * math.prod(halves) > _MATRIX_STEPS or rows * sum(halves) > _SINGLE_STEPS:
            return None
        moments = [Moments(_decay(axis), own) for axis, own in zip(axes, costs, strict=True)]
        return lambda nodes, w: defining.product_errors(nodes, w, moments, budget)
    flat = any(axis.kappa == 0 and axis.n > 1 for axis in axes)
    if flat or spec.sparse or isinstance(spec.terms, int) or rows * rows * d > _SINGLE_STEPS:
        return None
    kappas = [ball(axis.kappa) for axis in axes]
    return lambda nodes, w: defining.translate_errors(
        nodes, w, kappas, range(rows), _has_slopes(axes[0])
    )


def inverse_map(problem: Problem, convention: str, steps: Sequence[Decimal]) -> list[list[arb]]:
    """Entry (a, j) is the change in the standardised z_a when x_j grows by steps[j]."""
    d = problem.dimension
    moves = [[step if i == j else Decimal(0) for j in range(d)] for i, step in enumerate(steps)]
    return standardised(moves, problem._replace(mean=(Fraction(0),) * d), convention)
