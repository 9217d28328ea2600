"""The table that `wce` or `verify` is given, with its measure and convention."""

from decimal import Decimal
from typing import TYPE_CHECKING

from gkq_cli.commands.options.declarations import Options
from gkq_cli.commands.options.selection import Selection
from gkq_cli.commands.output.terminal import notify
from gkq_cli.core.conventions import require_fit
from gkq_cli.core.errors import InputError
from gkq_cli.core.parsed_table import ParsedTable
from gkq_cli.core.problem import Problem

if TYPE_CHECKING:
    from gkq_cli.formats.read.evidence import Stated


def stated_by(options: Options, selection: Selection) -> "Stated":
    from gkq_cli.formats.read.evidence import Stated

    return Stated(
        selection.stated_dimension(),
        options["mean"],
        options["std"],
        selection.cov,
        options["convention"],
        options["weights_first"],
    )


def load_table(options: Options, selection: Selection) -> tuple[ParsedTable, list[Problem], str]:
    """The table, its setting at each length-scale, and its convention."""
    from gkq_cli.formats.read.reader import read_rule

    table = read_rule(options["table"], options["table_weights"], stated_by(options, selection))
    notify(*table.notes, *table.guesses)
    recorded, sizes = table.recorded, selection.sizes[0] if selection.sizes else None
    problems = [
        selection.problem(
            selection.dimension(sizes, ells, len(table.nodes)),
            ells,
            recorded and recorded.spec.problem,
        )
        for ells in selection.lengthscales
    ]
    require_fit(table.convention, problems[0])
    return table, problems, table.convention


def require_weights(table: ParsedTable) -> list[Decimal]:
    if table.weights is None:
        raise InputError("The table has nodes only. Give their weights with --table-weights.")
    return table.weights.values
