"""Positive definite systems of any conditioning, with a proven error bound.

Arb's own solver takes the small ones. A large one would be a single call of many seconds, deaf
to Ctrl-C, and would not bound the least eigenvalue, which the proof for optimal rules needs. So
those are factored here, in FLINT's integers, where each entry's rounding error is plain to see.

A matrix is given by the rows of its lower triangle. Its entries must be of size 1 or so.
"""

from collections.abc import Sequence
from operator import mul
from typing import Any

from flint import arb, arb_mat, ctx, fmpz, fmpz_mat

from gkq_cli.core import limits
from gkq_cli.core.balls.numbers import dyadic, floor_times, magnitude, plus_or_minus, total
from gkq_cli.core.balls.precision import Unsettled
from gkq_cli.core.progress import track

Triangle = Sequence[Sequence[arb]]

_PANEL = 32
_SPARE_BITS = 48  # by which a factor must outresolve the least eigenvalue
_SHORT_CALL = 2 * 10**7  # size³·bits below which Arb's solver is back within 0.1 s


def require_room(size: int) -> None:
    limits.require(
        size * size * ctx.prec // 2,
        limits.MATRIX_BITS,
        "bits, for the matrix at the precision that it needs,",
        "Use fewer nodes, fewer digits or a shorter length-scale.",
    )


def _fixed(value: arb, bits: int) -> Any:
    if not value.is_finite():
        raise Unsettled
    return fmpz(floor_times(value, bits))


class Factor:
    """L with LLᵀ close to the matrix less 2^shift·I, in units of 2^-bits."""

    def __init__(self, matrix: Triangle, bits: int, shift: int | None = None) -> None:
        self.bits = bits
        self.rows: list[list[Any]] = [[] for _ in matrix]
        offset = 0 if shift is None else 1 << (2 * bits + shift)
        for start in track(range(0, len(matrix), _PANEL), "Solving"):
            self._add_panel(matrix, start, offset)

    def _add_panel(self, matrix: Triangle, start: int, offset: int) -> None:
        """The next _PANEL columns. What earlier columns take from them is an exact product."""
        above = fmpz_mat(self.rows[start : start + _PANEL]).transpose()
        step = max(2**18 // self.bits, _PANEL)  # rows for which a product is still brief
        slabs = (self.rows[i : i + step] for i in range(start, len(matrix), step))
        taken = [row for slab in slabs for row in (fmpz_mat(slab) * above).tolist()]
        heads: list[list[Any]] = []
        for i, earlier in enumerate(taken, start):
            entries = matrix[i][start : start + _PANEL]
            left = [_fixed(e, 2 * self.bits) - t for e, t in zip(entries, earlier, strict=False)]
            row: list[Any] = []
            for entry, head in zip(left, heads, strict=False):
                row.append((entry - sum(map(mul, row, head))) // head[-1])
            if len(row) < len(left):
                row.append(self._root(left[-1] - sum(map(mul, row, row)) - offset, i))
                heads.append(row)
            self.rows[i] += row

    def _root(self, pivot: Any, row: int) -> Any:
        if pivot < 1 << self.bits:
            # Each row tends to cost a little more than the last, and spare bits speed refining.
            raise Unsettled(
                int(self.bits * min(1.15 * (len(self.rows) / max(row, 1)) ** 1.3 - 1, 3))
            )
        return pivot.isqrt()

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
    bits = max(-exponent, 0) + _SPARE_BITS
    factor = Factor(matrix, bits, exponent)
    slack = dyadic(int(2 * max(row[-1] for row in factor.rows) + 2), -2 * bits)
    slack += max(entry.rad() for row in matrix for entry in row)
    bound = dyadic(1, exponent) - len(matrix) * slack
    if not bound > 0:
        raise Unsettled
    return bound.lower()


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
        guess, residual = [arb(0)] * len(matrix), list(right)
        for _ in track(range(1 + (ctx.prec - factor.bits + 31) // 32), "Refining"):
            guess = [(x + dx).mid() for x, dx in zip(guess, factor.solve(residual), strict=True)]
            residual = [
                b - total(map(mul, full_row(matrix, i), guess)) for i, b in enumerate(right)
            ]
            if norm(residual) < 16 * norm([r.rad() for r in residual]):
                break
        error = plus_or_minus(norm(residual) / least)
        return [value + error for value in guess]
