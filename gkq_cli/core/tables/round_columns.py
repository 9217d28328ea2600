"""Balls rounded into the columns of a table."""

import math
import sys
from collections.abc import Sequence
from decimal import Decimal
from fractions import Fraction

import numpy as np
from flint import arb

from gkq_cli.core.axis import Real
from gkq_cli.core.balls.numbers import ball, dyadic
from gkq_cli.core.balls.precision import target_bits
from gkq_cli.core.balls.rounding import rounded
from gkq_cli.core.exact import decimal_context
from gkq_cli.core.kernel.standardise import node_factor, weight_factor
from gkq_cli.core.progress import track
from gkq_cli.core.tables.rows import Array, NumberFormat, Weights, beyond_float64


def zero_if_vanishing(value: arb, scale: arb, number_format: NumberFormat) -> arb:
    """No ball can prove that a value is 0, so one this far below `scale` is taken as 0."""
    if value.contains(0) and abs(value) < scale * dyadic(
        1, -target_bits(number_format.digits) - 1024
    ):
        return arb(0)
    return value


def _column(values: Sequence[arb], number_format: NumberFormat) -> Array:
    numbers = [
        rounded(v, number_format.digits, number_format.certify) for v in track(values, "Rounding")
    ]
    return np.array(numbers, dtype=np.float64 if number_format.digits is None else object)


def _normal(column: Array, nonzero: Array) -> Array:
    """A column of float64 nodes, unless one has overflowed or lost digits."""
    sizes = np.abs(column[nonzero])
    if not ((sizes >= sys.float_info.min) & np.isfinite(sizes)).all():
        raise beyond_float64("A node")
    return column


def round_nodes(nodes: Sequence[arb], number_format: NumberFormat) -> Array:
    column = _column(nodes, number_format)
    if number_format.digits is not None:
        return column
    return _normal(column, np.array([not node.is_zero() for node in nodes]))


def round_given(nodes: Sequence[Decimal], number_format: NumberFormat) -> Array:
    """Rounded from the decimals themselves: by way of a ball, a near-tie would be rounded twice."""
    if number_format.digits is not None:
        short = map(decimal_context(number_format.digits).plus, nodes)
        return round_nodes([ball(x) for x in short], number_format)
    floats = [float(x) for x in nodes]
    if any(x and not near for x, near in zip(nodes, floats, strict=True)):
        raise beyond_float64("A node")
    return _normal(np.array(floats), np.array(floats) != 0)


def place_nodes(
    nodes: Sequence[arb], mean: Fraction, std: Real, number_format: NumberFormat
) -> Array:
    if not isinstance(std, Fraction):
        terms = [ball(std) * y for y in nodes]
        return round_nodes(
            [zero_if_vanishing(t + ball(mean), abs(t), number_format) for t in terms], number_format
        )
    # Dividing first keeps a node that the mean cancels exactly 0.
    shift, factor = ball(mean / std), node_factor(std, number_format.convention)
    return round_nodes([factor * (y + shift) for y in nodes], number_format)


def round_weights(weights: Sequence[arb], axes: int, number_format: NumberFormat) -> Weights:
    """`axes` is how many dimensions' worth of the convention's factor the weights take."""
    present = np.array([not weight.is_zero() for weight in weights])
    if present.all():
        return _round_nonzero(weights, axes, number_format)
    # A proven 0 has the logarithm −∞, which no ball could be rounded to.
    values, logs = _round_nonzero(
        [w if p else arb(2) for w, p in zip(weights, present, strict=True)], axes, number_format
    )
    values[~present], logs[~present] = values[0] * 0, logs[0] * 0 - math.inf
    return Weights(values, logs)


def _round_nonzero(weights: Sequence[arb], axes: int, number_format: NumberFormat) -> Weights:
    factor = weight_factor(number_format.convention) ** axes
    weights = [factor * weight for weight in weights]
    values = _column(weights, number_format)
    if number_format.digits is None and not np.isfinite(values).all():
        raise beyond_float64("A weight")
    logs = [abs(weight).log() for weight in weights]
    if not number_format.certify:  # a sparse grid can have a weight of exactly ±1
        logs = [zero_if_vanishing(log, arb(1), number_format) for log in logs]
    return Weights(
        values,
        _column(logs, number_format) if number_format.log else np.array([float(x) for x in logs]),
    )
