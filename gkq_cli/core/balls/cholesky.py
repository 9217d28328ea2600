"""Positive definite systems of any conditioning, with a proven error bound.

Arb's own solver takes the small ones. A large one would be a single call of many seconds, deaf
to Ctrl-C, and would not bound the least eigenvalue, which the proof for optimal rules needs. So
those are factored here, in fixed point, where each entry's rounding error is plain to see.

A matrix is given by the rows of its lower triangle. Its entries must be of size 1 or so.
"""

from collections.abc import Sequence
from operator import mul
from typing import Any

from flint import arb, arb_mat, ctx
from gmpy2 import isqrt, mpz

from gkq_cli.core import limits
from gkq_cli.core.balls.numbers import dyadic, floor_times, magnitude, plus_or_minus, total
from gkq_cli.core.balls.precision import Unsettled
from gkq_cli.core.progress import track

Triangle = Sequence[Sequence[arb]]

_SHORT_CALL = 2 * 10**7  # size³·bits below which Arb's solver is back within 0.1 s


def require_room(size: int) -> None:
    limits.require(
        size * size * ctx.prec // 2,
        limits.MATRIX_BITS,
        f"bits, for a kernel matrix of order {size} at this precision,",
        "Use fewer nodes, fewer digits or a shorter length-scale.",
    )


def _fixed(value: arb, bits: int) -> Any:
    if not value.is_finite():
        raise Unsettled
    return mpz(floor_times(value, bits))


class Factor:
    """L with LLᵀ close to the matrix less 2^shift·I, in units of 2^-bits."""

    def __init__(self, matrix: Triangle, bits: int, shift: int | None = None) -> None:
        self.bits = bits
        self.rows: list[list[Any]] = []
        for entries in track(matrix, "Solving"):
            row: list[Any] = []
            for entry, above in zip(entries, self.rows, strict=False):
                row.append((_fixed(entry, 2 * bits) - sum(map(mul, row, above))) // above[-1])
            pivot = _fixed(entries[-1], 2 * bits) - sum(map(mul, row, row))
            if shift is not None:
                pivot -= 1 << (2 * bits + shift)
            if pivot < 1 << bits:
                raise Unsettled
            self.rows.append([*row, isqrt(pivot)])

    def solve(self, right: Sequence[arb]) -> list[arb]:
        """An approximate solution, as exact numbers."""
        unit = 2 * self.bits - max((magnitude(v) for v in right if not v.is_zero()), default=0)
        forward: list[Any] = []
        for value, row in zip(right, self.rows, strict=True):
            forward.append((_fixed(value, unit) - sum(map(mul, row, forward))) // row[-1])
        remainder, solution = [value << self.bits for value in forward], []
        for row in reversed(self.rows):
            x = remainder.pop() // row[-1]
            remainder = [value - x * entry for value, entry in zip(remainder, row, strict=False)]
            solution.append(dyadic(int(x), self.bits - unit))
        return solution[::-1]

    def least_eigenvalue(self) -> int:
        """log2 of a guess, on the low side, by inverse iteration."""
        # Alternating signs resemble the eigenvector. The sizes avoid any symmetry.
        vector = [arb((-1) ** i * (7 + i * i % 11)) for i in range(len(self.rows))]
        for _ in range(3):
            before, vector = vector, self.solve(vector)
        return magnitude(norm(before) / norm(vector)) - 6


def norm(vector: Sequence[arb]) -> arb:
    """An upper bound on the length."""
    return total(value.abs_upper() ** 2 for value in vector).sqrt().upper()


def prove_eigenvalues_above(matrix: Triangle, exponent: int) -> arb:
    """A positive lower bound, near 2^exponent, for every symmetric matrix within the balls.

    Each floor in Factor leaves a remainder below 2·L_jj + 2 units, so LLᵀ is within `slack` of
    the shifted matrix in every entry, and LLᵀ has no negative eigenvalue.
    """
    bits = max(-exponent, 0) + 48
    factor = Factor(matrix, bits, exponent)
    slack = dyadic(int(2 * max(row[-1] for row in factor.rows) + 2), -2 * bits)
    slack += max(entry.rad() for row in matrix for entry in row)
    bound = dyadic(1, exponent) - len(matrix) * slack
    if not bound > 0:
        raise Unsettled
    return bound.lower()


def full_row(matrix: Triangle, i: int) -> list[arb]:
    return [*matrix[i], *(row[i] for row in matrix[i + 1 :])]


def solve(matrix: Triangle, right: Sequence[arb]) -> list[arb]:
    """Enclose the solution of a symmetric positive definite system."""
    size = len(matrix)
    if size**3 * ctx.prec <= _SHORT_CALL:
        square = arb_mat([full_row(matrix, i) for i in range(size)])
        solution = square.solve(arb_mat(size, 1, right), nonstop=True, algorithm="precond")
        if not all(value.is_finite() for value in solution.entries()):
            raise Unsettled
        return list(solution.entries())
    factor = Factor(matrix, ctx.prec)
    guess = factor.solve(right)
    least = prove_eigenvalues_above(matrix, factor.least_eigenvalue())
    residual = [right[i] - total(map(mul, full_row(matrix, i), guess)) for i in range(size)]
    error = plus_or_minus(norm(residual) / least)
    return [value + error for value in guess]
