"""The work for one case of `wce` or `verify`, and the rows that it gives."""

from collections.abc import Callable
from fractions import Fraction
from functools import partial
from typing import NamedTuple

from gkq_cli.core.axis import AutoTerms
from gkq_cli.core.balls.rounding import ball_text
from gkq_cli.core.cubature.smolyak import point_count
from gkq_cli.core.errors import PrecisionError, as_gkq_error
from gkq_cli.core.exact import show, show_axes, show_briefly
from gkq_cli.core.pointsets.spec import RuleSpec
from gkq_cli.core.rules.registry import ClosedForm
from gkq_cli.core.wce import rule_wce
from gkq_cli.formats.write.reports import Row
from gkq_cli.proofs.checks import run_check
from gkq_cli.proofs.options import REFUTED, UNDECIDED, USED_BY, CheckOptions, Finding
from gkq_cli.proofs.polynomial import polynomial_positivity
from gkq_cli.proofs.subject import Subject
from gkq_cli.sweeps.failures import FailedRow

WCE_COLUMNS = ("rule", "n", "lengthscale", "alpha", "wce", "bound")
VERIFY_COLUMNS = (
    *("check", "rule", "n", "lengthscale", "alpha", "verdict", "value"),
    *("gamma", "index", "right_digits", "detail", "reproduce"),
)


def described(spec: RuleSpec, rows: int | None = None) -> Row:
    """The columns that name a case. `n` counts points if they are not a full grid."""
    sizes, lengthscales = spec.sizes, spec.problem.lengthscales
    if rows is None and (spec.sparse or len(sizes) == 1):
        rows = point_count(len(sizes), sizes[0])
    return {
        "rule": spec.rule or "table",
        "n": rows or show_axes(sizes),
        "lengthscale": show_briefly(lengthscales) if lengthscales else None,
        "alpha": None if spec.alpha is None else show(spec.alpha),
    }


def _printable(text: str) -> str:
    """A file's name may hold characters that XML and UTF-8 cannot."""
    return "".join(c if c.isprintable() else "?" for c in text)


def verify_row(check: str, case: Row, finding: Finding, command: str) -> Row:
    reproduce = _printable(command) if finding.verdict in (REFUTED, UNDECIDED) else None
    row = {
        "check": check,
        **case,
        **finding._asdict(),
        "index": finding.witness,
        "reproduce": reproduce,
    }
    return {column: row.get(column) for column in VERIFY_COLUMNS}


def failed_row(check: str, case: Row, error: Exception, command: str) -> Row:
    plain = as_gkq_error(error)
    finding = Finding(UNDECIDED, None, detail=_printable(f"not checked: {plain}"))
    return FailedRow(verify_row(check, case, finding, command), plain)


def checked_row(check: str, case: Row, find: Callable[[], Finding], command: str) -> Row:
    """The row for what `find` finds. If it fails, the other checks can still go on."""
    try:
        return verify_row(check, case, find(), command)
    except Exception as error:
        return failed_row(check, case, error, command)


def _command(check: str, case: dict[str, object], options: CheckOptions) -> str:
    """The command that runs this one check on this one case."""
    default, own = CheckOptions(), options.as_options()
    given = case | {f"--{key}": value for key, value in own.items() if check in USED_BY[key]}
    given["--digits"] = None if options.digits == default.digits else options.digits
    given["--max-bits"] = None if options.max_bits == default.max_bits else options.max_bits
    options = (f"{name} {value}" for name, value in given.items() if value is not None)
    return " ".join(["gkq verify", check, *options])


def _recipe_options(spec: RuleSpec) -> dict[str, object]:
    problem, case = spec.problem, described(spec)
    sparse = {"--dim": problem.dimension, "--sparse": spec.sizes[0]}
    return {
        "--rule": spec.rule,
        **(sparse if spec.sparse else {"-n": case["n"]}),
        "-l": case["lengthscale"],
        "--alpha": case["alpha"],
        "--terms": "auto" if isinstance(spec.terms, AutoTerms) else spec.terms,
        "--std": show_axes(problem.std) if set(problem.std) != {1} else None,
    }


def _cost(spec: RuleSpec) -> int:
    return (max(spec.sizes) + 20) ** 2 * (1 if isinstance(spec.kind, ClosedForm) else 8)


def _family(spec: RuleSpec) -> object:
    """Closed-form rules of one size share their Gauss–Hermite enclosures."""
    return (spec.rule, spec.sizes) if isinstance(spec.kind, ClosedForm) else spec


class WceCase(NamedTuple):
    spec: RuleSpec
    digits: int
    max_bits: int

    def cost(self) -> int:
        return _cost(self.spec)

    def family(self) -> object:
        return _family(self.spec)

    def rows(self) -> list[Row]:
        try:
            values = rule_wce(self.spec, self.digits, self.max_bits)
        except PrecisionError:  # the other cases are still worth having
            values = (None, None)
        error, bound = (None if v is None else ball_text(v, self.digits) for v in values)
        return [described(self.spec) | {"wce": error, "bound": bound}]

    def failed(self, error: Exception) -> list[Row]:
        return [FailedRow(described(self.spec) | {"wce": None, "bound": None}, error)]


class RuleCase(NamedTuple):
    spec: RuleSpec
    checks: tuple[str, ...]
    options: CheckOptions
    cov_path: str | None  # quoted for a shell

    def cost(self) -> int:
        return _cost(self.spec)

    def family(self) -> object:
        return _family(self.spec)

    def _command(self, check: str) -> str:
        return _command(check, _recipe_options(self.spec) | {"--cov": self.cov_path}, self.options)

    def rows(self) -> list[Row]:
        subject, case = Subject(self.spec), described(self.spec)
        return [
            checked_row(
                name, case, partial(run_check, name, subject, self.options), self._command(name)
            )
            for name in self.checks
        ]

    def failed(self, error: Exception) -> list[Row]:
        case = described(self.spec)
        return [failed_row(name, case, error, self._command(name)) for name in self.checks]


class PolynomialCase(NamedTuple):
    n: int
    gamma: Fraction
    options: CheckOptions

    def cost(self) -> int:
        return (self.n + 20) ** 2

    def family(self) -> object:
        return self.n

    def _case(self) -> Row:
        return {"n": self.n, "gamma": show(self.gamma)}

    def _command(self) -> str:
        return _command("polynomial", {"-n": self.n, "--gamma": show(self.gamma)}, self.options)

    def rows(self) -> list[Row]:
        finding = polynomial_positivity(self.n, self.gamma, self.options)
        return [verify_row("polynomial", self._case(), finding, self._command())]

    def failed(self, error: Exception) -> list[Row]:
        return [failed_row("polynomial", self._case(), error, self._command())]
