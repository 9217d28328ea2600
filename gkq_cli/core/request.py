"""From a request to its table."""

import math
from fractions import Fraction
from functools import partial

from gkq_cli.core import limits
from gkq_cli.core.conventions import require_fit
from gkq_cli.core.tables.line import make_line, require_line
from gkq_cli.core.tables.rows import AxisRule, NumberFormat, Placement, Request, Table, in_blocks


def require_buildable(request: Request) -> None:
    """Refuse at once, before any work, what is past a limit."""
    spec, number_format = request.spec, request.number_format
    limits.require(number_format.digits or 0, limits.DIGITS, "digits", "Use fewer.")
    require_fit(number_format.convention, spec.problem)
    if request.at is not None:
        return
    if number_format.certify:
        spec.require_balls()
    if request.grid and request.min_weight is None and not spec.sparse:
        from gkq_cli.core.tables.tensor import require_rows

        require_rows(math.prod(spec.sizes), len(spec.sizes))
    axes = set(spec.axes())
    for axis in axes:
        require_line(axis, number_format)
    limits.require(
        sum(a.n for a in axes), 2 * limits.FLOAT_NODES, "nodes on all the axes", "Use fewer."
    )


def build(request: Request) -> Table:
    require_buildable(request)
    table = build_unchecked(request)
    if request.target is None:
        return table
    from gkq_cli.core.sizing.target import target_notes

    return table._replace(notes=(*target_notes(table, request.target), *table.notes))


def build_unchecked(request: Request) -> Table:
    """For a request that differs from a checked one only by its guard digits."""
    if request.at is not None:
        from gkq_cli.core.tables.at_nodes import given_table

        return given_table(request)
    problem = request.spec.problem
    placements: list[Placement] = list(
        zip(request.spec.axes(), problem.mean, problem.std, strict=True)
    )
    if problem.cov is None:
        return _on_axes(request, placements)
    if request.number_format.certify and problem.dimension == 1:
        from gkq_cli.core.balls.spectrum import square_root

        # Scaling a rounded table would round twice.
        ((axis, mean, std),), variance = placements, problem.cov[0][0]
        return _on_axes(request, [(axis, mean, square_root(variance) if variance else std)])
    from gkq_cli.core.tables.correlated import carried_over, working_digits

    finer = request._replace(
        number_format=request.number_format._replace(
            digits=working_digits(request.number_format.digits)
        )
    )
    return carried_over(
        request, _on_axes(finer, [(axis, Fraction(0), std) for axis, _, std in placements])
    )


def _on_axes(request: Request, placements: list[Placement]) -> Table:
    number_format = request.number_format
    if request.spec.sparse:
        from gkq_cli.core.tables.sparse import sparse_table

        return sparse_table(request, placements)
    made = {
        placement: make_line(*placement, number_format) for placement in dict.fromkeys(placements)
    }
    if not (
        number_format.log and _may_cancel(list(map(made.__getitem__, placements)), number_format)
    ):
        return _product(request, [made[placement] for placement in placements])
    from gkq_cli.core.tables.small_logs import with_small_logs

    return with_small_logs(partial(_product, request), placements, made, number_format)


def _may_cancel(lines: list[AxisRule], number_format: NumberFormat) -> bool:
    """Whether a row's weight may be so near ±1 that its logarithm has lost digits."""
    if len(lines) == 1 and (number_format.digits is not None or number_format.certify):
        return False
    return bool(sum(line.weights.rough_logs().max() for line in lines) > -0.1)


def _product(request: Request, lines: list[AxisRule]) -> Table:
    number_format, rows = request.number_format, math.prod(request.spec.sizes)
    if request.min_weight is not None:
        from gkq_cli.core.tables.pruned import pruned_table

        return pruned_table(request, lines, request.min_weight)
    if len(lines) == 1:
        return Table(
            request,
            rows,
            lambda: in_blocks(lines[0].nodes[:, None], lines[0].weights, number_format),
        )
    from gkq_cli.core.tables.tensor import grid_blocks

    return Table(request, rows, lambda: grid_blocks(lines, number_format))
