"""Closed-form rules from the high-precision code, as balls whose radii are estimates."""

from flint import ctx

from gkq_cli.core.axis import AxisSpec
from gkq_cli.core.balls.numbers import dyadic, plus_or_minus
from gkq_cli.core.balls.symmetric import Symmetric
from gkq_cli.core.hermite.float64 import ScalingOf
from gkq_cli.core.hermite.precise import precise_half


def estimate_closed_form(axis: AxisSpec, scaling_of: ScalingOf, cancels: bool) -> Symmetric:
    error = plus_or_minus(dyadic(1, -ctx.prec))
    nodes, weights = [], []
    for point in precise_half(axis, scaling_of, cancels, ctx.prec):
        nodes.append(dyadic(*point.place) * (1 + error))
        weights.append(dyadic(*point.weight) + dyadic(*point.doubt) * error)
    return Symmetric(axis.n, nodes, weights)
