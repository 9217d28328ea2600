"""The table that `wce` or `verify` is given, with its measure and convention."""

from decimal import Decimal
from typing import TYPE_CHECKING

from gkq_cli.commands.options import Options
from gkq_cli.commands.selection import Selection
from gkq_cli.commands.terminal import notify
from gkq_cli.core.conventions import require_fit
from gkq_cli.core.errors import InputError
from gkq_cli.core.setting import Setting
from gkq_cli.core.tables.loaded import Loaded

if TYPE_CHECKING:
    from gkq_cli.formats.evidence import Stated


def stated_by(options: Options, selection: Selection) -> "Stated":
    from gkq_cli.formats.evidence import Stated

    return Stated(
        selection.stated_dimension(),
        options["mean"],
        options["std"],
        selection.cov,
        options["convention"],
        options["weights_first"],
    )


def load_table(options: Options, selection: Selection) -> tuple[Loaded, list[Setting], str]:
    """The table, its setting at each length-scale, and its convention."""
    from gkq_cli.formats.reader import read_rule

    table = read_rule(options["table"], options["table_weights"], stated_by(options, selection))
    notify(*table.notes, *table.guesses)
    recorded, sizes = table.recorded, selection.sizes[0] if selection.sizes else None
    settings = [
        selection.setting(
            selection.dimension(sizes, ells, len(table.nodes)),
            ells,
            recorded and recorded.recipe.setting,
        )
        for ells in selection.lengthscales
    ]
    require_fit(table.convention, settings[0])
    return table, settings, table.convention


def require_weights(table: Loaded) -> list[Decimal]:
    if table.weights is None:
        raise InputError("The table has nodes only. Give their weights with --table-weights.")
    return table.weights.values
