"""The terms on which claims are judged, and the words for what is found."""

from fractions import Fraction
from typing import NamedTuple

from gkq_cli.core import limits
from gkq_cli.core.exact import show, show_axes

HOLDS, REFUTED, UNDECIDED, MEASURED = "holds", "refuted", "undecided", "measured"
COVERED = "the sum-of-squares theorem covers this case too"

CLAIMS = {
    "positivity": "every weight is positive",
    "polynomial": "R is positive on the whole line, for --gamma",
    "exactness": "the rule integrates the functions that define it",
    "convergence": "the WCE is within the paper's bound",
    "weight-sum": "the sum of |w| is within --tol of 1",
    "approximation": "the weights are within --tol of the exact kernel weights",
    "integration": "the error on the paper's test function is within --tol",
}

# The checks that each option of `verify` bears on. "table" is the comparison of a file with a rule.
USED_BY = {
    "tol": {"exactness", "weight-sum", "approximation", "integration", "table"},
    "gamma": {"polynomial"},
    "powers": {"integration"},
    "decays": {"integration"},
}


class CheckOptions(NamedTuple):
    tol: Fraction | None = None
    powers: tuple[int, ...] | None = None
    decays: tuple[Fraction, ...] | None = None
    digits: int = 15
    max_bits: int = limits.DEFAULT_MAX_BITS

    def as_options(self) -> dict[str, str | None]:
        """Those with no default, as they are typed. Released journals depend on this form."""
        return {
            "tol": None if self.tol is None else show(self.tol),
            "powers": None if self.powers is None else show_axes(self.powers),
            "decays": None if self.decays is None else show_axes(self.decays),
        }


class Finding(NamedTuple):
    verdict: str
    value: str | None
    witness: int | None = None  # the index of the row that shows it, from 0
    detail: str | None = None
    right_digits: int | None = None

    def with_remark(self, remark: str) -> "Finding":
        return self._replace(detail=f"{self.detail}; {remark}" if self.detail else remark)
