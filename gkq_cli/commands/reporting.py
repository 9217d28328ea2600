"""What `wce` and `verify` share: running their cases and writing their rows."""

from collections.abc import Sequence
from contextlib import suppress

from gkq_cli.commands.destinations import format_for, require_destinations
from gkq_cli.commands.options import REPORT_FORMATS, Options, refuse_with
from gkq_cli.commands.terminal import notify, rich_table
from gkq_cli.core.errors import InputError
from gkq_cli.formats.files import is_terminal, writing
from gkq_cli.formats.reports import Row, report_csv, report_json
from gkq_cli.sweeps.run import Execution

_RUNNING = ("--jobs", "--shard", "--resume", "--scheduler")


def prepare(options: Options) -> str:
    """Refuse what cannot work, and return the format of the report."""
    if options["table"] is not None:
        refuse_with(options, "--table", _RUNNING)
    elif options["table_weights"] is not None or options["convention"] is not None:
        raise InputError("--table-weights and --convention describe a file. Name it with --table.")
    if options["scheduler"] is not None:
        refuse_with(options, "--scheduler", ["--jobs"])
    require_destinations(options, [options["output"]])
    return format_for(options, options["output"], REPORT_FORMATS)


def execution(options: Options) -> Execution:
    return Execution(*(options[key] for key in Execution._fields))


def write_report(
    options: Options,
    command: str,
    form: str,
    columns: Sequence[str],
    rows: Sequence[Row],
    show: bool = True,
) -> None:
    if options["plot"] is not None:
        from gkq_cli.commands.report_plots import plot_report

        plot_report(command, rows, options["plot"])
    if not show:
        notify(f"For all {len(rows):,} rows, give -o FILE or --format.")
        return
    if form == "table":
        shown = [c for c in columns if c != "reproduce" and any(row[c] is not None for row in rows)]
        cells = ([row[column] for column in shown] for row in rows)
        data = rich_table(shown, cells, None, None, is_terminal(options["output"]))
    else:
        data = report_csv(columns, rows) if form == "csv" else report_json(command, rows)
    # The exit code must still tell the verdict, whoever has stopped reading.
    with suppress(BrokenPipeError), writing(options["output"]) as stream:
        stream.write(data)
