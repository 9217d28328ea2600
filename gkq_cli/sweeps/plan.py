"""A sweep cut into shards for machines, and into batches for workers."""

from collections.abc import Iterable, Sequence
from itertools import accumulate, groupby
from typing import Protocol

from gkq_cli.formats.reports import Row

_BATCH = 32


class Case(Protocol):
    def rows(self) -> list[Row]:
        """The result. It depends on the case alone, never on where or when it is run."""

    def cost(self) -> int:
        """Roughly how long it takes, in any unit."""

    def family(self) -> object:
        """Neighbours with the same family are quicker together."""


Batch = list[tuple[int, Case]]
Results = list[tuple[int, list[Row]]]


def shard(cases: Sequence[Case], which: int, count: int) -> list[int]:
    """Shard `which` of `count`, from 1: a run of about equal cost, so that shards concatenate."""
    ends = list(accumulate(case.cost() for case in cases))
    middles = (2 * end - case.cost() for end, case in zip(ends, cases, strict=True))
    return [i for i, middle in enumerate(middles) if middle * count // (2 * ends[-1]) == which - 1]


def batches(cases: Sequence[Case], indices: Iterable[int]) -> list[Batch]:
    cut = []
    for _, family in groupby(indices, key=lambda i: cases[i].family()):
        members = [(i, cases[i]) for i in family]
        cut += [members[start : start + _BATCH] for start in range(0, len(members), _BATCH)]
    return cut


def run_batch(batch: Batch) -> Results:
    return [(index, case.rows()) for index, case in batch]
