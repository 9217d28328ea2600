"""The best weights at many nodes on a line."""

from flint import arb

from gkq_cli.core.cubature.points import BestPoints
from gkq_cli.core.kernel.line_weights import line_weights
from gkq_cli.core.problem import Problem


class BestOnLine(BestPoints):
    """Its error comes with the solve. A sum over the weights would cancel thousands of bits."""

    def __init__(self, columns: list[list[arb]], problem: Problem, wanted: int) -> None:
        weights, self._square = line_weights(columns[0], problem.kappas[0], wanted)
        super().__init__(columns, weights, problem)

    def squared_error(self) -> arb:
        return self._square
