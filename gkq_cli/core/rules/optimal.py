"""The rule whose nodes and weights minimise the worst-case error."""

from typing import TYPE_CHECKING

from gkq_cli.core import limits
from gkq_cli.core.axis import HALF, AxisSpec
from gkq_cli.core.rules.kind import Definition, Kind

if TYPE_CHECKING:
    from gkq_cli.core.balls.symmetric import Symmetric


class Optimal(Kind):
    most_in_balls = limits.OPTIMAL_NODES

    def enclose(self, axis: AxisSpec) -> "Symmetric":
        from gkq_cli.core.enclosures.optimal import enclose_optimal

        return enclose_optimal(axis._replace(alpha2=HALF))

    def definition(self, axis: AxisSpec) -> Definition:
        return Definition(2 * axis.n if axis.kappa == 0 else None, slopes=True)

    def against_exact_weights(self, axis: AxisSpec) -> None:
        return None

    def lost_bits(self, axis: AxisSpec) -> int:
        from gkq_cli.core.enclosures.optimal import lost_bits

        return 2 * lost_bits(axis._replace(alpha2=HALF))

    def effort(self, axis: AxisSpec) -> float:
        return 5 + axis.n**2 / 7
