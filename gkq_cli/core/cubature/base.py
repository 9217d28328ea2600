"""What can be asked of a rule in any dimension, in balls and under the standard measure."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence

from flint import arb

from gkq_cli.core.axis import AxisSpec
from gkq_cli.core.balls.numbers import total
from gkq_cli.core.balls.symmetric import Symmetric

Function = Callable[[arb], arb]


class Cubature(ABC):
    @abstractmethod
    def squared_error(self) -> arb:
        """The square of the worst-case error."""

    @abstractmethod
    def integrate(self, factors: Sequence[Function]) -> arb:
        """The rule applied to the product of one function of each coordinate."""

    @abstractmethod
    def weights(self) -> Sequence[arb]:
        """Every weight, in the order of the table's rows."""

    def factor_rules(self) -> list[tuple[AxisSpec, Symmetric]]:
        """The distinct one-dimensional rules of which it is made, if any."""
        return []

    def smallest(self) -> tuple[arb, int]:
        """The smallest weight, and the row that has it."""
        return extreme(self.weights(), arb.min)

    def absolute_sum(self) -> arb:
        return total(map(abs, self.weights()))


def extreme(values: Sequence[arb], pick: Callable[[arb, arb], arb]) -> tuple[arb, int]:
    """An enclosure of the least or greatest value, and the first place where it may be."""
    best = values[0]
    for value in values:
        best = pick(best, value)
    return best, next((i for i, value in enumerate(values) if value.overlaps(best)), 0)
