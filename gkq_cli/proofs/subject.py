"""What is put to a check: an ideal rule, or the numbers in a file."""

from flint import ctx

from gkq_cli.core.balls.precision import target_bits
from gkq_cli.core.conventions import NORMAL
from gkq_cli.core.cubature.base import Cubature
from gkq_cli.core.cubature.points import Points
from gkq_cli.core.parsed_table import Column, ParsedTable
from gkq_cli.core.pointsets.spec import RuleSpec
from gkq_cli.core.rules.registry import lost_bits
from gkq_cli.core.wce import first_bits, ideal


class Subject:
    """For a table, `recipe` holds its setting, and the rule that it claims to be, if any."""

    def __init__(
        self, spec: RuleSpec, table: ParsedTable | None = None, convention: str = NORMAL
    ) -> None:
        self.spec, self.table, self.convention = spec, table, convention
        self._made: dict[int, Cubature] = {}

    @property
    def table_weights(self) -> Column:
        assert self.table is not None
        assert self.table.weights is not None
        return self.table.weights

    def rule(self) -> Cubature:
        """In balls, at the working precision. The checks of one case share it."""
        if ctx.prec not in self._made:
            self._made[ctx.prec] = (
                ideal(self.spec)
                if self.table is None
                else Points(
                    self.table.coordinates(),
                    self.table_weights.values,
                    self.spec.problem,
                    self.convention,
                )
            )
        return self._made[ctx.prec]

    def first_bits(self, digits: int, cancels: bool) -> int:
        """`cancels` says that the value is about as small as the rule's error."""
        if self.table is not None:
            return target_bits(digits) + 32
        axes = set(self.spec.axes())
        if cancels:
            return max(first_bits(axis, digits) for axis in axes)
        return target_bits(digits) + 24 + max(map(lost_bits, axes))
