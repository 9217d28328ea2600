"""Worst-case errors, to as many digits as are asked for."""

from collections.abc import Iterable, Sequence
from decimal import Decimal

from flint import arb

from gkq_cli.core.axis import AxisSpec
from gkq_cli.core.balls.precision import earned, settle, target_bits
from gkq_cli.core.conventions import NORMAL
from gkq_cli.core.cubature.paper_bound import failed_hypothesis, paper_bound
from gkq_cli.core.cubature.points import Points
from gkq_cli.core.cubature.product import Product
from gkq_cli.core.cubature.smolyak import Smolyak
from gkq_cli.core.exact import decimal_context
from gkq_cli.core.kernel.axis_error import series_length
from gkq_cli.core.mercer import error_bits
from gkq_cli.core.pointsets.spec import RuleSpec
from gkq_cli.core.problem import Problem
from gkq_cli.core.rules.registry import lost_bits

DIGITS = 15
_TABLE_GUARD = 4  # a thin one, so that pairs of floats settle more tables


def ideal(spec: RuleSpec) -> Product | Smolyak:
    """The rule in balls, at the working precision."""
    return Smolyak(spec.axes()) if spec.sparse else Product(spec.axes())


def first_bits(axis: AxisSpec, digits: int) -> int:
    """A precision that is likely to settle the axis's WCE at the first attempt."""
    bits = lost_bits(axis) + error_bits(axis) + target_bits(digits) + 16
    by_pairs = axis.kappa != 0 and series_length(axis, bits) is None
    return bits + by_pairs * error_bits(axis)


def rule_wce(spec: RuleSpec, digits: int, max_bits: int) -> tuple[arb, arb | None]:
    """The WCE of the ideal rule, and the paper's bound where it applies."""

    def attempt() -> tuple[arb, arb | None]:
        rule = ideal(spec)
        square = rule.squared_error()
        # In the flat limit only constants count, and every rule is made to integrate them.
        error = (
            arb(0)
            if spec.problem.is_flat() and square.contains(0)
            else earned(square, digits).sqrt()
        )
        if failed_hypothesis(spec) or not isinstance(rule, Product):
            return error, None
        return error, earned(paper_bound(spec, rule.absolute_sums()), digits)

    bits = max(first_bits(axis, digits) for axis in set(spec.axes()))
    return settle(attempt, bits, max_bits, "The worst-case error")


def table_wce(
    columns: Sequence[Sequence[Decimal]],
    weights: Sequence[Decimal],
    problem: Problem,
    convention: str,
    digits: int,
    max_bits: int,
) -> arb:
    """The WCE of exactly these numbers."""

    def attempt() -> arb:
        if problem.is_flat() and convention == NORMAL:
            return distance_of_sum_from_one(weights)
        square = Points(columns, weights, problem, convention).squared_error()
        return earned(square, digits, _TABLE_GUARD).sqrt()

    return settle(attempt, target_bits(digits) + 32, max_bits, "The table's worst-case error")


def distance_of_sum_from_one(values: Iterable[Decimal]) -> arb:
    """Summed exactly, so that a distance of 0 is known to be 0."""
    context, gap = decimal_context(10**9), Decimal(-1)
    for value in sorted(values, key=Decimal.adjusted, reverse=True):
        gap = context.add(gap, value)
    return abs(arb(str(gap)))
