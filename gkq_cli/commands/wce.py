"""gkq wce."""

from typing import TYPE_CHECKING, Any

import click

from gkq_cli.commands.options.declarations import (
    EXECUTION,
    GRID,
    REPORT_OUT,
    RULE,
    TABLE_IN,
    Options,
    refuse_with,
    with_options,
)
from gkq_cli.commands.options.selection import Selection
from gkq_cli.commands.output.terminal import notify
from gkq_cli.core import limits
from gkq_cli.core.errors import InputError
from gkq_cli.core.pointsets.spec import RuleSpec

if TYPE_CHECKING:
    from gkq_cli.formats.write.reports import Row

_NO_KERNEL = "A worst-case error is for a kernel. Give its length-scale, such as -l 1."


@click.command()
@with_options(*RULE, *GRID, *TABLE_IN, *REPORT_OUT, *EXECUTION)
def wce(**options: Any) -> int:
    """Compute worst-case errors, however small, with the paper's bound.

    Lists (5,10) and ranges (1:100, 10:100:10, log:0.1:10:5) sweep; an x separates axes.

    \b
    Examples:
      gkq wce -n 1:40 -l 0.2,1 --rule sgh,gh
      gkq wce -n 10 --dim 100 -l 4
      gkq weights -n 20 -l 1 | gkq wce --table - -l 1
    """
    from gkq_cli.commands.output.write_report import execution, prepare, write_report
    from gkq_cli.core.wce import DIGITS
    from gkq_cli.formats.write.reports import case_name
    from gkq_cli.sweeps.cases import WCE_COLUMNS, WceCase
    from gkq_cli.sweeps.failures import FailedRow
    from gkq_cli.sweeps.run import run_sweep

    form, selection = prepare(options), Selection(options, sweeps=True)
    digits, max_bits = options["digits"] or DIGITS, options["max_bits"] or limits.DEFAULT_MAX_BITS
    if options["table"] is not None:
        rows = _of_table(options, selection, digits, max_bits)
    else:
        if options["lengthscale"] is None:
            raise InputError(_NO_KERNEL)
        cases = [
            WceCase(spec, digits, max_bits) for spec in selection.specs(RuleSpec.require_balls)
        ]
        sweep = selection.description() | {
            "command": "wce",
            "digits": digits,
            "max_bits": options["max_bits"],
        }
        rows = run_sweep(cases, sweep, execution(options))
    failure = write_report(options, "wce", form, WCE_COLUMNS, rows)
    if unsettled := [r for r in rows if r["wce"] is None and not isinstance(r, FailedRow)]:
        notify(
            f"{len(unsettled):,} errors are left empty, the first at {case_name(unsettled[0])}: "
            f"{max_bits:,} bits are too few. Raise --max-bits."
        )
    return failure or (3 if unsettled else 0)


def _of_table(options: Options, selection: Selection, digits: int, max_bits: int) -> list["Row"]:
    from gkq_cli.commands.loading import load_table, require_weights
    from gkq_cli.core.balls.rounding import ball_text
    from gkq_cli.core.wce import table_wce
    from gkq_cli.sweeps.cases import described
    from gkq_cli.sweeps.failures import FailedRow

    refuse_with(options, "--table", ["--points", "--rule", "--alpha", "--terms", "--sparse"])
    table, problems, convention = load_table(options, selection)
    weights, rows = require_weights(table), []
    for problem in problems:
        if problem.lengthscales is None:
            raise InputError(_NO_KERNEL)
        row = described(RuleSpec("", (), problem), table.rows) | {"wce": None, "bound": None}
        try:
            error = table_wce(table.coordinates(), weights, problem, convention, digits, max_bits)
            rows.append(row | {"wce": ball_text(error, digits)})
        except Exception as failure:  # the other length-scales are still worth having
            rows.append(FailedRow(row, failure))
    return rows
