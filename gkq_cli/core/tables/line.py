"""One axis of a table: the choice between float64, high precision and balls."""

from fractions import Fraction

import numpy as np

from gkq_cli.core import limits
from gkq_cli.core.arithmetic import target_bits
from gkq_cli.core.axis import AxisSpec, Real, mirror_images
from gkq_cli.core.conventions import CONVENTIONS, NORMAL
from gkq_cli.core.rules.registry import RULES
from gkq_cli.core.tables.rows import AxisRule, NumberFormat, Weights, mirror

# A mean can cancel a node's leading digits. Up to this size, float64 tables get them back.
LARGEST_SHIFTED_PRECISELY = 2000
_ORDINARY = Fraction(10**100)


def require_line(axis: AxisSpec, number_format: NumberFormat) -> None:
    if number_format.digits is not None:
        limits.require(axis.n, limits.DIGITS_NODES, "nodes with --digits", "Use fewer, or float64.")
        limits.require(
            axis.n * number_format.digits,
            limits.NODES_TIMES_DIGITS,
            "for nodes times digits",
            "Use fewer of either.",
        )


def make_line(axis: AxisSpec, mean: Fraction, std: Real, number_format: NumberFormat) -> AxisRule:
    if not number_format.certify:
        quick = _float_line if number_format.digits is None else _standard_line
        if line := quick(axis, mean, std, number_format):
            return line
    limits.require(axis.n, limits.DIGITS_NODES, "nodes with this --mean and --std", "Use fewer.")
    from gkq_cli.core.tables.precise_line import precise_line

    return precise_line(axis, mean, std, number_format)


def _float_line(
    axis: AxisSpec, mean: Fraction, std: Real, number_format: NumberFormat
) -> AxisRule | None:
    if not (isinstance(std, Fraction) and 1 / _ORDINARY < std < _ORDINARY):
        return None
    if mean and (axis.n <= LARGEST_SHIFTED_PRECISELY or abs(mean) >= _ORDINARY):
        return None
    convention = CONVENTIONS[number_format.convention]
    half = RULES[axis.rule].in_float64(axis, std * std * convention.variance, convention.pis)
    if half is None:
        return None
    nodes, weights, logs = (mirror(column, axis.n) for column in half)
    nodes[: axis.n // 2] *= -1
    if mean:
        nodes += float(mean)
        if not nodes.all():  # only the mean could make a node 0, and falsely
            return None
    return AxisRule(nodes, Weights(weights, logs))


def _standard_line(
    axis: AxisSpec, mean: Fraction, std: Real, number_format: NumberFormat
) -> AxisRule | None:
    """With nothing to shift, scale or take the log of, the digits need no balls."""
    digits, bits = number_format.digits or 0, target_bits(number_format.digits) + 8
    standard = mean == 0 and std == 1 and number_format.convention == NORMAL
    if not standard or number_format.log or bits > number_format.max_bits:
        return None
    if (half := RULES[axis.rule].in_binary(axis, bits)) is None:
        return None
    from gkq_cli.core.balls.held import Held, log_size

    places: list[tuple[int, int]] = [node.place for node in half]
    places = [(-m, e) for m, e in mirror_images(places, axis.n)] + places
    weights = np.array([Held(*node.weight, digits) for node in half])
    logs = np.array([log_size(weight) for weight in weights])
    return AxisRule(
        np.array([Held(*place, digits) for place in places]),
        Weights(mirror(weights, axis.n), mirror(logs, axis.n)),
    )
