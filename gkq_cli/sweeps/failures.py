"""A case that fails leaves a row that says so, and costs no other row."""

from collections.abc import Iterable

from gkq_cli.core.errors import GkqError, as_gkq_error
from gkq_cli.formats.write.reports import Row


class FailedRow(Row):
    """Stands in a report where a result should be. Its case is not finished."""

    def __init__(self, cells: Row, error: Exception) -> None:
        super().__init__(cells)
        self.error: GkqError = as_gkq_error(error)


def failed_rows(rows: Iterable[Row]) -> list[FailedRow]:
    return [row for row in rows if isinstance(row, FailedRow)]
