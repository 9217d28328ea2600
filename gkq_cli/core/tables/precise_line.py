"""One axis of a table, at whatever precision its digits need."""

from fractions import Fraction

import numpy as np

from gkq_cli.core.axis import AxisSpec, Real
from gkq_cli.core.balls.precision import settle, target_bits
from gkq_cli.core.balls.symmetric import Symmetric
from gkq_cli.core.rules.registry import RULES, enclose, lost_bits
from gkq_cli.core.tables.round_columns import place_nodes, round_weights
from gkq_cli.core.tables.rows import AxisRule, NumberFormat, Weights, mirror


def precise_line(
    axis: AxisSpec, mean: Fraction, std: Real, number_format: NumberFormat
) -> AxisRule:
    kind = RULES[axis.rule]
    nodes_alone = kind.has_cheap_nodes and not number_format.weights

    def attempt() -> AxisRule:
        if nodes_alone:
            rule = Symmetric(axis.n, kind.nodes(axis), [])
        else:
            rule = enclose(axis) if number_format.certify else kind.estimate(axis)
        nodes = place_nodes(rule.all_nodes(), mean, std, number_format)
        if not number_format.weights:
            return AxisRule(nodes, Weights(np.empty(0), np.empty(0)))
        half = round_weights(rule.weights, 1, number_format)
        return AxisRule(nodes, Weights(*(mirror(column, axis.n) for column in half)))

    bits = target_bits(number_format.digits) + 8 + (0 if nodes_alone else lost_bits(axis))
    return settle(
        attempt, bits, number_format.max_bits, f"The digits of {axis.rule} with {axis.n} nodes"
    )
