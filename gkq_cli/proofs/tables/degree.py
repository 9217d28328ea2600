"""The polynomial degree of a table, as far as its digits show, or to a tolerance.

The monomials are in the standardised coordinates. Each error is relative to the monomial's mean,
or for an odd power to the geometric mean of its even neighbours'.
"""

import math
from collections import Counter
from collections.abc import Iterator
from decimal import localcontext
from itertools import count
from typing import NamedTuple

from flint import arb, arb_mat, ctx

from gkq_cli.core import limits
from gkq_cli.core.balls.numbers import ball, total
from gkq_cli.core.balls.precision import Unsettled, settle, target_bits
from gkq_cli.core.balls.rounding import ball_text
from gkq_cli.core.cubature.monomials import Monomial, by_degree, monomial_count
from gkq_cli.core.errors import PrecisionError
from gkq_cli.core.exact import decimal_context
from gkq_cli.core.parsed_table import ParsedTable
from gkq_cli.core.progress import track
from gkq_cli.proofs.finding import HOLDS, MEASURED, REFUTED, UNDECIDED, Finding
from gkq_cli.proofs.options import CheckOptions
from gkq_cli.proofs.outcome import undecided
from gkq_cli.proofs.subject import Subject
from gkq_cli.proofs.tables import printing
from gkq_cli.proofs.tables.exactness import NARROW, widened
from gkq_cli.proofs.tables.judge import request_for
from gkq_cli.proofs.tables.meaning import columns, float_born, readings

_SLIGHT = 1e-7
_STRIP = 64  # monomials in one product of matrices, which Ctrl-C must wait for


class Reach(NamedTuple):
    degree: int  # it is exact up to here
    final: bool  # whether the next degree is shown to fail
    why: str  # it ends there


def missed(monomial: Monomial, error: arb, dimension: int) -> str:
    if not monomial:
        return f"it is not exact even for constants: the weights miss 1 by {ball_text(error, 2)}"
    factors = (
        f"x{a + 1 if dimension > 1 else ''}" + f"^{k}" * (k > 1)
        for a, k in Counter(monomial).items()
    )
    return f"its relative error on {'*'.join(factors)} is {ball_text(abs(error), 2)}"


def verdict_on(degree: int, claim: int | None, detail: str) -> Finding:
    verdict = MEASURED if claim is None else HOLDS if degree >= claim else REFUTED
    return Finding(verdict, str(degree), detail=detail)


def _error(monomial: Monomial, value: arb) -> arb:
    powers = Counter(monomial).values()
    below, above = (
        math.prod(math.prod(range(1, k + s * (k % 2), 2)) for k in powers) for s in (-1, 1)
    )
    return value / arb(below * above).sqrt() - (not any(k % 2 for k in powers))


def _pure_errors(
    nodes: list[list[arb]], weights: list[arb]
) -> Iterator[list[tuple[Monomial, arb]]]:
    """Degree by degree, on powers of one coordinate. They are cheap, and most often fail first."""
    terms = [weights] * len(nodes)
    for k in count():
        yield [((a,) * k, _error((a,) * k, total(own))) for a, own in enumerate(terms)]
        terms = [
            [t * x for t, x in zip(*pair, strict=True)] for pair in zip(terms, nodes, strict=True)
        ]


class _Mixed:
    """A monomial is its lower half times its upper half, so a product of matrices has them all."""

    def __init__(self, nodes: list[list[arb]], weights: list[arb]) -> None:
        self._lows, self._highs = (
            by_degree(nodes, weights),
            by_degree(nodes, [arb(1)] * len(weights)),
        )
        self._low, self._high = next(self._lows), next(self._highs)

    def errors(self, degree: int) -> Iterator[tuple[Monomial, arb]]:
        """For one degree after another, from 1."""
        if degree % 2:
            self._low = next(self._lows)
        else:
            self._high = next(self._highs)
        low, right = list(self._low.items()), arb_mat(list(self._high.values())).transpose()
        for start in track(range(0, len(low), _STRIP), f"Checking degree {degree}"):
            strip = low[start : start + _STRIP]
            sums = (arb_mat([values for _, values in strip]) * right).tolist()
            for (first, _), row in zip(strip, sums, strict=True):
                for second, value in zip(self._high, row, strict=True):
                    if not second or first[-1] <= second[0]:
                        yield first + second, _error(first + second, value)


def _affordable(rows: int, d: int, degree: int) -> bool:
    low, high = (monomial_count(d - 1, k) for k in ((degree + 1) // 2, degree // 2))
    return rows * low <= limits.MONOMIAL_VALUES and rows * low * high <= limits.MOMENT_STEPS


def _stop(errors: list[tuple[Monomial, arb]], degree: int, d: int, tol: arb | None) -> Reach | None:
    """Why the degree ends before this one, if it does."""
    for monomial, error in errors:
        if abs(error) > (0 if tol is None else tol):
            slight = tol is None and abs(error) < _SLIGHT
            hint = "; a rule that was solved only so far needs a --tol, such as 1e-6" * slight
            return Reach(degree - 1, True, missed(monomial, error, d) + hint)
    if all(abs(error) <= (ball(NARROW) if tol is None else tol) for _, error in errors):
        return None
    if tol is not None:
        raise Unsettled
    hint = "; --tol takes the numbers as they are printed"
    return Reach(degree - 1, False, f"its digits leave degree {degree} open by more than 1%{hint}")


def _reach(nodes: list[list[arb]], weights: list[arb], most: int, tol: arb | None) -> Reach:
    d, mixed = len(nodes), _Mixed(nodes, weights)
    for degree, pure in zip(range(most + 1), _pure_errors(nodes, weights), strict=False):
        if stop := _stop(pure, degree, d, tol):
            return stop
        if d > 1 and degree:
            if not _affordable(len(weights), d, degree):
                return Reach(degree - 1, False, f"degree {degree} has too many monomials to check")
            if stop := _stop(list(mixed.errors(degree)), degree, d, tol):
                return stop
    if tol is not None:
        return Reach(most, False, "no higher degree is checked")
    return Reach(most, True, "no rule with so few nodes has a higher degree")


def table_degree(subject: Subject, table: ParsedTable, options: CheckOptions) -> Finding:
    request, problem = request_for(table, subject.spec, subject.convention), subject.spec.problem
    floats = float_born(table, request)
    digits = printing.FLOAT_DIGITS if floats else max(map(printing.longest, columns(table)))
    # With n values on an axis, the square of the polynomial that vanishes at them gets 0.
    most = 2 * (table.rows if problem.cov else min(len(set(c)) for c in table.coordinates())) - 1

    def attempt() -> Reach:
        points, rank = subject.points(table), problem.rank
        if options.tol is not None:
            return _reach(points.columns[:rank], points.weights(), limits.DEGREE, ball(options.tol))
        if ctx.prec < target_bits(digits):  # rounding in the balls could hide an error
            raise Unsettled
        with localcontext(decimal_context(20)):
            ways = [
                widened(table, request, way, points) for way in readings(table, request, floats)
            ]
        return max(_reach(nodes[:rank], weights, most, None) for nodes, weights in ways)

    try:
        reach = settle(attempt, target_bits(digits) + 32, options.max_bits, "The degree")
    except PrecisionError:
        return undecided(options)
    standard = "as far as its digits show" if options.tol is None else "to --tol"
    if reach.final:
        return verdict_on(reach.degree, options.degree, f"{standard}; {reach.why}")
    found = verdict_on(
        reach.degree, options.degree, f"the value is a lower bound, {standard}; {reach.why}"
    )
    return found._replace(verdict=UNDECIDED) if found.verdict == REFUTED else found
