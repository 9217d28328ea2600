"""The rows of a product of one-dimensional rules, which may be just one."""

import math
from collections.abc import Sequence
from fractions import Fraction

from gkq_cli.core.tables.line import make_line
from gkq_cli.core.tables.rows import AxisRule, Listing, NumberFormat, Placement, joined, listed


def product_of(lines: Sequence[AxisRule], number_format: NumberFormat) -> Listing:
    if len(lines) == 1:
        whole = listed(lines[0].nodes[:, None], lines[0].weights, number_format)
        return whole._replace(lines=tuple(lines))
    from gkq_cli.core.tables.tensor import grid_blocks

    rows = math.prod(len(line.nodes) for line in lines)
    return Listing(rows, lambda: grid_blocks(lines, number_format), lines=tuple(lines))


def _may_cancel(lines: list[AxisRule], number_format: NumberFormat) -> bool:
    """Whether a row's weight may be so near ±1 that its logarithm has lost digits."""
    if len(lines) == 1 and (number_format.digits is not None or number_format.certify):
        return False
    return bool(sum(line.weights.rough_logs().max() for line in lines) > -0.1)


def full_grid_rows(
    placements: list[Placement], number_format: NumberFormat, min_weight: Fraction | None
) -> Listing:
    def product(lines: list[AxisRule]) -> Listing:
        if min_weight is None:
            return product_of(lines, number_format)
        from gkq_cli.core.tables.pruned import pruned_rows

        return pruned_rows(lines, min_weight, number_format)

    made = {
        placement: make_line(*placement, number_format) for placement in dict.fromkeys(placements)
    }
    lines = [made[placement] for placement in placements]
    if not (number_format.log and _may_cancel(lines, number_format)):
        return product(lines)
    from gkq_cli.core.tables.small_logs import with_small_logs

    listing = with_small_logs(product, placements, made, number_format)
    if len(lines) > 1 or min_weight is not None:
        return listing
    whole = joined(listing.blocks())
    return product_of([AxisRule(whole.nodes[:, 0], whole.weights)], number_format)
