"""One axis of a table, at whatever precision its digits need."""

from fractions import Fraction

import numpy as np
from flint import ctx

from gkq_cli.core.axis import AxisSpec, Real
from gkq_cli.core.balls.numbers import dyadic, from_mpfr, plus_or_minus
from gkq_cli.core.balls.precision import settle, target_bits
from gkq_cli.core.balls.symmetric import Symmetric
from gkq_cli.core.hermite.precise import precise_half
from gkq_cli.core.rules.registry import RULES, ClosedForm, Kernel, enclose, lost_bits
from gkq_cli.core.tables.round_columns import place_nodes, round_weights
from gkq_cli.core.tables.rows import AxisRule, NumberFormat, Weights, mirror


def estimate(axis: AxisSpec) -> Symmetric:
    """The rule with error estimates: proven ones where they come at no extra cost."""
    kind = RULES[axis.rule]
    if not isinstance(kind, ClosedForm) or axis.n <= 2:
        return enclose(axis)
    error = plus_or_minus(dyadic(1, -ctx.prec))
    nodes, weights = [], []
    for point in precise_half(axis, kind.scaling, kind.cancels(axis), ctx.prec):
        nodes.append(from_mpfr(point.place) * (1 + error))
        weights.append(from_mpfr(point.weight) + from_mpfr(point.doubt) * error)
    return Symmetric(axis.n, nodes, weights)


def precise_line(
    axis: AxisSpec, mean: Fraction, std: Real, number_format: NumberFormat
) -> AxisRule:
    kind = RULES[axis.rule]
    nodes_alone = isinstance(kind, Kernel) and not number_format.weights

    def attempt() -> AxisRule:
        if isinstance(kind, Kernel) and nodes_alone:
            rule = Symmetric(axis.n, kind.nodes(axis), [])
        else:
            rule = enclose(axis) if number_format.certify else estimate(axis)
        nodes = place_nodes(rule.all_nodes(), mean, std, number_format)
        if not number_format.weights:
            return AxisRule(nodes, Weights(np.empty(0), np.empty(0)))
        half = round_weights(rule.weights, 1, number_format)
        return AxisRule(nodes, Weights(*(mirror(column, axis.n) for column in half)))

    bits = target_bits(number_format.digits) + 8 + (0 if nodes_alone else lost_bits(axis))
    return settle(
        attempt, bits, number_format.max_bits, f"The digits of {axis.rule} with {axis.n} nodes"
    )
