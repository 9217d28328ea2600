"""Columns of exact numbers from a file, before any is given a meaning."""

import re
from decimal import Decimal
from typing import Any, NamedTuple

from gkq_cli.core.tables.loaded import Column

_ROLES = {
    "log": r"(log|ln)(abs)?w(eights?)?",
    "weight": r"(w|wt|wts|weights?|gewichte?|poids|pesos?)[ijkn]?",
    "index": r"|[ijkn]|n[or]|num|number|idx|index|id|row|unnamed0",
    "node": r"([xyzt]|(node|absciss[ae]+|point|root|zero|coord)s?|knoten)([ijkn]|[0-9]{1,4})?",
}


class Sheet(NamedTuple):
    columns: list[Column]
    lines: list[int] | None = None  # where each row stands in the file
    facts: dict[str, Any] | None = None
    notes: tuple[str, ...] = ()

    def place(self, row: int) -> str:
        return f"line {self.lines[row]}" if self.lines else f"row {row + 1}"


def plain_name(name: str) -> str:
    """A heading without its case, punctuation or remark in brackets."""
    lower = name.lower()
    lower = lower if lower.startswith(("log", "ln")) else re.sub(r"\s[(\[].*", "", lower)
    return re.sub(r"[\s_()\[\]{}$|.:#'\"-]", "", lower)


def role_of(name: str) -> str | None:
    plain = plain_name(name)
    return next((role for role, form in _ROLES.items() if re.fullmatch(form, plain)), None)


def is_counter(values: list[Decimal]) -> bool:
    """Whether the values are 0, 1, 2, ... or 1, 2, 3, ..., written as whole numbers."""
    return values[0] in (0, 1) and all(
        str(value) == str(i) for i, value in enumerate(values, int(values[0]))
    )
