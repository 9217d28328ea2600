"""One axis of a table: the choice between float64, high precision and balls."""

import math
from fractions import Fraction

import numpy as np

from gkq_cli.core import limits
from gkq_cli.core.axis import AxisSpec, Real
from gkq_cli.core.conventions import CONVENTIONS, Convention
from gkq_cli.core.hermite.float64 import Half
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
    plain = number_format.digits is None and not number_format.certify and abs(mean) < _ORDINARY
    plain = plain and (mean == 0 or axis.n > LARGEST_SHIFTED_PRECISELY)
    if (
        plain
        and isinstance(std, Fraction)
        and 1 / _ORDINARY < std < _ORDINARY
        and (half := RULES[axis.rule].in_float64(axis))
    ):
        line = _float_line(half, axis.n, mean, std, CONVENTIONS[number_format.convention])
        if mean == 0 or line.nodes.all():  # only the mean could make a node 0, and falsely
            return line
    limits.require(axis.n, limits.DIGITS_NODES, "nodes with this --mean and --std", "Use fewer.")
    from gkq_cli.core.tables.precise_line import precise_line

    return precise_line(axis, mean, std, number_format)


def _float_line(
    half: Half, n: int, mean: Fraction, std: Fraction, convention: Convention
) -> AxisRule:
    nodes, weights, logs = (mirror(column, n) for column in half)
    nodes[: n // 2] *= -1
    if std != 1 or convention.variance != 1:
        nodes *= float(std) * math.sqrt(convention.variance)
    if mean:
        nodes += float(mean)
    if convention.pis:
        with np.errstate(under="ignore"):
            weights *= math.sqrt(convention.pis * math.pi)
        logs += math.log(convention.pis * math.pi) / 2
    return AxisRule(nodes, Weights(weights, logs))
