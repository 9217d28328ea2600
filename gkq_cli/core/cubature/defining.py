"""A list of points' relative errors on the functions that define a grid."""

import math
from bisect import bisect_right
from collections.abc import Callable, Iterator, Sequence

from flint import arb

from gkq_cli.core.axis import AxisSpec
from gkq_cli.core.balls.numbers import BALLS, ball
from gkq_cli.core.enclosures import residuals
from gkq_cli.core.enclosures.residuals import Moments, WholeRule
from gkq_cli.core.kernel.gaussian import Columns
from gkq_cli.core.mercer import mercer
from gkq_cli.core.rules.kind import Definition

Residuals = Callable[[Columns, list[arb]], Iterator[arb]]  # from standardised nodes, and weights
Defined = tuple[AxisSpec, Definition]

# In several dimensions, about ten seconds' worth of each kind of operation on balls.
_MATRIX_STEPS, _SINGLE_STEPS = 2 * 10**7, 2 * 10**6


def _decay(axis: AxisSpec, definition: Definition) -> arb:
    return mercer(axis, BALLS).delta2 if definition.damped else arb(0)


def line_residuals(axis: AxisSpec, definition: Definition, rule: WholeRule) -> Iterator[arb]:
    if definition.powers is not None:
        return residuals.moment_errors(rule, _decay(axis, definition), definition.powers)
    if isinstance(axis.terms, int):
        return residuals.truncated_errors(rule, axis)
    return residuals.translate_errors(
        [rule.nodes], rule.weights, [ball(axis.kappa)], rule.distinct(), definition.slopes
    )


def _product_count(costs: Sequence[list[int]], budget: int) -> int:
    ways = [1] + [0] * budget
    for axis in costs:
        ways = [sum(ways[b - cost] for cost in axis if cost <= b) for b in range(budget + 1)]
    return sum(ways)


def graded_residuals(levels: Sequence[Sequence[Defined]], rows: int) -> Residuals | None:
    """Of Smolyak's combination of each axis's `levels`; one level is a full grid.

    A power costs the levels beyond the first that it takes to be exact for it, and the grid of L
    levels is exact for a product whose costs add up to less than L. That needs each level to be
    exact for the functions of the one before, which with kernel translates it is not.
    """
    if any(definition.powers is None for own in levels for _, definition in own):
        return None
    counts = [[definition.powers or 0 for _, definition in own] for own in levels]
    costs = [[bisect_right(own, power) for power in range(own[-1])] for own in counts]
    budget, half = len(levels[0]) - 1, len(levels) // 2
    halves = [_product_count(part, budget) for part in (costs[:half], costs[half:])]
    if rows * math.prod(halves) > _MATRIX_STEPS or rows * sum(halves) > _SINGLE_STEPS:
        return None
    moments = [Moments(_decay(*own[-1]), cost) for own, cost in zip(levels, costs, strict=True)]
    return lambda nodes, w: residuals.product_errors(nodes, w, moments, budget)


def product_residuals(axes: Sequence[Defined], rows: int) -> Residuals | None:
    """None if no functions define the whole grid, or they are too many for `rows` points."""
    first, definition = axes[0]
    if len(axes) == 1:
        return lambda nodes, w: line_residuals(
            first, definition, WholeRule(list(nodes[0]), w, False)
        )
    if all(own.powers is not None for _, own in axes):
        return graded_residuals([[one] for one in axes], rows)
    flat = any(axis.kappa == 0 and axis.n > 1 for axis, _ in axes)
    if flat or isinstance(first.terms, int) or rows * rows * len(axes) > _SINGLE_STEPS:
        return None
    kappas = [ball(axis.kappa) for axis, _ in axes]
    return lambda nodes, w: residuals.translate_errors(
        nodes, w, kappas, range(rows), definition.slopes
    )
