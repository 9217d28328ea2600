"""The work for one case of `wce` or `verify`, and the rows that it gives."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import NamedTuple

from gkq_cli.core.axis import AutoTerms
from gkq_cli.core.balls.rounding import ball_text
from gkq_cli.core.errors import PrecisionError, as_gkq_error
from gkq_cli.core.exact import show, show_axes, show_briefly
from gkq_cli.core.pointsets.grid import GridSpec
from gkq_cli.core.pointsets.spec import RuleSpec
from gkq_cli.core.wce import rule_wce
from gkq_cli.formats.write.reports import Row
from gkq_cli.proofs.duration import check_seconds, polynomial_seconds
from gkq_cli.proofs.finding import REFUTED, UNDECIDED, Finding
from gkq_cli.proofs.options import CheckOptions
from gkq_cli.proofs.polynomial import Series
from gkq_cli.proofs.registry import CHECKS, run_check
from gkq_cli.proofs.subject import Subject
from gkq_cli.sweeps.failures import FailedRow

WCE_COLUMNS = ("rule", "n", "lengthscale", "alpha", "wce", "bound")
VERIFY_COLUMNS = (
    *("check", "rule", "n", "lengthscale", "alpha", "verdict", "value"),
    *("gamma", "index", "right_digits", "detail", "reproduce"),
)


def described(spec: RuleSpec, rows: int | None = None) -> Row:
    """The columns that name a case. `rows` is a table's own count."""
    lengthscales, alpha = spec.problem.lengthscales, spec.weighting.alpha
    return {
        "rule": spec.rule,
        "n": rows or spec.size_label(),
        "lengthscale": show_briefly(lengthscales) if lengthscales else None,
        "alpha": None if alpha is None else show(alpha),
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


def check_command(check: str, case: Mapping[str, object], options: CheckOptions) -> str:
    """The command that runs this one check on this one case."""
    default, own = CheckOptions(), options.as_options()
    given = {**case, **{f"--{key}": own.get(key) for key in CHECKS[check].options if key in own}}
    if options.degree is not None and "degree" in CHECKS[check].options:
        given["--degree"] = options.degree
    given["--digits"] = None if options.digits == default.digits else options.digits
    given["--max-bits"] = None if options.max_bits == default.max_bits else options.max_bits
    words = (f"{name} {value}" for name, value in given.items() if value is not None)
    return " ".join(["gkq verify", check, *words])


def spec_options(spec: GridSpec) -> dict[str, object]:
    problem, case, terms = spec.problem, described(spec), spec.weighting.terms
    return {
        "--rule": spec.rule,
        **spec.size_options(),
        "-l": case["lengthscale"],
        "--alpha": case["alpha"],
        "--terms": "auto" if isinstance(terms, AutoTerms) else terms,
        "--degree": spec.weighting.degree,
        "--std": show_axes(problem.std) if set(problem.std) != {1} else None,
    }


def _cost(spec: GridSpec) -> int:
    """Shards are cut by this, so a change would move cases between a released sweep's shards."""
    return (max(spec.sizes) + 20) ** 2 * (1 if spec.kind.shares_nodes else 8)


def _family(spec: GridSpec) -> object:
    return (spec.rule, spec.sizes) if spec.kind.shares_nodes else spec


class WceCase(NamedTuple):
    spec: GridSpec
    digits: int
    max_bits: int

    def cost(self) -> int:
        return _cost(self.spec)

    def seconds(self) -> float:
        return self.spec.error_seconds(self.digits)

    def family(self) -> object:
        return _family(self.spec)

    def rows(self) -> list[Row]:
        try:
            values = rule_wce(self.spec, self.digits, self.max_bits)
        except PrecisionError:  # the other cases are still worth having
            return [described(self.spec) | {"wce": None, "bound": None}]
        error, bound = (None if v is None else ball_text(v, self.digits) for v in values)
        return [described(self.spec) | {"wce": error, "bound": bound}]

    def failed(self, error: Exception) -> list[Row]:
        return [FailedRow(described(self.spec) | {"wce": None, "bound": None}, error)]


class RuleCase(NamedTuple):
    spec: GridSpec
    checks: tuple[str, ...]
    options: CheckOptions
    cov_path: str | None  # quoted for a shell

    def cost(self) -> int:
        return _cost(self.spec)

    def seconds(self) -> float:
        return check_seconds(self.spec, self.checks, self.options.digits)

    def family(self) -> object:
        return _family(self.spec)

    def _command(self, check: str) -> str:
        return check_command(
            check, spec_options(self.spec) | {"--cov": self.cov_path}, self.options
        )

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
    series: Series
    check: str
    options: CheckOptions

    def cost(self) -> int:
        return (self.series.n + 20) ** 2

    def seconds(self) -> float:
        return polynomial_seconds(*self.series)

    def family(self) -> object:
        return self.series.n

    def _case(self) -> Row:
        return {"n": self.series.n, "gamma": show(self.series.gamma)}

    def _command(self) -> str:
        case = {"-n": self.series.n, "--gamma": show(self.series.gamma)}
        return check_command(self.check, case, self.options)

    def rows(self) -> list[Row]:
        finding = run_check(self.check, self.series, self.options)
        return [verify_row(self.check, self._case(), finding, self._command())]

    def failed(self, error: Exception) -> list[Row]:
        return [failed_row(self.check, self._case(), error, self._command())]
