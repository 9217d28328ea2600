"""A request for a table, checked before any work, and the table that it gives."""

import math
from collections.abc import Callable, Iterator
from fractions import Fraction
from typing import Any, Literal, NamedTuple

from gkq_cli.core import limits
from gkq_cli.core.conventions import require_fit
from gkq_cli.core.pointsets.spec import RuleSpec
from gkq_cli.core.tables.rows import AxisRule, Block, NumberFormat, sum_of

Part = Literal["nodes", "weights", "log_weights"]


class Request(NamedTuple):
    spec: RuleSpec
    number_format: NumberFormat
    grid: bool = False  # made by `tensor`, so its columns are numbered even in one dimension
    min_weight: Fraction | None = None

    def checked(self) -> "Request":
        """Refuse at once what is past a limit."""
        limits.require(self.number_format.digits or 0, limits.DIGITS, "digits", "Use fewer.")
        require_fit(self.number_format.convention, self.spec.problem)
        self.spec.require_buildable(self.number_format, self.min_weight is not None)
        return self

    def build(self) -> "Table":
        """For a request that is checked, or differs from one only by its guard digits."""
        return Table(self, *self.spec.listing(self.number_format, self.min_weight))


class Table(NamedTuple):
    """A request and its `Listing`."""

    request: Request
    rows: int
    blocks: Callable[[], Iterator[Block]]
    notes: tuple[str, ...] = ()
    lines: tuple[AxisRule, ...] = ()

    @property
    def dimension(self) -> int:
        return self.request.spec.problem.dimension

    def is_flat_list(self) -> bool:
        """Whether a node is a number, not a list of coordinates."""
        return self.dimension == 1 and not self.request.grid

    def weight_sum(self) -> Any:
        """A float or an mpmath number. A product's comes from its factors."""
        digits = self.request.number_format.digits
        if self.lines:
            return math.prod(sum_of([line.weights], digits) for line in self.lines)
        return sum_of((block.weights for block in self.blocks()), digits)

    def parts(self) -> list[Part]:
        wanted = self.request.number_format
        present: dict[Part, bool] = {
            "nodes": True,
            "weights": wanted.weights,
            "log_weights": wanted.log,
        }
        return [part for part, there in present.items() if there]

    def column_names(self) -> list[str]:
        wanted = self.request.number_format
        nodes = ["x"] if self.is_flat_list() else [f"x{i + 1}" for i in range(self.dimension)]
        return nodes + ["w"] * wanted.weights + ["log_w"] * wanted.log
