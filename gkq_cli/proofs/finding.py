"""What a check finds, and the words for it."""

from typing import NamedTuple

HOLDS, REFUTED, UNDECIDED, MEASURED = "holds", "refuted", "undecided", "measured"
COVERED = "the sum-of-squares theorem covers this case too"


class Finding(NamedTuple):
    verdict: str
    value: str | None
    witness: int | None = None  # the index of the row that shows it, from 0
    detail: str | None = None
    right_digits: int | None = None

    def with_remark(self, remark: str) -> "Finding":
        return self._replace(detail=f"{self.detail}; {remark}" if self.detail else remark)
