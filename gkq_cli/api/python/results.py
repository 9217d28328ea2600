"""What the checks give to Python."""

from typing import Any, NamedTuple


class CheckResult(NamedTuple):
    """One row of `gkq verify`."""

    check: str
    verdict: str  # "holds", "refuted", "undecided" or "measured"
    value: Any  # a float, an mpmath number if a float cannot hold it, or None
    row: int | None  # the row that shows it, from 0
    right_digits: int | None
    detail: str | None
