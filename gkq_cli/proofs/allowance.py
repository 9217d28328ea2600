"""How far a number in a file may be from the truth, and still be right."""

from collections.abc import Callable
from decimal import Decimal
from fractions import Fraction

from gkq_cli.core.arithmetic import DECIMAL
from gkq_cli.core.recipe import Recipe
from gkq_cli.core.tables.loaded import Column, Loaded

# From the number in the file and the true one. Call it within a Decimal context.
Allowance = Callable[[Decimal, Decimal], Decimal]

FLOAT_DIGITS = 17
LEAST_DIGITS = 4  # a column of shorter numbers, like 0.5, is taken to be exact to this many
FOREIGN_NOISE = Decimal("2e-13")
SMALLEST_NORMAL = Decimal("2.3e-308")
_UNDERFLOW = Decimal("2e-323")
_OWN_UNITS = Decimal("0.501")  # gkq rounds to nearest, with guard bits


def digits_of(value: Decimal) -> int:
    return len(value.as_tuple().digits)


def _unit(value: Decimal, digits: int) -> Decimal:
    return Decimal(1).scaleb(value.adjusted() - digits + 1)


def _log_size(value: Decimal) -> Decimal:
    return (abs(value.adjusted()) + 1) * Decimal("2.31")


def is_float_born(column: Column) -> bool:
    """Whether the numbers are float64's, however many digits they were printed with."""
    return all(
        digits_of(value) <= FLOAT_DIGITS
        or Decimal(f"{float(value):.{digits_of(value) - 1}e}") == value
        for value in set(column.values)
    )


def longest(column: Column) -> int:
    return max(LEAST_DIGITS, *map(digits_of, column.values))


def printed(column: Column) -> Allowance:
    """One unit in the last place that the file's author meant to print."""
    digits = longest(column)
    places = min(int(value.as_tuple().exponent) for value in column.values)
    floor = Decimal(1).scaleb(places) if column.fixed_point and places <= -LEAST_DIGITS else 0

    def allowance(value: Decimal, true: Decimal) -> Decimal:
        # Programs that track precision print each number to its own length.
        own = digits_of(value) if digits_of(value) > FLOAT_DIGITS else digits
        return max(_unit(true, own), Decimal(floor)) if true else _unit(Decimal(1), digits)

    return allowance


def coarsest_relative(table: Loaded) -> Fraction:
    """The relative error that rounding alone may have put into any of the table's numbers."""
    columns = [*table.nodes, *([table.weights] if table.weights else [])]
    digits = min(
        min((n for v in c.values if (n := digits_of(v)) > FLOAT_DIGITS), default=longest(c))
        for c in columns
    )
    noise = Fraction(FOREIGN_NOISE) * all(map(is_float_born, columns))
    return Fraction(10) ** (1 - digits) + noise


def relative(tolerance: Decimal) -> Allowance:
    return lambda value, true: tolerance * abs(true)


def absolute(gap: Decimal) -> Allowance:
    return lambda value, true: gap


def rounded_to(digits: int) -> Allowance:
    return lambda value, true: _OWN_UNITS * _unit(true, digits) if true else Decimal(0)


def float_node(recipe: Recipe, axis: int, span: Decimal, noise: Decimal) -> Allowance:
    """`noise` is relative, but a mean or a rotation makes the error absolute."""
    setting = recipe.setting
    mean = abs(DECIMAL.number(setting.mean[axis]))
    floor = mean if setting.cov is None else span * setting.dimension
    return lambda value, true: noise * (abs(true) + floor)


def float_weight_share(recipe: Recipe, true: Decimal) -> Decimal:
    """The relative accuracy that gkq promises."""
    base = Decimal("5e-14") if max(recipe.sizes) <= 10**4 else Decimal("1e-12")
    return base * recipe.setting.dimension + Decimal("1e-15") * _log_size(true)


def float_weight(recipe: Recipe, slack: int) -> Allowance:
    return lambda value, true: slack * float_weight_share(recipe, true) * abs(true) + _UNDERFLOW


def float_log(recipe: Recipe, slack: int) -> Allowance:
    base = float_weight_share(recipe, Decimal(1))
    return lambda value, true: slack * (base + Decimal("1e-15") * abs(true))


def both(first: Allowance, second: Allowance) -> Allowance:
    return lambda value, true: first(value, true) + second(value, true)
