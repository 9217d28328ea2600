"""A binary number as decimal text, correctly rounded."""

from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN

from gkq_cli.core import limits
from gkq_cli.core.arithmetic import Number
from gkq_cli.core.errors import InputError
from gkq_cli.core.exact import decimal_context

_MOST_BITS_IN_DECIMAL = 3000  # past this, MPFR is quicker by more than its import costs


def require_printable(mantissa: int, exponent: int) -> None:
    """Past the reader's limit, and further on MPFR would round to 0 or infinity."""
    if abs(mantissa.bit_length() + exponent) > 3 * limits.TABLE_EXPONENT:
        raise InputError(
            f"A value's exponent is past the limit of about {limits.TABLE_EXPONENT:,}. "
            "Check that the nodes lie within reach of the mean."
        )


def decimal_text(mantissa: int, exponent: int, digits: int, direction: int = 0) -> str:
    """mantissa·2^exponent to `digits` digits: to nearest, or downwards (−1) or upwards (+1)."""
    if not mantissa:
        return "0"
    require_printable(mantissa, exponent)
    if mantissa.bit_length() + abs(exponent) + 3 * digits > _MOST_BITS_IN_DECIMAL:
        return _by_mpfr(mantissa, exponent, digits, direction)
    context = decimal_context(digits)
    context.rounding = (ROUND_HALF_EVEN, ROUND_CEILING, ROUND_FLOOR)[direction]
    value = context.divide(mantissa << max(exponent, 0), 1 << max(-exponent, 0))
    figures, power = f"{value:.{digits - 1}e}".split("e")
    return _laid_out(figures.replace(".", ""), int(power) + 1)


def _by_mpfr(mantissa: int, exponent: int, digits: int, direction: int) -> str:
    import gmpy2

    with gmpy2.context(precision=max(mantissa.bit_length(), 2)) as context:
        value = gmpy2.mpfr(mantissa)
        value = (
            gmpy2.mul_2exp(value, exponent) if exponent >= 0 else gmpy2.div_2exp(value, -exponent)
        )
        if digits == 1:  # MPFR's least is two
            return _one_digit(value, direction)
        context.round = (gmpy2.RoundToNearest, gmpy2.RoundUp, gmpy2.RoundDown)[direction]
        figures, point, _ = value.digits(10, digits)
    return _laid_out(figures, point)


def _one_digit(value: Number, direction: int) -> str:
    """From the first two digits and whether any follow, which is all that a rounding needs."""
    import gmpy2

    cuts = []
    for mode in (gmpy2.RoundToZero, gmpy2.RoundAwayZero):
        with gmpy2.context(gmpy2.get_context(), round=mode):
            cuts.append(value.digits(10, 2))
    figures, point, _ = cuts[0]
    (first, second), more = divmod(abs(int(figures)), 10), cuts[0] != cuts[1]
    if direction:
        first += (second > 0 or more) and (direction > 0) == (value > 0)
    else:
        first += second > 5 or (second == 5 and (more or first % 2 == 1))
    return _laid_out("-" * (value < 0) + str(first)[0], point + (first == 10))


def _laid_out(figures: str, point: int) -> str:
    """Write 0.figures × 10^point, keeping every figure and adding none."""
    sign, figures = ("-", figures[1:]) if figures[0] == "-" else ("", figures)
    if -4 < point <= 0:
        return f"{sign}0.{'0' * -point}{figures}"
    whole, tail = (point, "") if 0 < point <= len(figures) else (1, f"e{point - 1}")
    return f"{sign}{figures[:whole]}.{figures[whole:]}".rstrip(".") + tail
