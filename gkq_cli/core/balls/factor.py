"""A Cholesky factor in FLINT's integers, where each entry's rounding error is plain to see.

A matrix is given by the rows of its lower triangle. Its entries must be of size 1 or so. A banded
one has short rows that end at the diagonal, none starting left of the row above. Its factor has
the same shape.
"""

from bisect import bisect_left
from collections.abc import Sequence
from operator import mul

from flint import arb, fmpz, fmpz_mat

from gkq_cli.core.balls.numbers import dyadic, magnitude, total
from gkq_cli.core.balls.precision import Unsettled
from gkq_cli.core.progress import track

Triangle = Sequence[Sequence[arb]]

_PANEL = 16
_ZERO = fmpz(0)


def _fixed(value: arb, bits: int) -> fmpz:
    if not value.is_finite():
        raise Unsettled
    mantissa, exponent = value.mid().man_exp()
    shift = int(exponent) + bits
    return mantissa << shift if shift >= 0 else mantissa >> min(-shift, mantissa.bit_length())


class Factor:
    """L with LLᵀ close to the matrix less 2^shift·I, in units of 2^-bits."""

    def __init__(self, matrix: Triangle, bits: int, shift: int | None = None) -> None:
        self.bits = bits
        self.starts = [i + 1 - len(row) for i, row in enumerate(matrix)]
        self.rows: list[list[fmpz]] = [[] for _ in matrix]
        offset = 0 if shift is None else 1 << (2 * bits + shift)
        for start in track(range(0, len(matrix), _PANEL), "Solving"):
            self._add_panel(matrix, start, offset)

    def _taken(self, start: int) -> list[list[fmpz]]:
        """What the columns before `start` take from the next _PANEL: an exact product."""
        width, end = start - self.starts[start], bisect_left(self.starts, start + _PANEL)
        known = [[_ZERO] * (width - len(row)) + row for row in self.rows[start:end]]
        above = fmpz_mat(known[:_PANEL]).transpose()
        step = max(2**18 // self.bits, _PANEL)  # rows for which a product is still brief
        slabs = (known[i : i + step] for i in range(0, len(known), step))
        return [row for slab in slabs for row in (fmpz_mat(slab) * above).tolist()]

    def _add_panel(self, matrix: Triangle, start: int, offset: int) -> None:
        heads: list[list[fmpz]] = []
        for i, earlier in enumerate(self._taken(start), start):
            done, blank = len(self.rows[i]), max(self.starts[i] - start, 0)
            entries = zip(matrix[i][done : done + _PANEL - blank], earlier[blank:], strict=False)
            left = [_fixed(entry, 2 * self.bits) - taken for entry, taken in entries]
            row: list[fmpz] = [_ZERO] * blank
            for entry, head in zip(left, heads[blank:], strict=False):
                row.append((entry - sum(map(mul, row, head))) // head[-1])
            if i < start + _PANEL:
                row.append(self._root(left[-1] - sum(map(mul, row, row)) - offset, i))
                heads.append(row)
            self.rows[i] += row[blank:]

    def _root(self, pivot: fmpz, row: int) -> fmpz:
        if pivot < 1 << self.bits:
            # Each row tends to cost a little more than the last, and spare bits speed refining.
            raise Unsettled(
                int(self.bits * min(1.15 * (len(self.rows) / max(row, 1)) ** 1.3 - 1, 3))
            )
        return pivot.isqrt()

    def solve(self, right: Sequence[arb]) -> list[arb]:
        """An approximate solution, as exact numbers."""
        unit = 2 * self.bits - max((magnitude(v) for v in right if not v.is_zero()), default=0)
        forward: list[fmpz] = []
        for value, row, start in zip(right, self.rows, self.starts, strict=True):
            forward.append((_fixed(value, unit) - sum(map(mul, row, forward[start:]))) // row[-1])
        remainder, solution = [value << self.bits for value in forward], []
        for row, start in zip(self.rows[::-1], self.starts[::-1], strict=True):
            x = remainder.pop() // row[-1]
            remainder[start:] = [v - x * e for v, e in zip(remainder[start:], row, strict=False)]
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
