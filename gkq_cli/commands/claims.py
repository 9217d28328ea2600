"""From the options of `verify` to its rows: for ideal rules, and for a table."""

import shlex
from collections.abc import Sequence
from functools import partial

import click

from gkq_cli.commands.loading import load_table, require_weights
from gkq_cli.commands.options.declarations import Options, blaming
from gkq_cli.commands.options.grammar import require_cases, singles
from gkq_cli.commands.options.selection import Selection
from gkq_cli.commands.output.terminal import notify
from gkq_cli.commands.output.write_report import execution
from gkq_cli.core import limits
from gkq_cli.core.errors import InputError
from gkq_cli.core.exact import show
from gkq_cli.core.pointsets.spec import RuleSpec
from gkq_cli.formats.write.reports import Row
from gkq_cli.proofs.checks import require_checkable
from gkq_cli.proofs.options import USED_BY, CheckOptions
from gkq_cli.proofs.subject import Subject
from gkq_cli.sweeps.cases import PolynomialCase, RuleCase, checked_row, described
from gkq_cli.sweeps.plan import Case
from gkq_cli.sweeps.run import run_sweep

DEFAULT_CHECKS = ("positivity", "exactness")
_OF_A_RULE = ("lengthscale", "rule", "alpha", "terms", "mean", "std", "cov", "dim")


def _terms(options: Options, checks: Sequence[str]) -> CheckOptions:
    idle = [key for key, users in USED_BY.items() if not users & set(checks)]
    for key in [*idle, *(_OF_A_RULE if set(checks) == {"polynomial"} else ())]:
        if options[key] is not None:
            notify(f"--{key} has no effect on {' or '.join(checks)}.")
    return CheckOptions(
        **{key: options[key] for key in CheckOptions._fields if options[key] is not None}
    )


def _polynomial_cases(
    options: Options, selection: Selection, terms: CheckOptions
) -> list[PolynomialCase]:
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
    for spec in selection.specs(RuleSpec.require_balls) if of_rules else ():
        for check in of_rules:
            require_checkable(check, Subject(spec), terms)
        cases.append(
            RuleCase(spec, of_rules, terms, options["cov"] and shlex.quote(options["cov"]))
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


def table_rows(options: Options) -> list[Row]:
    from gkq_cli.proofs.tables.judge import COMPARISON, Claim, judge_table
    from gkq_cli.proofs.tables.sizes import Size

    checks, selection = list(dict.fromkeys(options["checks"])), Selection(options, sweeps=True)
    if "polynomial" in checks:
        raise InputError("The check polynomial is not about a table. Drop it, or drop --table.")
    if selection.count() > 1:
        raise InputError("A table is one rule. Give one value each for -n, -l, --alpha and --rule.")
    table, (problem,), convention = load_table(options, selection)
    recorded, uses_rule = table.recorded, bool({"exactness", "convergence"} & set(checks))
    implied = not recorded and (uses_rule or not checks) and options["lengthscale"]
    rule = selection.rules[0] if options["rule"] is not None or implied else None
    if not (rule or recorded or checks):
        raise InputError(
            "The table does not record how it was made. Name its rule, as in --rule gh or "
            "--rule sgh -l 1, or name a check, such as positivity."
        )
    if checks:
        require_weights(table)
    if recorded or (rule and not uses_rule):
        checks.append(COMPARISON)
    claim = Claim(
        problem,
        rule,
        Size(selection.sizes[0], bool(selection.levels)) if selection.sizes else None,
        selection.alphas[0],
        selection.terms,
        convention,
        convention_stated=options["convention"] is not None,
        alpha_stated=options["alpha"] is not None,
    )
    spec, find = judge_table(table, claim, checks, _terms(options, checks))
    case = described(spec, table.rows)
    command = shlex.join(["gkq", *click.get_current_context().obj])
    return [checked_row(check, case, partial(find, check), command) for check in checks]
