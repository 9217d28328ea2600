"""Weights at given nodes that are exact to a total degree.

On symmetric nodes many of the conditions repeat others. The nodes and the moments are rational, so
elimination modulo a large prime picks out conditions that are certainly independent. The weights
meet those exactly, and the others are then checked in balls.
"""

from collections.abc import Sequence
from decimal import Decimal
from fractions import Fraction
from itertools import islice
from operator import mul

from flint import arb, fmpq, fmpq_mat, nmod, nmod_mat

from gkq_cli.core import limits
from gkq_cli.core.balls.cholesky import Solver, require_room
from gkq_cli.core.balls.numbers import ball, total
from gkq_cli.core.conventions import CONVENTIONS
from gkq_cli.core.cubature.monomials import N, by_degree, central_moments, monomial_count
from gkq_cli.core.enclosures.constrained import constrained_weights, interpolatory_weights
from gkq_cli.core.errors import InputError
from gkq_cli.core.kernel.standardise import kernel_matrix_at, kernel_means_at
from gkq_cli.core.problem import Problem

_PRIME = 2**61 - 1
_EXACTLY = 50  # nodes, up to which a weight that may be exactly 0 is found in rationals


def _pivots(rows: list[list[nmod]]) -> list[int]:
    """The rows that do not depend on earlier ones."""
    reduced, rank = nmod_mat([list(map(int, row)) for row in rows], _PRIME).transpose().rref()
    pivots: list[int] = []
    for column in range(len(rows)):
        if len(pivots) < rank and int(reduced[len(pivots), column]):
            pivots.append(column)
    return pivots


def _modular(value: Fraction) -> nmod:
    return nmod(value.numerator, _PRIME) / nmod(value.denominator, _PRIME)


def _rational(value: Fraction) -> fmpq:
    return fmpq(value.numerator, value.denominator)


class Conditions:
    """That Σ w·p is the mean of p, for each monomial p in x − mean up to `degree`."""

    def __init__(
        self, at: Sequence[Sequence[Decimal]], problem: Problem, convention: str, degree: int
    ) -> None:
        d, rows, variance = len(at), len(at[0]), CONVENTIONS[convention].variance
        values = rows * monomial_count(d, degree)
        limits.require(
            values, limits.MONOMIAL_VALUES, "for nodes times monomials", "Lower --degree."
        )
        self._problem, self._degree = problem, degree
        self._centred = [
            [Fraction(x) - m for x in c] for c, m in zip(at, problem.mean, strict=True)
        ]
        own = tuple(
            tuple(s * s * variance * (i == j) for j in range(d)) for i, s in enumerate(problem.std)
        )
        moment = central_moments(problem.cov or own)
        residues = [list(map(_modular, column)) for column in self._centred]
        table = {
            monomial: row
            for level in islice(by_degree(residues, [nmod(1, _PRIME)] * rows), degree + 1)
            for monomial, row in level.items()
        }
        self._moments = list(map(moment, table))
        self._chosen = _pivots(list(table.values()))
        with_means = _pivots(
            [[*row, _modular(t)] for row, t in zip(table.values(), self._moments, strict=True)]
        )
        if impossible := set(with_means) - set(self._chosen):
            raise self._refusal(len(list(table)[min(impossible)]) - 1)

    @staticmethod
    def _refusal(degree: int) -> InputError:
        return InputError(
            f"No weights at these nodes, as their digits stand, are exact past degree {degree}. "
            "Lower --degree, or add nodes."
        )

    def _values(self, columns: list[list[N]], one: N) -> list[list[N]]:
        levels = islice(by_degree(columns, [one] * len(columns[0])), self._degree + 1)
        return [row for level in levels for row in level.values()]

    def _in_rationals(self) -> list[arb]:
        values = self._values([list(map(_rational, c)) for c in self._centred], fmpq(1))
        right = fmpq_mat([[_rational(self._moments[i])] for i in self._chosen])
        return [arb(w) for w in fmpq_mat([values[i] for i in self._chosen]).solve(right).entries()]

    def best_weights(self, standardised: list[list[arb]], solver: Solver) -> list[arb]:
        """At the working precision."""
        every = self._values([list(map(ball, column)) for column in self._centred], arb(1))
        values, moments = (
            [every[i] for i in self._chosen],
            [ball(self._moments[i]) for i in self._chosen],
        )
        rows = len(values[0])
        require_room(rows)
        if len(values) == rows:
            weights = interpolatory_weights(values, moments)
            if rows <= _EXACTLY and any(weight.contains(0) or rows == 1 for weight in weights):
                weights = self._in_rationals()
        else:
            kernel = kernel_matrix_at(standardised, self._problem)
            means = kernel_means_at(standardised, self._problem)
            weights = constrained_weights(kernel, means, values, moments, solver)
        for i in sorted(set(range(len(every))) - set(self._chosen)):
            if not total(map(mul, weights, every[i])).overlaps(ball(self._moments[i])):
                raise self._refusal(self._degree - 1)
        return weights
