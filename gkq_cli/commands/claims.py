"""From the options of `verify` to its rows: for ideal rules, and for a table."""

import shlex
from collections.abc import Sequence

import click

from gkq_cli.commands.loading import load_table, require_weights
from gkq_cli.commands.options import Options, blaming
from gkq_cli.commands.reporting import execution
from gkq_cli.commands.selection import Selection
from gkq_cli.commands.terminal import notify
from gkq_cli.commands.values import require_cases, singles
from gkq_cli.core import limits
from gkq_cli.core.errors import InputError
from gkq_cli.core.exact import show
from gkq_cli.core.recipe import Recipe, make_recipe
from gkq_cli.core.setting import Setting
from gkq_cli.core.tables.loaded import Loaded
from gkq_cli.core.tables.table import Request, Style
from gkq_cli.formats.reports import Row
from gkq_cli.proofs.checks import require_checkable, run_check
from gkq_cli.proofs.subject import Subject
from gkq_cli.proofs.terms import USED_BY, Terms
from gkq_cli.sweeps.cases import PolynomialCase, RuleCase, described, verify_row
from gkq_cli.sweeps.plan import Case
from gkq_cli.sweeps.run import run_sweep

DEFAULT_CHECKS = ("positivity", "exactness")
_OF_A_RULE = ("lengthscale", "rule", "alpha", "terms", "mean", "std", "cov", "dim")


def _terms(options: Options, checks: Sequence[str]) -> Terms:
    idle = [key for key, users in USED_BY.items() if not users & set(checks)]
    for key in [*idle, *(_OF_A_RULE if set(checks) == {"polynomial"} else ())]:
        if options[key] is not None:
            notify(f"--{key} has no effect on {' or '.join(checks)}.")
    return Terms(**{key: options[key] for key in Terms._fields if options[key] is not None})


def _polynomial_cases(options: Options, selection: Selection, terms: Terms) -> list[PolynomialCase]:
    if options["gamma"] is None or options["points"] is None:
        raise InputError("The check polynomial needs N and γ. Give them, as in -n 1:50 --gamma 1.")
    sizes = singles(selection.sizes, "For polynomial, -n")
    limits.require(max(sizes), limits.POLYNOMIAL_NODES, "nodes, for polynomial,", "Use fewer.")
    require_cases(len(sizes) * options["gamma"].count)
    with blaming("--gamma"):
        gammas = singles(options["gamma"].cases(), "--gamma")
    longest = max(max(abs(g.numerator), g.denominator).bit_length() for g in gammas)
    limits.require(
        longest * max(sizes),
        limits.POLYNOMIAL_BITS,
        "for N times the bits of γ",
        "Use a shorter γ.",
    )
    return [PolynomialCase(n, gamma, terms) for n in sizes for gamma in gammas]


def rule_rows(options: Options) -> list[Row]:
    checks = tuple(dict.fromkeys(options["checks"])) or DEFAULT_CHECKS
    terms, selection = _terms(options, checks), Selection(options, sweeps=True)
    of_rules = tuple(check for check in checks if check != "polynomial")
    polynomials = _polynomial_cases(options, selection, terms) if of_rules != checks else []
    cases: list[Case] = []
    for recipe in selection.recipes(Recipe.require_balls) if of_rules else ():
        for check in of_rules:
            require_checkable(check, Subject(recipe), terms)
        cases.append(
            RuleCase(recipe, of_rules, terms, options["cov"] and shlex.quote(options["cov"]))
        )
    sweep = selection.description() | {
        "command": "verify",
        "checks": checks,
        "gammas": list(dict.fromkeys(show(case.gamma) for case in polynomials)),
        **terms.as_options(),
        "digits": terms.digits,
        "max_bits": options["max_bits"],
    }
    return run_sweep([*cases, *polynomials], sweep, execution(options))


def _claimed(
    options: Options, selection: Selection, table: Loaded, setting: Setting, rule: str
) -> Recipe:
    """The rule that the table is said to be. What the options leave open, the table settles."""
    recorded = table.recorded and table.recorded.recipe
    alpha, terms = selection.alphas[0], selection.terms
    if recorded and rule == recorded.rule:
        alpha = recorded.alpha if options["alpha"] is None else alpha
        terms = terms or recorded.terms
        if not selection.sizes and table.recorded and table.recorded.at:
            return recorded._replace(setting=setting, alpha=alpha, terms=terms)
    if selection.sizes:
        return make_recipe(rule, selection.sizes[0], setting, alpha, terms, bool(selection.levels))
    if recorded and table.recorded and not table.recorded.at:
        return make_recipe(rule, recorded.sizes, setting, alpha, terms, recorded.sparse)
    return make_recipe(rule, table.grid_sizes(), setting, alpha, terms)


def table_rows(options: Options) -> list[Row]:
    from gkq_cli.proofs.comparison import compare

    checks, selection = list(dict.fromkeys(options["checks"])), Selection(options, sweeps=True)
    if "polynomial" in checks:
        raise InputError("The check polynomial is not about a table. Drop it, or drop --table.")
    if selection.count() > 1:
        raise InputError("A table is one rule. Give one value each for -n, -l, --alpha and --rule.")
    table, (setting,), convention = load_table(options, selection)
    recorded, uses_rule = table.recorded, bool({"exactness", "convergence"} & set(checks))
    if options["rule"] is not None or (
        not recorded and (uses_rule or not checks) and options["lengthscale"]
    ):
        rule = selection.rules[0]
    else:
        rule = recorded.recipe.rule if recorded else ""
    if not rule and not checks:
        raise InputError(
            "The table does not record how it was made. Name its rule, as in --rule gh or "
            "--rule sgh -l 1, or name a check, such as positivity."
        )
    if rule and (recorded or not uses_rule):
        checks.append("table")
    terms = _terms(options, checks)
    recipe = (
        _claimed(options, selection, table, setting, rule)
        if rule
        else Recipe("", (table.rows,) * setting.dimension, setting)
    )
    request = Request(recipe, Style(convention=convention), setting.dimension > 1)
    if recorded and (recorded.recipe, recorded.style.convention) == (recipe, convention):
        request = recorded
    elif recorded and recorded.recipe.rule == recipe.rule:
        request = request._replace(min_weight=recorded.min_weight, at=recorded.at)
    subject, case = Subject(recipe, table, convention), described(recipe, table.rows)
    for check in (check for check in checks if check != "table"):
        require_weights(table)
        require_checkable(check, subject, terms)
    command = shlex.join(["gkq", *click.get_current_context().obj])
    return [
        verify_row(
            check,
            case,
            compare(table, request, terms)
            if check == "table"
            else run_check(check, subject, terms),
            command,
        )
        for check in checks
    ]
