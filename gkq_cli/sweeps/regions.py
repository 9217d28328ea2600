"""The cases of `verify positivity` that stand for an interval of ℓ, or for every N from one on."""

from typing import NamedTuple

from gkq_cli.core.pointsets.grid import GridSpec
from gkq_cli.formats.write.reports import Row
from gkq_cli.proofs.finding import Finding
from gkq_cli.proofs.intervals.span import Span
from gkq_cli.proofs.intervals.verdict import CHECK, interval_finding, interval_seconds
from gkq_cli.proofs.options import CheckOptions
from gkq_cli.sweeps.cases import check_command, described, failed_row, spec_options, verify_row


class IntervalCase(NamedTuple):
    spec: GridSpec  # at some length-scale, which plays no part
    span: Span
    options: CheckOptions

    def cost(self) -> int:
        return (self.spec.sizes[0] + 20) ** 3 // (40 if self.spec.kind.shares_nodes else 2)

    def seconds(self) -> float:
        return interval_seconds(self.spec, self.span)

    def family(self) -> object:
        return self

    def _case(self) -> Row:
        return described(self.spec) | {"lengthscale": str(self.span)}

    def _command(self, lengthscales: str) -> str:
        return check_command(CHECK, spec_options(self.spec) | {"-l": lengthscales}, self.options)

    def rows(self) -> list[Row]:
        finding, lengthscales = interval_finding(self.spec, self.span, self.options)
        return [verify_row(CHECK, self._case(), finding, self._command(lengthscales))]

    def failed(self, error: Exception) -> list[Row]:
        return [failed_row(CHECK, self._case(), error, self._command(str(self.span)))]


class TailCase(NamedTuple):
    """Its theorem's condition is decided when the sweep is planned, as it sets the other cases."""

    spec: GridSpec  # at some N, which plays no part
    span: Span | None
    first: int
    finding: Finding

    def cost(self) -> int:
        return 1

    def seconds(self) -> float:
        return 0.0

    def family(self) -> object:
        return self

    def _case(self) -> Row:
        interval = {"lengthscale": str(self.span)} if self.span else {}
        return {**described(self.spec), "n": f"{self.first}:inf", **interval}

    def rows(self) -> list[Row]:
        return [verify_row(CHECK, self._case(), self.finding, "")]

    def failed(self, error: Exception) -> list[Row]:
        case = self._case()
        options = spec_options(self.spec) | {"-n": case["n"], "-l": case["lengthscale"]}
        return [failed_row(CHECK, case, error, check_command(CHECK, options, CheckOptions()))]
