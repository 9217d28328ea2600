"""Worst-case errors, to as many digits as are asked for."""

from collections.abc import Iterable, Sequence
from decimal import Decimal

from flint import arb

from gkq_cli.core.analysis.bound import failed_hypothesis, paper_bound
from gkq_cli.core.analysis.points import Points
from gkq_cli.core.analysis.product import Product
from gkq_cli.core.analysis.smolyak import Smolyak
from gkq_cli.core.axis import Axis
from gkq_cli.core.balls.error import series_length
from gkq_cli.core.balls.precision import earned, settle, target_bits
from gkq_cli.core.conventions import NORMAL
from gkq_cli.core.exact import decimal_context
from gkq_cli.core.mercer import error_bits
from gkq_cli.core.recipe import Recipe
from gkq_cli.core.rules import lost_bits
from gkq_cli.core.setting import Setting

DIGITS = 15
_TABLE_GUARD = 4  # a thin one, so that pairs of floats settle more tables


def ideal(recipe: Recipe) -> Product | Smolyak:
    """The rule in balls, at the working precision."""
    return Smolyak(recipe.axes()) if recipe.sparse else Product(recipe.axes())


def first_bits(axis: Axis, digits: int) -> int:
    """A precision that is likely to settle the axis's WCE at the first attempt."""
    bits = lost_bits(axis) + error_bits(axis) + target_bits(digits) + 16
    by_pairs = axis.kappa != 0 and series_length(axis, bits) is None
    return bits + by_pairs * error_bits(axis)


def rule_wce(recipe: Recipe, digits: int, max_bits: int) -> tuple[arb, arb | None]:
    """The WCE of the ideal rule, and the paper's bound where it applies."""

    def attempt() -> tuple[arb, arb | None]:
        rule = ideal(recipe)
        square = rule.squared_error()
        # In the flat limit only constants count, and every rule is made to integrate them.
        error = (
            arb(0)
            if recipe.setting.is_flat() and square.contains(0)
            else earned(square, digits).sqrt()
        )
        if failed_hypothesis(recipe) or not isinstance(rule, Product):
            return error, None
        return error, earned(paper_bound(recipe, rule.absolute_sums()), digits)

    bits = max(first_bits(axis, digits) for axis in set(recipe.axes()))
    return settle(attempt, bits, max_bits, "The worst-case error")


def table_wce(
    columns: Sequence[Sequence[Decimal]],
    weights: Sequence[Decimal],
    setting: Setting,
    convention: str,
    digits: int,
    max_bits: int,
) -> arb:
    """The WCE of exactly these numbers."""

    def attempt() -> arb:
        if setting.is_flat() and convention == NORMAL:
            return distance_of_sum_from_one(weights)
        square = Points(columns, weights, setting, convention).squared_error()
        return earned(square, digits, _TABLE_GUARD).sqrt()

    return settle(attempt, target_bits(digits) + 32, max_bits, "The table's worst-case error")


def distance_of_sum_from_one(values: Iterable[Decimal]) -> arb:
    """Summed exactly, so that a distance of 0 is known to be 0."""
    context, gap = decimal_context(10**9), Decimal(-1)
    for value in sorted(values, key=Decimal.adjusted, reverse=True):
        gap = context.add(gap, value)
    return abs(arb(str(gap)))
