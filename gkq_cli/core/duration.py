"""Rough seconds for the large steps, fitted to one core of the machine in docs/performance.md.

They are for telling the user what to expect, and are meant to be within a factor of 3.
"""

from bisect import bisect_right
from collections.abc import Callable, Sequence
from itertools import accumulate, pairwise
from typing import TypeVar

T = TypeVar("T")

_SAMPLES = 48


def slowdown(bits: int) -> float:
    """A product at this precision, against one so short that only Python's overhead counts."""
    return float(1 + (bits / 1200) ** 1.6)


def by_recurrence(n: int, steps: int, bits: int) -> float:
    """A closed-form rule without proofs, where a node takes so many steps or terms."""
    return n * (2e-5 + steps * (7e-7 + 2.5e-7 * slowdown(bits)))


def by_march(n: int, bits: int) -> float:
    """A closed-form rule in balls, from node to node."""
    return n * (0.05 + bits / 2400 + (bits / 1700) ** 2) / 1000


def by_polynomial(n: int, bits: int) -> float:
    """The same from the coefficients of He_N."""
    return n * n * 3e-7 * slowdown(bits + 2 * n)


def kernel_solve(size: int, bits: int, conditions: int = 0) -> float:
    """Making and factoring a kernel matrix, and meeting `conditions` on moments."""
    return size * size * slowdown(bits) * (6e-6 + 4e-8 * size + 8e-7 * min(conditions, size))


def mercer_solve(size: int, terms: int, bits: int) -> float:
    return size * terms * slowdown(bits) * (2e-6 + 2.4e-7 * size)


def rounding(values: int, bits: int) -> float:
    return values * 1e-5 * slowdown(bits)


def of_all(
    jobs: Sequence[T], sizes: Sequence[int], seconds: Callable[[T], float], workers: int = 1
) -> float:
    """Many jobs are sampled in proportion to their `sizes`, so that no large one is missed."""
    if len(jobs) <= _SAMPLES:
        each = list(map(seconds, jobs))
        total = sum(each)
    else:
        ends = list(accumulate(sizes))
        marks = (ends[-1] * (2 * k + 1) // (2 * _SAMPLES) for k in range(_SAMPLES))
        picks = [bisect_right(ends, mark) for mark in marks]
        each = [seconds(jobs[i]) for i in picks]
        total = sum(t * (ends[-1] / sizes[i]) for t, i in zip(each, picks, strict=True)) / _SAMPLES
    return max([total / workers, *each])


def never_shrink(sizes: Sequence[int]) -> bool:
    """If so, the pace of the first jobs cannot overstate the time that the rest will take."""
    return all(a <= b for a, b in pairwise(sizes))
