"""gkq tensor."""

from typing import Any

import click

from gkq_cli.commands.options.declarations import (
    GRID,
    LOG,
    RULE,
    TABLE_OUT,
    TOL,
    parsed,
    with_options,
)
from gkq_cli.core.exact import parse_positive

_MIN_WEIGHT = parsed(
    "--min-weight",
    parse=parse_positive,
    metavar="W",
    help="Leave out rows with a smaller |w|; nothing is rescaled.",
)


@click.command()
@with_options(*RULE, *GRID, TOL, _MIN_WEIGHT, LOG, *TABLE_OUT)
def tensor(**options: Any) -> None:
    """Write a full or sparse grid in several dimensions.

    An x or a comma separates axes. The last axis runs fastest.

    \b
    Examples:
      gkq tensor -n 5x7x9 -l 1x2x0.5
      gkq tensor -n 10 --dim 12 -l 1 --min-weight 2e-8 -o pruned.npz
      gkq tensor --dim 10 --sparse 4 -l 2 -o sparse.csv
    """
    from gkq_cli.commands.options.selection import Selection
    from gkq_cli.commands.output.write_tables import chosen_requests, style_of, write_requests

    selection = Selection(options, sweeps=False)
    write_requests(options, chosen_requests(options, selection, style_of(options), grid=True))
