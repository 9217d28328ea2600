"""gkq weights."""

from typing import Any

import click

from gkq_cli.commands.options.declarations import (
    CERTIFY,
    COV,
    LOG,
    RULE,
    TABLE_OUT,
    TOL,
    WEIGHTS_FIRST,
    Options,
    file_option,
    refuse_with,
    with_options,
)
from gkq_cli.core.errors import InputError

_AT = file_option("--at", help="Exact kernel weights at the nodes in this file.")


@click.command()
@with_options(*RULE, COV, TOL, _AT, WEIGHTS_FIRST, CERTIFY, LOG, *TABLE_OUT)
def weights(**options: Any) -> None:
    """Write the nodes and weights of a one-dimensional rule.

    With {n}, {l}, {rule} or {alpha} in -o, lists (5,10) and ranges (1:50, 10:100:10,
    log:0.1:10:5) give a file for each case.

    \b
    Examples:
      gkq weights -n 20 -l 1
      gkq weights -n 20 -l 1 --digits 50 -o rule.json
      gkq weights --tol 1e-12 -l 0.5 --rule optimal
      gkq weights -n 1:5 -l 0.5,1 -o 'sgh_n{n}_l{l}.csv'
    """
    from gkq_cli.commands.output.write_tables import one_dimensional

    if options["at"] is not None:
        _at_given_nodes(options)
    elif options["weights_first"] is not None:
        raise InputError("--weights-first and --weights-last describe a file. Name it with --at.")
    else:
        one_dimensional(options, weights=True)


def _at_given_nodes(options: Options) -> None:
    from gkq_cli.commands.loading import stated_by
    from gkq_cli.commands.options.selection import Selection
    from gkq_cli.commands.output.terminal import notify
    from gkq_cli.commands.output.write_tables import style_of, write_requests
    from gkq_cli.core.pointsets.spec import RuleSpec
    from gkq_cli.core.tables.rows import AT_GIVEN_NODES, Request
    from gkq_cli.formats.read.reader import read_nodes

    refuse_with(options, "--at", ["--points", "--tol", "--rule"])
    selection = Selection(options, sweeps=False)
    loaded = read_nodes(options["at"], stated_by(options, selection))
    notify(*loaded.notes, *loaded.guesses)
    lengthscales, recorded, number_format = (
        selection.lengthscales[0],
        loaded.recorded,
        style_of(options),
    )
    dimension = selection.dimension(None, lengthscales, len(loaded.nodes))
    problem = selection.problem(dimension, lengthscales, recorded and recorded.spec.problem)
    if recorded and options["convention"] is None:
        number_format = number_format._replace(convention=recorded.number_format.convention)
    sizes = (loaded.rows,) * dimension
    spec = RuleSpec(AT_GIVEN_NODES, sizes, problem, selection.alphas[0], selection.terms)
    write_requests(
        options, [Request(spec, number_format, at=tuple(map(tuple, loaded.coordinates())))]
    )
