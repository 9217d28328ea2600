"""gkq design."""

import click

from gkq_cli.commands.options.declarations import (
    CERTIFY,
    COV,
    LOG,
    MEASURE,
    TABLE_OUT,
    WEIGHTS_FIRST,
    blaming,
    dim_option,
    file_option,
    parsed,
    with_options,
)
from gkq_cli.commands.options.grammar import Sweep
from gkq_cli.commands.options.records import FileOptions, NumberOptions, RuleOptions
from gkq_cli.core.errors import InputError
from gkq_cli.core.exact import parse_count, parse_degree, parse_lengthscale, parse_seed

_OPTIONS = (
    click.option("-n", "--points", metavar="N", help="Number of nodes in all."),
    dim_option("Number of dimensions.  [default: as other options imply, else 1]"),
    click.option(
        "-l",
        "--lengthscale",
        metavar="L",
        help="The distance over which the integrand changes. An x separates axes; commas list "
        "several to be good at together.  [default: three, picked from D and N]",
    ),
    parsed(
        "--degree",
        parse=parse_degree,
        metavar="P",
        help="Be exact for polynomials to this total degree.  [default: 3, or 1 if N < 2D]",
    ),
    *MEASURE,
    COV,
    file_option("--extend", help="Keep this table's nodes as the first rows, and add to them."),
    WEIGHTS_FIRST,
    parsed("--seed", parse=parse_seed, metavar="S", help="Of the search's starts.  [default: 0]"),
)


@click.command()
@with_options(*_OPTIONS, CERTIFY, LOG, *TABLE_OUT)
def design(rule: RuleOptions, numbers: NumberOptions, files: FileOptions, seed: int | None) -> None:
    """Design a rule of any size and dimension, with positive weights.

    A search moves every node to lower the worst-case error, and claims no optimum. For the nodes
    that it finds, the weights' signs, the degree and the error are proven.

    \b
    Examples:
      gkq design -n 50 --dim 5 -o rule.csv
      gkq design -n 30 -l 1x2x0.5 --mean 1,0,0 --std 1,3,1
      gkq design -n 100 --extend rule.csv -o finer.csv
    """
    from gkq_cli.api.design import DesignChoice, format_like, plan_design, read_old_table
    from gkq_cli.api.save import named_format
    from gkq_cli.commands.options.selection import Selection
    from gkq_cli.commands.output.destinations import require_destinations
    from gkq_cli.commands.output.terminal import notify
    from gkq_cli.commands.output.write_tables import write_plans
    from gkq_cli.formats.registry import FORMATS

    if files.weights_first is not None and files.extend is None:
        raise InputError(
            "--weights-first and --weights-last describe a file. Name it with --extend."
        )
    with blaming("-n"):
        points = None if rule.points is None else parse_count(rule.points)
    with blaming("-l"):
        scales = None if rule.lengthscale is None else Sweep(rule.lengthscale, parse_lengthscale)
        kernels = None if scales is None else tuple(scales.cases())
    # Before the search, so that none is wasted.
    require_destinations(files, [files.output])
    named_format(files.output, files.format, (*FORMATS, "table"))

    measure = Selection(rule._replace(points=None, lengthscale=None), None, sweeps=False).first()
    choice, wanted, old = (
        DesignChoice(points, measure, kernels, seed or 0),
        numbers.number_format(),
        None,
    )
    if files.extend is not None:
        old = read_old_table(files.source(files.extend), choice)
        notify(*old.notes, *old.guesses)
        wanted = format_like(old, wanted)
    designed = plan_design(choice, wanted, old)
    write_plans(files, [designed.plan])
    notify(*designed.notes())
