"""One axis of a table, at whatever precision its digits need."""

from fractions import Fraction

import numpy as np
from flint import ctx

from gkq_cli.core.axis import Axis, Real
from gkq_cli.core.balls.numbers import dyadic, from_mpfr, plus_or_minus
from gkq_cli.core.balls.precision import settle, target_bits
from gkq_cli.core.balls.symmetric import Symmetric
from gkq_cli.core.hermite.precise import precise_half
from gkq_cli.core.rules import RULES, ClosedForm, Kernel, enclose, lost_bits
from gkq_cli.core.tables.finish import place_nodes, round_weights
from gkq_cli.core.tables.table import Line, Style, Weights, mirror


def estimate(axis: Axis) -> Symmetric:
    """The rule with error estimates: proven ones where they come at no extra cost."""
    kind = RULES[axis.rule]
    if not isinstance(kind, ClosedForm) or axis.n <= 2:
        return enclose(axis)
    error = plus_or_minus(dyadic(1, -ctx.prec))
    nodes, weights = [], []
    for point in precise_half(axis, kind.shape, kind.cancels(axis), ctx.prec):
        nodes.append(from_mpfr(point.place) * (1 + error))
        weights.append(from_mpfr(point.weight) + from_mpfr(point.doubt) * error)
    return Symmetric(axis.n, nodes, weights)


def precise_line(axis: Axis, mean: Fraction, std: Real, style: Style) -> Line:
    kind = RULES[axis.rule]
    nodes_alone = isinstance(kind, Kernel) and not style.weights

    def attempt() -> Line:
        if isinstance(kind, Kernel) and nodes_alone:
            rule = Symmetric(axis.n, kind.nodes(axis), [])
        else:
            rule = enclose(axis) if style.certify else estimate(axis)
        nodes = place_nodes(rule.all_nodes(), mean, std, style)
        if not style.weights:
            return Line(nodes, Weights(np.empty(0), np.empty(0)))
        half = round_weights(rule.weights, 1, style)
        return Line(nodes, Weights(*(mirror(column, axis.n) for column in half)))

    bits = target_bits(style.digits) + 8 + (0 if nodes_alone else lost_bits(axis))
    return settle(attempt, bits, style.max_bits, f"The digits of {axis.rule} with {axis.n} nodes")
