"""Balls rounded to floats, to mpmath numbers and to text."""

import copyreg
import math
from functools import cache
from typing import Any

import gmpy2
from flint import arb

from gkq_cli.core import limits
from gkq_cli.core.arithmetic import Number, bits_for
from gkq_cli.core.balls.numbers import parts
from gkq_cli.core.balls.precision import Unsettled, earned, target_bits
from gkq_cli.core.errors import InputError
from gkq_cli.core.hermite.mpfr import mpfr_context


@cache
def mp_context(digits: int) -> Any:
    """A private mpmath context. Its numbers keep their precision, whatever the caller's is."""
    import mpmath

    context = mpmath.MPContext()
    context.prec = target_bits(digits) + 16  # room for a product over a thousand axes
    # mpmath itself would pickle and copy these at the caller's precision.
    copyreg.pickle(context.mpf, lambda x: (_unpickled, (digits, *map(int, x._mpf_[:3]))))
    return context


def _unpickled(digits: int, negative: int, mantissa: int, exponent: int) -> Number:
    from mpmath.libmp import from_man_exp

    return mp_context(digits).make_mpf(from_man_exp(-mantissa if negative else mantissa, exponent))


def _require_printable(mantissa: int, exponent: int) -> None:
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
    _require_printable(mantissa, exponent)
    with mpfr_context(max(mantissa.bit_length(), 2)) as context:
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


def mp_text(value: Number, digits: int) -> str:
    negative, mantissa, exponent, _ = value._mpf_
    return decimal_text(-mantissa if negative else mantissa, exponent, digits)


def ball_text(value: arb, digits: int, direction: int = 0) -> str:
    """The midpoint, or with a `direction` a bound on that side."""
    point = (value, value.upper(), value.lower())[direction]
    return decimal_text(*parts(point), digits, direction)


def earned_digits(value: arb, digits: int) -> int:
    """How many of `digits` digits the ball supports."""
    if not value.is_finite():
        return 0
    return next(
        (d for d in range(digits, 0, -1) if bits_for(d) + 2 <= value.rel_accuracy_bits()), 0
    )


def to_float(value: arb) -> float:
    """The float nearest the midpoint, rounded once even where it is subnormal."""
    mantissa, exponent = parts(value)
    sign, size = (-1.0 if mantissa < 0 else 1.0), mantissa.bit_length() + exponent
    if size < -1080:
        return sign * 0.0
    if size > 1024:
        return sign * math.inf
    try:
        return mantissa / (1 << -exponent) if exponent < 0 else float(mantissa << exponent)
    except OverflowError:  # it rounds up to 2^1024
        return sign * math.inf


def rounded(value: arb, digits: int | None, certify: bool = False) -> Number:
    """A float, or an mpmath number to print to `digits` digits.

    With `certify`, the whole ball must round to the same value.
    """
    earned(value, digits)
    if certify and not value.is_exact():
        ends = (value.lower(), value.upper())
        if len({to_float(end) if digits is None else ball_text(end, digits) for end in ends}) > 1:
            raise Unsettled
    if digits is None:
        return to_float(value)
    from mpmath.libmp import from_man_exp

    _require_printable(*parts(value))
    # Not cut to the context's precision, which could carry it across a rounding boundary.
    return mp_context(digits).make_mpf(from_man_exp(*parts(value)))
