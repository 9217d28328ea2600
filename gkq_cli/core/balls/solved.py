"""Rules whose weights come from a kernel solve at given nodes."""

from flint import arb

from gkq_cli.core.axis import Axis
from gkq_cli.core.balls.hermite import scaled_nodes
from gkq_cli.core.balls.kernel import symmetric_weights
from gkq_cli.core.balls.numbers import ball
from gkq_cli.core.balls.symmetric import Symmetric
from gkq_cli.core.balls.truncated import truncated_masses
from gkq_cli.core.hermite.float64 import ShapeOf


def kernel_rule(axis: Axis, nodes: list[arb]) -> Symmetric:
    if axis.terms is None and axis.kappa != 0:
        return symmetric_weights(axis.n, nodes, ball(axis.kappa))
    return Symmetric.from_masses(axis.n, nodes, truncated_masses(axis, nodes, stride=2))


def equispaced_nodes(axis: Axis, shape_of: ShapeOf) -> list[arb]:
    """From the first to the last node of a closed-form rule."""
    last, gaps = scaled_nodes(axis, shape_of)[-1], max(axis.n - 1, 1)
    return [last * k / gaps for k in range(1 - axis.n % 2, axis.n, 2)]
