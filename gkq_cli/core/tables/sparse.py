"""The rows of a Smolyak grid."""

from collections.abc import Iterator
from fractions import Fraction

import numpy as np
from flint import arb

from gkq_cli.core.balls.precision import settle, target_bits
from gkq_cli.core.cubature.smolyak import Smolyak
from gkq_cli.core.cubature.sparse_points import Point
from gkq_cli.core.rules.registry import lost_bits, sparse_levels
from gkq_cli.core.tables.pruned import prune_rows
from gkq_cli.core.tables.round_columns import place_nodes, round_weights
from gkq_cli.core.tables.rows import Array, Block, Listing, NumberFormat, Placement, Weights


def sparse_rows(
    placements: list[Placement], number_format: NumberFormat, min_weight: Fraction | None
) -> Listing:
    axes = [axis for axis, _, _ in placements]

    def attempt() -> tuple[list[Array], list[Point], Weights]:
        grid, places = Smolyak(axes).merged(), []
        for axis, mean, std in placements:
            half = [node.place for node in grid.positive_nodes[axis]] if axis.n > 1 else []
            # In this order, Python's index ±j is the j-th positive node or its mirror image.
            places.append(
                place_nodes([arb(0), *half, *(-y for y in half[::-1])], mean, std, number_format)
            )
        points, weights = zip(*grid.rows(), strict=True)
        return places, list(points), round_weights(weights, len(axes), number_format)

    bits = (
        target_bits(number_format.digits)
        + 32
        + max(lost_bits(sparse_levels(axis)[-1]) for axis in set(axes))
    )
    places, points, weights = settle(attempt, bits, number_format.max_bits, "The sparse grid")
    kept, notes = prune_rows(weights, min_weight)

    if zeros := int(np.isneginf(weights.rough_logs()[kept]).sum()):
        notes += (
            f"{zeros:,} of the weights {'is' if zeros == 1 else 'are'} exactly 0, so those rows "
            "need no evaluation. --min-weight 1e-300 leaves them out.",
        )

    def blocks() -> Iterator[Block]:
        step = number_format.block_rows(len(axes))
        for start in range(0, len(kept), step):
            rows = kept[start : start + step]
            index = np.zeros((len(axes), len(rows)), dtype=np.intp)
            for i, row in enumerate(rows):
                for axis, node in points[row]:
                    index[axis, i] = node
            nodes = np.stack([p[j] for p, j in zip(places, index, strict=True)], axis=1)
            yield Block(nodes, weights.take(rows))

    return Listing(len(kept), blocks, notes)
