"""From a request to its table."""

import math
from fractions import Fraction
from functools import partial

from gkq_cli.core import limits
from gkq_cli.core.conventions import require_fit
from gkq_cli.core.tables.line import make_line, require_line
from gkq_cli.core.tables.table import Line, Placement, Request, Style, Table, in_blocks


def require_buildable(request: Request) -> None:
    """Refuse at once, before any work, what is past a limit."""
    recipe, style = request.recipe, request.style
    limits.require(style.digits or 0, limits.DIGITS, "digits", "Use fewer.")
    require_fit(style.convention, recipe.setting)
    if request.at is not None:
        return
    if style.certify:
        recipe.require_balls()
    if request.grid and request.min_weight is None and not recipe.sparse:
        from gkq_cli.core.tables.tensor import require_rows

        require_rows(math.prod(recipe.sizes), len(recipe.sizes))
    axes = set(recipe.axes())
    for axis in axes:
        require_line(axis, style)
    limits.require(
        sum(a.n for a in axes), 2 * limits.FLOAT_NODES, "nodes on all the axes", "Use fewer."
    )


def build(request: Request) -> Table:
    require_buildable(request)
    table = build_unchecked(request)
    if request.target is None:
        return table
    from gkq_cli.core.tables.target import target_notes

    return table._replace(notes=(*target_notes(table, request.target), *table.notes))


def build_unchecked(request: Request) -> Table:
    """For a request that differs from a checked one only by its guard digits."""
    if request.at is not None:
        from gkq_cli.core.tables.given import given_table

        return given_table(request)
    setting = request.recipe.setting
    placements: list[Placement] = list(
        zip(request.recipe.axes(), setting.mean, setting.std, strict=True)
    )
    if setting.cov is None:
        return _on_axes(request, placements)
    if request.style.certify and setting.dimension == 1:
        from gkq_cli.core.balls.spectrum import square_root

        # Scaling a rounded table would round twice.
        ((axis, mean, std),), variance = placements, setting.cov[0][0]
        return _on_axes(request, [(axis, mean, square_root(variance) if variance else std)])
    from gkq_cli.core.tables.correlated import carried_over, working_digits

    finer = request._replace(
        style=request.style._replace(digits=working_digits(request.style.digits))
    )
    return carried_over(
        request, _on_axes(finer, [(axis, Fraction(0), std) for axis, _, std in placements])
    )


def _on_axes(request: Request, placements: list[Placement]) -> Table:
    style = request.style
    if request.recipe.sparse:
        from gkq_cli.core.tables.sparse import sparse_table

        return sparse_table(request, placements)
    made = {placement: make_line(*placement, style) for placement in dict.fromkeys(placements)}
    if not (style.log and _may_cancel(list(map(made.__getitem__, placements)), style)):
        return _product(request, [made[placement] for placement in placements])
    from gkq_cli.core.tables.small_logs import with_small_logs

    return with_small_logs(partial(_product, request), placements, made, style)


def _may_cancel(lines: list[Line], style: Style) -> bool:
    """Whether a row's weight may be so near ±1 that its logarithm has lost digits."""
    if len(lines) == 1 and (style.digits is not None or style.certify):
        return False
    return bool(sum(line.weights.rough_logs().max() for line in lines) > -0.1)


def _product(request: Request, lines: list[Line]) -> Table:
    style, rows = request.style, math.prod(request.recipe.sizes)
    if request.min_weight is not None:
        from gkq_cli.core.tables.pruned import pruned_table

        return pruned_table(request, lines, request.min_weight)
    if len(lines) == 1:
        return Table(
            request, rows, lambda: in_blocks(lines[0].nodes[:, None], lines[0].weights, style)
        )
    from gkq_cli.core.tables.tensor import grid_blocks

    return Table(request, rows, lambda: grid_blocks(lines, style))
