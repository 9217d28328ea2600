"""Points that are known only by their numbers: another program's table, or a rule mapped."""

from fractions import Fraction
from typing import NoReturn

from gkq_cli.core.conventions import NORMAL
from gkq_cli.core.errors import InputError
from gkq_cli.core.pointsets.spec import Facts, RuleSpec, Weighting
from gkq_cli.core.problem import Problem

LISTED = "table"  # its name in reports and facts
NO_RECORD = (
    "The table does not record how it was made. Name its rule, as in --rule gh or "
    "--rule sgh -l 1, or name a check, such as positivity."
)


class ListedSpec(RuleSpec):
    """It says what measure the numbers are for. They are held beside it, and measured there."""

    recomputable = False

    @property
    def format_version(self) -> int:
        return 2

    @classmethod
    def of(cls, rows: int, problem: Problem) -> "ListedSpec":
        return cls(LISTED, (rows,) * problem.dimension, problem, Weighting())

    def listing(self, number_format: object, min_weight: Fraction | None) -> NoReturn:
        self.cubature()

    def cubature(self, convention: str = NORMAL) -> NoReturn:
        raise InputError(NO_RECORD)


def from_facts(facts: Facts, rows: int, problem: Problem, weighting: Weighting) -> ListedSpec:
    return ListedSpec.of(rows, problem)
