"""From the options of `verify` to its rows: for ideal rules, and for a table."""

import shlex
from collections.abc import Sequence
from fractions import Fraction
from functools import partial

import click

from gkq_cli.api import verify
from gkq_cli.commands.options.declarations import blaming
from gkq_cli.commands.options.grammar import is_interval, is_tail, require_cases, singles
from gkq_cli.commands.options.records import ClaimOptions, FileOptions, NumberOptions, RuleOptions
from gkq_cli.commands.options.selection import Selection
from gkq_cli.commands.output.terminal import notify
from gkq_cli.core.errors import InputError
from gkq_cli.core.exact import REPORT_DIGITS, show
from gkq_cli.formats.write.reports import Row
from gkq_cli.proofs.options import CheckOptions
from gkq_cli.proofs.registry import CHECKS, DEFAULT_CHECKS
from gkq_cli.sweeps.cases import checked_row, described
from gkq_cli.sweeps.execution import Execution
from gkq_cli.sweeps.plan import Case
from gkq_cli.sweeps.run import run_sweep


def _check_options(
    checks: Sequence[str], claims: ClaimOptions, rule: RuleOptions, numbers: NumberOptions
) -> CheckOptions:
    given = claims._asdict() | {"checks": None}
    if not any(CHECKS[check].about_rules for check in checks):
        given |= rule._replace(points=None, sparse=None)._asdict()
    notify(*verify.idle_options(checks, given))
    return CheckOptions(
        claims.tol,
        claims.powers,
        claims.decays,
        numbers.digits or REPORT_DIGITS,
        numbers.bit_cap,
        rule.degree,
    )


def _series(claims: ClaimOptions, selection: Selection) -> tuple[list[int], list[Fraction]]:
    if claims.gamma is None or selection.options.points is None:
        raise InputError("The check polynomial needs N and γ. Give them, as in -n 1:50 --gamma 1.")
    sizes = singles([size.sizes for size in selection.sizes], "For polynomial, -n")
    require_cases(len(sizes) * claims.gamma.count)
    with blaming("--gamma"):
        return sizes, singles(claims.gamma.cases(), "--gamma")


def _fingerprint(
    checks: Sequence[str], gammas: Sequence[Fraction], options: CheckOptions, numbers: NumberOptions
) -> dict[str, object]:
    return {
        "command": "verify",
        "checks": checks,
        "gammas": list(map(show, gammas)),
        **options.as_options(),
        "digits": options.digits,
        "max_bits": numbers.max_bits,
    }


def _region_rows(
    checks: Sequence[str],
    rule: RuleOptions,
    options: CheckOptions,
    numbers: NumberOptions,
    how: Execution,
) -> list[Row]:
    from gkq_cli.api.regions import require_positivity
    from gkq_cli.commands.options.regions import Regions

    require_positivity(checks)
    regions = Regions(rule)
    cases = regions.cases(options)
    sweep = regions.description(cases) | _fingerprint(checks, (), options, numbers)
    return run_sweep(cases, sweep, how)


def rule_rows(
    claims: ClaimOptions, rule: RuleOptions, numbers: NumberOptions, how: Execution
) -> list[Row]:
    checks = tuple(dict.fromkeys(claims.checks)) or DEFAULT_CHECKS
    options = _check_options(checks, claims, rule, numbers)
    if is_interval(rule.lengthscale or "") or any(map(is_tail, (rule.points or "").split(","))):
        return _region_rows(checks, rule, options, numbers, how)
    selection = Selection(rule, numbers.digits, sweeps=True)
    of_rules = [check for check in checks if CHECKS[check].about_rules]
    sizes, gammas = _series(claims, selection) if len(of_rules) < len(checks) else ([], [])
    polynomials = [
        case
        for check in checks
        if check not in of_rules
        for case in verify.polynomial_cases(check, sizes, gammas, options)
    ]
    cov = rule.cov and shlex.quote(rule.cov)
    cases: list[Case] = []
    if of_rules:
        cases += selection.each(
            lambda one: verify.rule_case(verify.as_made(one, checks).spec(), of_rules, options, cov)
        )
    sweep = selection.description() | _fingerprint(checks, gammas, options, numbers)
    return run_sweep([*cases, *polynomials], sweep, how)


def table_rows(
    path: str, claims: ClaimOptions, rule: RuleOptions, numbers: NumberOptions, files: FileOptions
) -> list[Row]:
    selection = Selection(rule, numbers.digits, sweeps=True)
    verify.require_about_rules(claims.checks)
    if selection.count() > 1:
        raise InputError("A table is one rule. Give one value each for -n, -l, --alpha and --rule.")
    table = files.source(path).table(selection.first())
    notify(*table.notes, *table.guesses)
    choice, checks = verify.table_checks(table, selection.first(), claims.checks)
    options = _check_options(checks, claims, rule, numbers)
    spec, find = verify.judge(table, choice, files.convention is not None, checks, options)
    case, command = (
        described(spec, table.rows),
        shlex.join(["gkq", *click.get_current_context().obj]),
    )
    return [checked_row(check, case, partial(find, check), command) for check in checks]
