"""The work for one case of `wce` or `verify`, and the rows that it gives."""

from collections.abc import Callable
from fractions import Fraction
from functools import partial
from typing import NamedTuple

from gkq_cli.core.analysis.smolyak import point_count
from gkq_cli.core.analysis.wce import rule_wce
from gkq_cli.core.axis import AutoTerms
from gkq_cli.core.balls.rounding import ball_text
from gkq_cli.core.errors import PrecisionError, as_gkq_error
from gkq_cli.core.exact import show, show_axes, show_briefly
from gkq_cli.core.recipe import Recipe
from gkq_cli.core.rules import ClosedForm
from gkq_cli.formats.reports import Row
from gkq_cli.proofs.checks import run_check
from gkq_cli.proofs.polynomial import polynomial_positivity
from gkq_cli.proofs.subject import Subject
from gkq_cli.proofs.terms import REFUTED, UNDECIDED, USED_BY, Finding, Terms
from gkq_cli.sweeps.failures import FailedRow

WCE_COLUMNS = ("rule", "n", "lengthscale", "alpha", "wce", "bound")
VERIFY_COLUMNS = (
    *("check", "rule", "n", "lengthscale", "alpha", "verdict", "value"),
    *("gamma", "index", "right_digits", "detail", "reproduce"),
)


def described(recipe: Recipe, rows: int | None = None) -> Row:
    """The columns that name a case. `n` counts points if they are not a full grid."""
    sizes, lengthscales = recipe.sizes, recipe.setting.lengthscales
    if rows is None and (recipe.sparse or len(sizes) == 1):
        rows = point_count(len(sizes), sizes[0])
    return {
        "rule": recipe.rule or "table",
        "n": rows or show_axes(sizes),
        "lengthscale": show_briefly(lengthscales) if lengthscales else None,
        "alpha": None if recipe.alpha is None else show(recipe.alpha),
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


def _command(check: str, case: dict[str, object], terms: Terms) -> str:
    """The command that runs this one check on this one case."""
    default, own = Terms(), terms.as_options()
    given = case | {f"--{key}": value for key, value in own.items() if check in USED_BY[key]}
    given["--digits"] = None if terms.digits == default.digits else terms.digits
    given["--max-bits"] = None if terms.max_bits == default.max_bits else terms.max_bits
    options = (f"{name} {value}" for name, value in given.items() if value is not None)
    return " ".join(["gkq verify", check, *options])


def _recipe_options(recipe: Recipe) -> dict[str, object]:
    setting, case = recipe.setting, described(recipe)
    sparse = {"--dim": setting.dimension, "--sparse": recipe.sizes[0]}
    return {
        "--rule": recipe.rule,
        **(sparse if recipe.sparse else {"-n": case["n"]}),
        "-l": case["lengthscale"],
        "--alpha": case["alpha"],
        "--terms": "auto" if isinstance(recipe.terms, AutoTerms) else recipe.terms,
        "--std": show_axes(setting.std) if set(setting.std) != {1} else None,
    }


def _cost(recipe: Recipe) -> int:
    return (max(recipe.sizes) + 20) ** 2 * (1 if isinstance(recipe.kind, ClosedForm) else 8)


def _family(recipe: Recipe) -> object:
    """Closed-form rules of one size share their Gauss–Hermite enclosures."""
    return (recipe.rule, recipe.sizes) if isinstance(recipe.kind, ClosedForm) else recipe


class WceCase(NamedTuple):
    recipe: Recipe
    digits: int
    max_bits: int

    def cost(self) -> int:
        return _cost(self.recipe)

    def family(self) -> object:
        return _family(self.recipe)

    def rows(self) -> list[Row]:
        try:
            values = rule_wce(self.recipe, self.digits, self.max_bits)
        except PrecisionError:  # the other cases are still worth having
            values = (None, None)
        error, bound = (None if v is None else ball_text(v, self.digits) for v in values)
        return [described(self.recipe) | {"wce": error, "bound": bound}]

    def failed(self, error: Exception) -> list[Row]:
        return [FailedRow(described(self.recipe) | {"wce": None, "bound": None}, error)]


class RuleCase(NamedTuple):
    recipe: Recipe
    checks: tuple[str, ...]
    terms: Terms
    cov_path: str | None  # quoted for a shell

    def cost(self) -> int:
        return _cost(self.recipe)

    def family(self) -> object:
        return _family(self.recipe)

    def _command(self, check: str) -> str:
        return _command(check, _recipe_options(self.recipe) | {"--cov": self.cov_path}, self.terms)

    def rows(self) -> list[Row]:
        subject, case = Subject(self.recipe), described(self.recipe)
        return [
            checked_row(
                name, case, partial(run_check, name, subject, self.terms), self._command(name)
            )
            for name in self.checks
        ]

    def failed(self, error: Exception) -> list[Row]:
        case = described(self.recipe)
        return [failed_row(name, case, error, self._command(name)) for name in self.checks]


class PolynomialCase(NamedTuple):
    n: int
    gamma: Fraction
    terms: Terms

    def cost(self) -> int:
        return (self.n + 20) ** 2

    def family(self) -> object:
        return self.n

    def _case(self) -> Row:
        return {"n": self.n, "gamma": show(self.gamma)}

    def _command(self) -> str:
        return _command("polynomial", {"-n": self.n, "--gamma": show(self.gamma)}, self.terms)

    def rows(self) -> list[Row]:
        finding = polynomial_positivity(self.n, self.gamma, self.terms)
        return [verify_row("polynomial", self._case(), finding, self._command())]

    def failed(self, error: Exception) -> list[Row]:
        return [failed_row("polynomial", self._case(), error, self._command())]
