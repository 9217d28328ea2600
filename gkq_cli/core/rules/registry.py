"""The registry of rules. Ball arithmetic is imported only when a rule is asked for it."""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING

from gkq_cli.core import limits
from gkq_cli.core.arithmetic import DECIMAL, DECIMAL_BITS, Arithmetic
from gkq_cli.core.axis import HALF, AxisSpec
from gkq_cli.core.mercer import (
    HermiteScaling,
    decay_bits,
    gamma_in_unit_interval,
    gh_scaling,
    mercer,
    mercer_gauss_scaling,
    sgh_scaling,
)

if TYPE_CHECKING:
    from flint import arb

    from gkq_cli.core.balls.symmetric import Symmetric


class ClosedForm:
    """Nodes and weights by formula. The rule is exact for `order`·N functions.

    They are eigenfunctions, or polynomials if the rule takes no notice of the kernel.
    """

    takes_terms = False
    most_in_balls = limits.BALL_NODES

    def __init__(
        self,
        scaling: Callable[[AxisSpec, Arithmetic], HermiteScaling],
        order: int,
        uses_kernel: bool = True,
    ) -> None:
        self.scaling, self.order, self.uses_kernel = scaling, order, uses_kernel

    def cancels(self, axis: AxisSpec) -> bool:
        """Whether R changes sign, so that the weights need raised precision."""
        return self.scaling is sgh_scaling and not gamma_in_unit_interval(axis)

    def enclose(self, axis: AxisSpec) -> "Symmetric":
        from gkq_cli.core.enclosures.gauss_hermite import enclose_closed_form

        return enclose_closed_form(axis, self.scaling)

    def lost_bits(self, axis: AxisSpec) -> int:
        if not self.cancels(axis):
            return 0
        with DECIMAL.working(DECIMAL_BITS):
            constants = mercer(axis, DECIMAL)
        gamma, lift = float(constants.gamma), float(constants.lift)
        # The terms of R against their sum, at the node where that is worst.
        share = 1 if gamma > 0 else -2 * gamma * (1 + lift) / (1 - gamma)
        return int(axis.n // 2 * abs(math.log2(abs(gamma) or 1)) * share)


class Kernel:
    """The weights that solve K w = k_μ, at the nodes of a closed-form rule or evenly between."""

    takes_terms = uses_kernel = True
    most_in_balls = limits.KERNEL_NODES

    def __init__(self, base: ClosedForm, equispaced: bool = False) -> None:
        self.base, self.equispaced = base, equispaced

    def nodes(self, axis: AxisSpec) -> list["arb"]:
        from gkq_cli.core.enclosures.gauss_hermite import scaled_nodes
        from gkq_cli.core.enclosures.kernel_weights import equispaced_nodes

        return (equispaced_nodes if self.equispaced else scaled_nodes)(axis, self.base.scaling)

    def enclose(self, axis: AxisSpec) -> "Symmetric":
        from gkq_cli.core.balls.cholesky import require_room
        from gkq_cli.core.enclosures.kernel_weights import kernel_rule

        if axis.kappa == 0 and not self.equispaced:  # both are the interpolatory rule
            return self.base.enclose(axis)
        require_room((axis.n + 1) // 2)
        return kernel_rule(axis, self.nodes(axis))

    def lost_bits(self, axis: AxisSpec) -> int:
        """The condition number, and the size of the outermost weight."""
        with DECIMAL.working(DECIMAL_BITS):
            tail = 3 * axis.n * min(float(self.base.scaling(axis, DECIMAL).scale) ** 2, 2)
        matrix = 2 * axis.n if axis.terms else axis.n * decay_bits(axis)
        return int(matrix + tail) + axis.n * self.equispaced


class Optimal:
    """The nodes and weights that minimise the worst-case error."""

    takes_terms, uses_kernel = False, True
    most_in_balls = limits.OPTIMAL_NODES

    def enclose(self, axis: AxisSpec) -> "Symmetric":
        from gkq_cli.core.enclosures.optimal import enclose_optimal

        return enclose_optimal(axis._replace(alpha2=HALF))

    def lost_bits(self, axis: AxisSpec) -> int:
        from gkq_cli.core.enclosures.optimal import lost_bits

        return 2 * lost_bits(axis._replace(alpha2=HALF))


Kind = ClosedForm | Kernel | Optimal

_SGH, _GH = ClosedForm(sgh_scaling, 1), ClosedForm(gh_scaling, 2, uses_kernel=False)

RULES: dict[str, Kind] = {
    "sgh": _SGH,
    "sgh-kernel": Kernel(_SGH),
    "gh": _GH,
    "gh-kernel": Kernel(_GH),
    "uniform-kernel": Kernel(_SGH, equispaced=True),
    "mercer-gauss": ClosedForm(mercer_gauss_scaling, 2),
    "optimal": Optimal(),
}


def enclose(axis: AxisSpec) -> "Symmetric":
    """The rule in balls, at the working precision."""
    return RULES[axis.rule].enclose(axis)


def lost_bits(axis: AxisSpec) -> int:
    """A guess at the bits that `enclose` loses, used only to choose a first precision."""
    return RULES[axis.rule].lost_bits(axis) + 2 * axis.n.bit_length()
