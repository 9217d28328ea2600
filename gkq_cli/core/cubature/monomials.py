"""Monomials at given points, and their Gaussian means, in any exact or ball arithmetic."""

from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from functools import cache
from itertools import count
from math import comb
from typing import Protocol, Self, TypeVar

from gkq_cli.core.problem import Matrix

Monomial = tuple[int, ...]  # its axes, ascending, each as often as its power


class _Factor(Protocol):
    def __mul__(self, other: Self, /) -> Self: ...


N = TypeVar("N", bound=_Factor)


def monomial_count(dimension: int, degree: int) -> int:
    """Of all degrees up to this one."""
    return comb(dimension + degree, degree)


def by_degree(columns: Sequence[Sequence[N]], first: list[N]) -> Iterator[dict[Monomial, list[N]]]:
    """For degree 0, 1, 2, ...: each monomial's values at the points, times `first`."""
    level: dict[Monomial, list[N]] = {(): first}
    for _ in count():
        yield level
        level = {
            (*monomial, a): [value * x for value, x in zip(values, columns[a], strict=True)]
            for monomial, values in level.items()
            for a in range(monomial[-1] if monomial else 0, len(columns))
        }


def central_moments(cov: Matrix) -> Callable[[Monomial], Fraction]:
    """By Isserlis's theorem: the first factor pairs with each of the others in turn."""

    @cache
    def moment(monomial: Monomial) -> Fraction:
        if len(monomial) % 2 or not monomial:
            return Fraction(not monomial)
        first, rest, total = monomial[0], monomial[1:], Fraction(0)
        for a in (a for a in set(rest) if cov[first][a]):
            at = rest.index(a)
            total += rest.count(a) * cov[first][a] * moment(rest[:at] + rest[at + 1 :])
        return total

    return moment
