"""The table that `wce` or `verify` is given, with its measure and convention."""

from decimal import Decimal

from gkq_cli.commands.options import Options
from gkq_cli.commands.selection import Selection
from gkq_cli.commands.terminal import notify
from gkq_cli.core.conventions import CONVENTIONS, NORMAL, require_fit
from gkq_cli.core.errors import InputError
from gkq_cli.core.setting import Setting
from gkq_cli.core.tables.loaded import Loaded


def load_table(options: Options, selection: Selection) -> tuple[Loaded, list[Setting], str]:
    """The table, its setting at each length-scale, and its convention."""
    from gkq_cli.formats.reader import read_rule

    table = read_rule(options["table"], options["table_weights"], selection.stated_dimension())
    notify(*table.notes)
    recorded, sizes = table.recorded, selection.sizes[0] if selection.sizes else None
    settings = [
        selection.setting(
            selection.dimension(sizes, ells, len(table.nodes)),
            ells,
            recorded and recorded.recipe.setting,
        )
        for ells in selection.lengthscales
    ]
    convention = options["convention"] or (recorded and recorded.style.convention)
    if not convention and settings[0].is_standard():
        if convention := table.matching_convention():
            notify(
                f"The weights' sum and second moment fit the {convention} convention, "
                f"with {CONVENTIONS[convention].weight_function} as the weight function."
            )
        else:
            notify(
                f"The weights' sum, {table.weight_sum()}, and their second moment fit no "
                "convention clearly, so the normal one is assumed. --convention chooses another."
            )
    require_fit(convention or NORMAL, settings[0])
    return table, settings, convention or NORMAL


def require_weights(table: Loaded) -> list[Decimal]:
    if table.weights is None:
        raise InputError("The table has nodes only. Give their weights with --table-weights.")
    return table.weights.values
