"""ln|w| for weights near ±1, where a float or a sum over the axes has too few digits of it."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from functools import cache, lru_cache

import numpy as np
from flint import arb, ctx

from gkq_cli.core.arithmetic import Number
from gkq_cli.core.axis import AxisSpec
from gkq_cli.core.balls.numbers import total
from gkq_cli.core.balls.precision import settle, target_bits
from gkq_cli.core.balls.rounding import rounded
from gkq_cli.core.kernel.standardise import weight_factor
from gkq_cli.core.rules.registry import RULES, lost_bits
from gkq_cli.core.tables.round_columns import zero_if_vanishing
from gkq_cli.core.tables.rows import AxisRule, Block, Listing, NumberFormat, Placement, Weights

_SMALL = 2**-7  # of the terms' size. The guard bits cover a loss up to this.

Factors = frozenset[tuple[tuple[AxisSpec, int], int]]  # how often each node of each rule occurs


def _logarithms(number_format: NumberFormat) -> Callable[[Factors], Number]:
    """A row's ln|w|, at whatever precision its digits need."""

    @cache
    def weights(axis: AxisSpec, bits: int) -> list[arb]:
        factor = weight_factor(number_format.convention)
        return [factor * abs(weight) for weight in RULES[axis.rule].estimate(axis).all_weights()]

    @lru_cache(maxsize=2**16)
    def logarithm(factors: Factors) -> Number:
        def attempt() -> Number:
            log = total(count * weights(axis, ctx.prec)[i].log() for (axis, i), count in factors)
            return rounded(
                zero_if_vanishing(log, arb(1), number_format),
                number_format.digits,
                number_format.certify,
            )

        bits = (
            target_bits(number_format.digits)
            + 64
            + max(lost_bits(axis) for (axis, _), _ in factors)
        )
        return settle(attempt, bits, number_format.max_bits, "The logarithm of a weight")

    return logarithm


def with_small_logs(
    product: Callable[[list[AxisRule]], Listing],
    placements: list[Placement],
    made: Mapping[Placement, AxisRule],
    number_format: NumberFormat,
) -> Listing:
    """The `product` of the lines, with each logarithm near 0 computed afresh."""
    lines, logarithm = [made[placement] for placement in placements], _logarithms(number_format)
    # With indices for nodes, each row tells of which weights it is the product.
    indexed = {key: line._replace(nodes=np.arange(len(line.nodes))) for key, line in made.items()}
    table = product([indexed[placement] for placement in placements])
    # Terms that add up to about 0 have, in all, twice the size of the positive ones.
    size = 1 + 2 * sum(max(line.weights.rough_logs().max(), 0) for line in lines)

    def factors(row: list[int]) -> Factors:
        pairs = zip(placements, row, strict=True)
        return frozenset(Counter((p[0], min(i, p[0].n - 1 - i)) for p, i in pairs).items())

    def blocks() -> Iterator[Block]:
        for block in table.blocks():
            logs, split = block.weights.logs.copy(), len(block.lead)
            for row in np.flatnonzero(np.abs(block.weights.rough_logs()) < _SMALL * size):
                logs[row] = logarithm(factors([*map(int, block.lead), *block.nodes[row].tolist()]))
            columns = [line.nodes[i] for line, i in zip(lines[split:], block.nodes.T, strict=True)]
            lead = tuple(line.nodes[i] for line, i in zip(lines, block.lead, strict=False))
            weights = Weights(block.weights.values, logs)
            yield Block(np.stack(columns, axis=1), weights, lead, block.key)

    return table._replace(blocks=blocks, lines=())
