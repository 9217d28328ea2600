"""gkq nodes."""

from typing import Any

import click

from gkq_cli.commands.options.declarations import CERTIFY, RULE, TABLE_OUT, TOL, with_options


@click.command()
@with_options(*RULE, TOL, CERTIFY, *TABLE_OUT)
def nodes(**options: Any) -> None:
    """Write the nodes of a one-dimensional rule.

    \b
    Examples:
      gkq nodes -n 20 -l 1
      gkq nodes -n 5 --rule gh --digits 30 --certify
    """
    from gkq_cli.commands.output.write_tables import one_dimensional

    one_dimensional(options, weights=False)
