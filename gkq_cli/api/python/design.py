"""make_design."""

import re
from collections.abc import Sequence
from typing import Any

from gkq_cli.api.design import DesignChoice, Scales, format_like, plan_design, read_old_table
from gkq_cli.api.python import arguments
from gkq_cli.api.python.arguments import Covariance, Path, PerAxis, Rows
from gkq_cli.api.python.conversion import row_name
from gkq_cli.api.python.messages import speaks_python, warn, warn_of_cautions
from gkq_cli.api.python.rule import Rule, rule_of
from gkq_cli.api.read import Source
from gkq_cli.core.cells import parse_exact
from gkq_cli.core.conventions import NORMAL
from gkq_cli.core.errors import InputError
from gkq_cli.core.exact import parse_count, parse_lengthscale, parse_seed
from gkq_cli.core.parsed_table import Column, ParsedTable


def _scales(value: Any, dimension: int | None) -> Scales | None:
    if value is None:
        return None
    if isinstance(value, str):
        value = [re.split("[xX×]", kernel) for kernel in value.split(",")]
    items = list(value) if arguments.is_several(value) else [value]
    rows = items if any(map(arguments.is_several, items)) else [items]
    if dimension and rows is not items and len(items) not in (0, 1, dimension):
        warn(
            f"lengthscale has {len(items)} values for {dimension} axes, so they are taken as "
            "kernels to be good at together. To say so, nest them, as in [[1.5], [3], [6]]."
        )
        rows = items
    return tuple(arguments.per_axis("lengthscale", row, parse_lengthscale) or () for row in rows)


def _as_printed(nodes: Rows) -> list[Column]:
    columns = zip(*arguments.table_of("extend", nodes, parse_exact), strict=True)
    return [Column(None, list(column)) for column in columns]


def _old_table(extend: Any, choice: DesignChoice, convention: str | None) -> ParsedTable:
    if isinstance(extend, Rule):
        table = extend._numbers()._replace(recorded=extend._table.request)
        if convention not in (None, table.convention):
            raise InputError(
                f"The old rule has the {table.convention} convention. Drop convention."
            )
        return table if extend.digits else table._replace(nodes=_as_printed(extend.nodes))
    if arguments.is_several(extend):
        return ParsedTable(
            _as_printed(extend), None, None, None, row_name, convention=convention or NORMAL
        )
    table = read_old_table(Source(arguments.path_of(extend), convention=convention), choice)
    for guess in table.guesses:
        warn(guess)
    return table


@speaks_python
def make_design(
    points: int,
    dim: int | None = None,
    *,
    lengthscale: PerAxis | Sequence[PerAxis] | None = None,
    mean: PerAxis | None = None,
    std: PerAxis | None = None,
    cov: Covariance | None = None,
    degree: int | None = None,
    seed: int = 0,
    extend: Rule | Rows | Path | None = None,
    digits: int | None = None,
    certify: bool = False,
    convention: str | None = None,
    max_bits: int | None = None,
) -> Rule:
    """The rule that `gkq design` writes: `points` nodes, searched for, with positive weights.

    A sequence for `lengthscale` has a value for each axis. To be good at several length-scales
    together, nest them, as in [[1.5], [3], [6]], or give the command's text, "1.5,3,6".
    `extend` is a rule, an array of nodes or a file, whose nodes become the first rows.
    """
    wanted = arguments.number_format(digits, certify, convention or NORMAL, max_bits)
    matrix, notes = arguments.covariance(cov)
    measure = arguments.rule_choice(degree=degree, mean=mean, std=std, cov=matrix, dim=dim)
    choice = DesignChoice(
        arguments.maybe("points", points, parse_count),
        measure,
        _scales(lengthscale, measure.stated_dimension()),
        arguments.one("seed", seed, parse_seed),
    )
    old = None if extend is None else _old_table(extend, choice, convention)
    designed = plan_design(choice, format_like(old, wanted) if old else wanted, old)
    table, said = designed.plan.table(), tuple(designed.notes())
    warn_of_cautions(said)
    return rule_of(table._replace(notes=(*notes, *(old.notes if old else ()), *said)))
