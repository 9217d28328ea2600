"""The options that commands share."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from functools import wraps
from typing import Any, Literal, get_type_hints

import click

from gkq_cli.commands.options.grammar import count_within, parse_axes, parse_shard
from gkq_cli.core import limits
from gkq_cli.core.conventions import CONVENTIONS
from gkq_cli.core.errors import InputError, prefixed
from gkq_cli.core.exact import parse_count, parse_degree, parse_number, parse_positive
from gkq_cli.core.rules.registry import DEFAULT_RULE, RULES
from gkq_cli.formats.registry import FORMATS, REPORT_FORMATS, parse_name

Decorator = Callable[[Any], Any]

FILE = click.Path(allow_dash=True, readable=False)


def blaming(option: str) -> AbstractContextManager[None]:
    return prefixed(f"Invalid value for {option}: ")


def parsed(*names: str, parse: Callable[[str], object], metavar: str, help: str) -> Decorator:
    def callback(ctx: click.Context, param: click.Parameter, text: str | None) -> object:
        with blaming(names[0]):
            return None if text is None else parse(text)

    return click.option(*names, callback=callback, metavar=metavar, help=help)


def per_axis(name: str, parse: Callable[[str], object], metavar: str, help: str) -> Decorator:
    return parsed(name, parse=lambda text: parse_axes(text, parse), metavar=metavar, help=help)


def file_option(*names: str, help: str) -> Decorator:
    return click.option(*names, type=FILE, metavar="FILE", help=help)


def with_options(
    *decorators: Decorator,
) -> Callable[[Callable[..., int | None]], Callable[..., int | None]]:
    """Declare a command's options. A parameter whose type is a record gets those of its fields."""

    def apply(command: Callable[..., int | None]) -> Callable[..., int | None]:
        def packed(**given: object) -> int | None:
            types = get_type_hints(command)
            del types["return"]
            return command(
                **{
                    name: kind(**{key: given[key] for key in kind._fields if key in given})
                    if hasattr(kind, "_fields")
                    else given[name]
                    for name, kind in types.items()
                }
            )

        function: Callable[..., int | None] = wraps(command)(packed)
        for decorator in reversed(decorators):
            function = decorator(function)
        return function

    return apply


def _complete_rule(ctx: click.Context, param: click.Parameter, start: str) -> list[str]:
    before, comma, last = start.rpartition(",")
    return [before + comma + name for name in RULES if name.startswith(last)]


def _parse_terms(text: str) -> int | Literal["auto"]:
    return "auto" if text.strip() == "auto" else parse_count(text)


def dim_option(help: str) -> Decorator:
    parse = count_within(1, limits.DIMENSIONS, "dimensions")
    return parsed("--dim", parse=parse, metavar="D", help=help)


MEASURE = (
    per_axis("--mean", parse_number, "M", "Mean of the measure.  [default: 0]"),
    per_axis("--std", parse_positive, "S", "Its standard deviation.  [default: 1]"),
)


def _refuse_axes(ctx: click.Context, param: click.Parameter, text: str | None) -> None:
    if text is not None:
        raise InputError(
            f"gkq {ctx.info_name} is for one dimension, so it has no --{param.name}. gkq tensor "
            "makes grids, and gkq design makes a rule of any size in several dimensions."
        )


RULES_HELP = """\b
Rules:
{rules}

\b
-l is in the units of x. Shorter is safer, longer converges faster, and
inf is the limit in which the rules are exact for polynomials.
""".format(rules="\n".join(f"  {name:<15} {kind.summary}" for name, kind in RULES.items()))
ONE_AXIS = tuple(
    click.option(name, hidden=True, expose_value=False, is_eager=True, callback=_refuse_axes)
    for name in ("--dim", "--sparse")
)
RULE = (
    click.option("-n", "--points", metavar="N", help="Number of nodes."),
    click.option(
        "-l", "--lengthscale", metavar="L", help="The distance over which the integrand changes."
    ),
    click.option(
        "--rule",
        metavar="NAME",
        shell_complete=_complete_rule,
        help=f"One of the rules below.  [default: {DEFAULT_RULE}]",
    ),
    click.option("--alpha", metavar="A", help="Scale of the eigenfunctions.  [default: 1/sqrt(2)]"),
    parsed(
        "--terms", parse=_parse_terms, metavar="M|auto", help="Kernel weights from M Mercer terms."
    ),
    parsed(
        "--degree",
        parse=parse_degree,
        metavar="P",
        help="Kernel weights that are exact for polynomials to degree P.",
    ),
    *MEASURE,
)
COV = file_option("--cov", help="Covariance matrix, in place of --std.")
GRID = (
    COV,
    dim_option("Repeat a single -n and -l on D axes."),
    click.option("--sparse", metavar="L", help="Smolyak's sparse grid of level L."),
)
TOL = parsed(
    "--tol", parse=parse_positive, metavar="E", help="In place of -n: a worst-case error to reach."
)
CERTIFY = click.option(
    "--certify", is_flag=True, help="Prove that every value is correctly rounded."
)
LOG = click.option("--log", is_flag=True, help="Add log_w = ln|w|, which never underflows.")
MAX_BITS = parsed(
    "--max-bits",
    parse=count_within(16, limits.MAX_BITS, "bits"),
    metavar="B",
    help=f"Cap on the working precision.  [default: {limits.DEFAULT_MAX_BITS}]",
)
CONVENTION = click.option(
    "--convention",
    type=click.Choice(list(CONVENTIONS)),
    help="Weight function: the normal density, exp(-x^2), exp(-x^2/2) or exp(-x^2)/sqrt(pi).",
)
WEIGHTS_FIRST = click.option(
    "--weights-first/--weights-last",
    default=None,
    help="The column of the file that holds weights.  [default: by its header or its numbers]",
)
TABLE_IN = (
    file_option("--table", help="A table to judge; - is standard input."),
    file_option("--table-weights", help="Its weights, if they are in a second file."),
    WEIGHTS_FIRST,
    CONVENTION,
)
EXECUTION = (
    parsed(
        "--jobs",
        parse=count_within(1, limits.JOBS, "jobs"),
        metavar="J",
        help="Run on J local cores.",
    ),
    parsed("--shard", parse=parse_shard, metavar="I/N", help="Run only part I of N, from 1."),
    file_option("--resume", help="Keep finished cases in this journal, and skip those in it."),
    click.option("--scheduler", metavar="ADDRESS", help="Run on a Dask cluster."),
)


def _digits(default: str) -> Decorator:
    parse = count_within(1, limits.DIGITS, "digits")
    return parsed(
        "--digits", parse=parse, metavar="D", help=f"Significant digits.  [default: {default}]"
    )


def _output(formats: Sequence[str]) -> tuple[Decorator, ...]:
    return (
        file_option("-o", "--output", help="Write here, not to standard output."),
        click.option(
            "--format",
            type=click.Choice([*formats, "table"]),
            help="[default: by suffix; else table on a terminal, csv in a pipe]",
        ),
        file_option("--plot", help="Also draw a plot: .png, .svg or .pdf."),
    )


TABLE_OUT = (
    _digits("float64"),
    MAX_BITS,
    CONVENTION,
    *_output(list(FORMATS)),
    parsed(
        "--name", parse=parse_name, metavar="NAME", help="Prefix in C and Fortran.  [default: gkq]"
    ),
)
REPORT_FILES = _output(REPORT_FORMATS)
REPORT_OUT = (_digits("15"), MAX_BITS, *REPORT_FILES)
