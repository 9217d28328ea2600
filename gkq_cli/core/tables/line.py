"""One axis of a table: the choice between float64, high precision and balls."""

import math
from fractions import Fraction

import numpy as np

from gkq_cli.core import limits
from gkq_cli.core.axis import AxisSpec, Real
from gkq_cli.core.conventions import CONVENTIONS
from gkq_cli.core.hermite.float64 import float_half
from gkq_cli.core.rules.registry import RULES, ClosedForm
from gkq_cli.core.tables.rows import AxisRule, NumberFormat, Weights, mirror

# A mean can cancel a node's leading digits. Up to this size, float64 tables get them back.
LARGEST_SHIFTED_PRECISELY = 2000
_ORDINARY = Fraction(10**100)


def require_line(axis: AxisSpec, number_format: NumberFormat) -> None:
    kind = RULES[axis.rule]
    if number_format.digits is not None:
        limits.require(axis.n, limits.DIGITS_NODES, "nodes with --digits", "Use fewer, or float64.")
        limits.require(
            axis.n * number_format.digits,
            limits.NODES_TIMES_DIGITS,
            "for nodes times digits",
            "Use fewer of either.",
        )
    if isinstance(kind, ClosedForm) and kind.cancels(axis):
        limits.require(
            axis.n,
            limits.CANCELLING_NODES,
            "nodes with γ outside [0, 1]",
            "Use fewer, or the default α.",
        )


def make_line(axis: AxisSpec, mean: Fraction, std: Real, number_format: NumberFormat) -> AxisRule:
    kind = RULES[axis.rule]
    plain = number_format.digits is None and not number_format.certify and abs(mean) < _ORDINARY
    plain = plain and (mean == 0 or axis.n > LARGEST_SHIFTED_PRECISELY)
    plain = plain and isinstance(kind, ClosedForm) and not kind.cancels(axis)
    if plain and isinstance(std, Fraction) and 1 / _ORDINARY < std < _ORDINARY:
        assert isinstance(kind, ClosedForm)
        line = _float_line(axis, kind, mean, std, number_format)
        if mean == 0 or line.nodes.all():  # only the mean could make a node 0, and falsely
            return line
    limits.require(axis.n, limits.DIGITS_NODES, "nodes with this --mean and --std", "Use fewer.")
    from gkq_cli.core.tables.precise_line import precise_line

    return precise_line(axis, mean, std, number_format)


def _float_line(
    axis: AxisSpec, kind: ClosedForm, mean: Fraction, std: Fraction, number_format: NumberFormat
) -> AxisRule:
    half, convention = float_half(axis, kind.scaling), CONVENTIONS[number_format.convention]
    nodes, weights, logs = (mirror(column, axis.n) for column in half)
    nodes[: axis.n // 2] *= -1
    if std != 1 or convention.variance != 1:
        nodes *= float(std) * math.sqrt(convention.variance)
    if mean:
        nodes += float(mean)
    if convention.pis:
        with np.errstate(under="ignore"):
            weights *= math.sqrt(convention.pis * math.pi)
        logs += math.log(convention.pis * math.pi) / 2
    return AxisRule(nodes, Weights(weights, logs))
