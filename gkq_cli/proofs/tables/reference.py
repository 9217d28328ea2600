"""The rule that a table is compared with, to more digits than the table has."""

from decimal import Decimal
from itertools import chain

from gkq_cli.core.balls.rounding import mp_text
from gkq_cli.core.parsed_table import ParsedTable
from gkq_cli.core.request import Request, Table
from gkq_cli.core.tables.rows import Array
from gkq_cli.proofs.tables.printing import FLOAT_DIGITS

LARGEST_PROVEN = 2000  # nodes on an axis; beyond, the reference is computed but not enclosed
LARGEST_PRECISE = 20000  # beyond, a float64 table is compared with float64
_SPARE_DIGITS = 8


def reference_for(
    table: ParsedTable, request: Request, longest: int, floats: bool, max_bits: int
) -> Table:
    """`longest` is the most digits that the table shows, and `floats` that they are float64's."""
    spec = request.spec
    number_format = request.number_format._replace(
        weights=table.weights is not None, log=table.logs is not None, max_bits=max_bits
    )
    request._replace(number_format=number_format).checked()
    if number_format.certify:  # it claims these very digits
        return request._replace(number_format=number_format).build()
    digits = max(FLOAT_DIGITS if floats else longest, number_format.digits or 0)
    number_format = number_format._replace(
        digits=None if floats and max(spec.sizes) > LARGEST_PRECISE else digits + _SPARE_DIGITS,
        certify=max(spec.sizes) <= LARGEST_PROVEN,
    )
    return request._replace(number_format=number_format).build()


def decimals(reference: Table) -> list[list[Decimal]]:
    """Its columns."""
    number_format = reference.request.number_format
    known: dict[object, Decimal] = {}

    def exact(values: Array) -> list[Decimal]:
        if number_format.digits is None:
            return [Decimal(value) for value in values.tolist()]
        for value in values:
            if value._mpf_ not in known:
                known[value._mpf_] = Decimal(mp_text(value, number_format.digits))
        return [known[value._mpf_] for value in values]

    parts = [
        [
            exact(c)
            for c in (
                *block.points().T,
                *block.weights[: number_format.weights + number_format.log],
            )
        ]
        for block in reference.blocks()
    ]
    return [list(chain.from_iterable(pieces)) for pieces in zip(*parts, strict=True)]
