"""Positive definite systems of any conditioning, with a proven error bound.

Arb's own solver takes the small ones. A large one would be a single call of many seconds, deaf
to Ctrl-C, and would not bound the least eigenvalue, which the proof for optimal rules needs. So
those get the factor of factor.py. For a banded matrix, `omitted` bounds each entry left out.
"""

from collections.abc import Sequence
from operator import mul, sub
from typing import NamedTuple

from flint import arb, arb_mat, ctx

from gkq_cli.core import limits
from gkq_cli.core.balls.factor import Factor, Triangle, norm
from gkq_cli.core.balls.numbers import dyadic, plus_or_minus, total
from gkq_cli.core.balls.precision import Unsettled
from gkq_cli.core.progress import track

_SPARE_BITS = 48  # by which a factor must outresolve the least eigenvalue
_LEAST_GAIN = 8  # bits, for another round of refining to be worth while
_NOTHING = arb(0)
_SHORT_CALL = 2 * 10**7  # size³·bits below which Arb's solver is back within 0.1 s


def require_room(size: int, band: int | None = None) -> None:
    limits.require(
        size * min(size, 2 * (band or size)) * ctx.prec // 2,
        limits.MATRIX_BITS,
        "bits, for the matrix at the precision that it needs,",
        "Use fewer nodes, fewer digits or a shorter length-scale.",
    )


class Definite(NamedTuple):
    """A factor of the matrix less about `least`·I, which proves that no eigenvalue is lower."""

    factor: Factor
    least: arb


def prove_definite(matrix: Triangle, exponent: int, omitted: arb = _NOTHING) -> Definite:
    """A positive lower bound, near 2^exponent, for every symmetric matrix within the balls.

    Each floor in Factor leaves a remainder below 2·L_jj + 2 units, so LLᵀ is within `slack` of
    the shifted matrix in every entry, and LLᵀ has no negative eigenvalue.
    """
    bits = max(-exponent, 0) + _SPARE_BITS
    factor = Factor(matrix, bits, exponent)
    slack = dyadic(int(2 * max(row[-1] for row in factor.rows) + 2), -2 * bits) + omitted
    slack += max(entry.rad() for row in matrix for entry in row)
    bound = dyadic(1, exponent) - len(matrix) * slack
    if not bound > 0:
        raise Unsettled
    return Definite(factor, bound.lower())


def prove_eigenvalues_above(matrix: Triangle, exponent: int, omitted: arb = _NOTHING) -> arb:
    return prove_definite(matrix, exponent, omitted).least


def times(
    lower: Triangle, vector: Sequence[arb], omitted: arb, upper: Triangle | None = None
) -> list[arb]:
    """A matrix times a vector. Unless the matrix is symmetric, `upper` has its columns."""
    result: list[arb] = []
    for i, (row, column) in enumerate(zip(lower, upper or lower, strict=True)):
        start, x = i + 1 - len(row), vector[i]
        result[start:] = [v + x * e for v, e in zip(result[start:], column, strict=False)]
        result.append(total(map(mul, row, vector[start:])))
    missed = plus_or_minus(omitted * total(map(abs, vector)))
    return [value + missed for value in result]


def refine(
    matrix: Triangle, right: Sequence[arb], factor: Factor, omitted: arb = _NOTHING
) -> tuple[list[arb], list[arb]]:
    """An exact vector near the solution, and its residual, as small as the precision allows."""
    guess, residual, length = [arb(0)] * len(matrix), list(right), norm(right)
    for _ in track(range(ctx.prec // _LEAST_GAIN + 1), "Refining", steady=False):
        guess = [(x + dx).mid() for x, dx in zip(guess, factor.solve(residual), strict=True)]
        residual = list(map(sub, right, times(matrix, guess, omitted)))
        floor = 16 * norm([r.rad() for r in residual])
        before, length = length, norm(residual)
        if length < floor or length * 2**_LEAST_GAIN > before:
            break
    return guess, residual


def full_row(matrix: Triangle, i: int) -> list[arb]:
    return [*matrix[i], *(row[i] for row in matrix[i + 1 :])]


def _solve_small(matrix: Triangle, right: Sequence[arb]) -> list[arb]:
    square = arb_mat([full_row(matrix, i) for i in range(len(matrix))])
    solution = square.solve(arb_mat(len(matrix), 1, right), nonstop=True, algorithm="precond")
    if not all(value.is_finite() for value in solution.entries()):
        raise Unsettled
    return list(solution.entries())


class Solver:
    """For one positive definite matrix, which may be given again at a higher precision.

    Its factor and its eigenvalue bound still hold then, so only the solution is refined.
    """

    def __init__(self) -> None:
        self._known: tuple[Factor, arb] | None = None

    def solve(self, matrix: Triangle, right: Sequence[arb]) -> list[arb]:
        if len(matrix) ** 3 * ctx.prec <= _SHORT_CALL:
            return _solve_small(matrix, right)
        if self._known is None:
            factor = Factor(matrix, ctx.prec)
            exponent = factor.least_eigenvalue()
            if (short := _SPARE_BITS - exponent - ctx.prec) > 0:
                raise Unsettled(short)
            self._known = factor, prove_eigenvalues_above(matrix, exponent)
        factor, least = self._known
        guess, residual = refine(matrix, right, factor)
        error = plus_or_minus(norm(residual) / least)
        return [value + error for value in guess]
