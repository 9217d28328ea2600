"""Exact kernel weights at the user's own nodes."""

from collections.abc import Callable, Iterator, Sequence
from decimal import Decimal

import numpy as np
from flint import arb

from gkq_cli.core import limits
from gkq_cli.core.balls.precision import earned, settle, target_bits
from gkq_cli.core.balls.rounding import ball_text
from gkq_cli.core.cubature.base import Cubature
from gkq_cli.core.errors import Caution
from gkq_cli.core.exact import REPORT_DIGITS, decimal_context
from gkq_cli.core.tables.round_columns import round_given, round_weights
from gkq_cli.core.tables.rows import Listing, NumberFormat, listed

_HUGE = 100  # as Σ|w|
_EXACT = decimal_context(limits.CELL_LENGTH)


def rows_at_nodes(
    at: Sequence[Sequence[Decimal]],
    solved: Callable[[], Cubature],
    flat: bool,
    number_format: NumberFormat,
) -> Listing:
    """`solved` gives the rule at the working precision. In the `flat` limit its error is 0."""
    digits = number_format.digits

    def attempt() -> Listing:
        rule = solved()
        weights = round_weights(rule.weights(), len(at), number_format)
        error = arb(0) if flat else earned(rule.squared_error(), REPORT_DIGITS).sqrt()
        nodes = np.stack([round_given(column, number_format) for column in at], axis=1)
        note = (
            f"Kernel weights at {len(nodes):,} nodes in {len(at)} dimension{'s' * (len(at) > 1)}. "
            f"Their WCE, before rounding, is {ball_text(error, REPORT_DIGITS)}."
        )
        return listed(
            nodes,
            weights,
            number_format,
            (*_warnings(at, digits, rule.absolute_sum(), error), note),
        )

    return settle(attempt, target_bits(digits) + 96, number_format.max_bits, "The kernel weights")


def _warnings(
    at: Sequence[Sequence[Decimal]], digits: int | None, size: arb, error: arb
) -> Iterator[str]:
    # Programs print a float64 with up to 19 digits.
    if any(
        len(x.normalize(_EXACT).as_tuple().digits) > (digits or 19) for column in at for x in column
    ):
        yield "The weights are for the nodes as given, which have more digits than are written."
    if size > _HUGE:
        spoilt = size > error * arb(10) ** (digits or 16)
        yield Caution(
            f"Σ|w| is {ball_text(size, 3)}, so any noise in the values is magnified up to that much"
            + (
                ", and rounding the weights spoils the rule unless you give more --digits"
                if spoilt
                else ""
            )
            + ". Spread the nodes out or shorten -l; for an integral from data, use gkq integrate."
        )
