"""Whether the numbers in a file are those of a rule."""

import math
from bisect import bisect_left
from collections.abc import Sequence
from decimal import Decimal, localcontext
from itertools import chain, pairwise
from typing import NamedTuple

from gkq_cli.core.arithmetic import DECIMAL
from gkq_cli.core.balls.rounding import mp_text
from gkq_cli.core.errors import PrecisionError
from gkq_cli.core.exact import decimal_context
from gkq_cli.core.limits import counted
from gkq_cli.core.progress import track
from gkq_cli.core.tables.build import build_unchecked, require_buildable
from gkq_cli.core.tables.loaded import Column, Loaded
from gkq_cli.core.tables.table import Array, Request, Table
from gkq_cli.proofs import allowance
from gkq_cli.proofs.allowance import Allowance
from gkq_cli.proofs.outcome import undecided
from gkq_cli.proofs.terms import HOLDS, REFUTED, Finding, Terms
from gkq_cli.proofs.weights import zeros_explained

LARGEST_PROVEN = 2000  # nodes on an axis; beyond, the reference is computed but not enclosed
LARGEST_PRECISE = 20000  # beyond, a float64 table is compared with float64
_SPARE_DIGITS = 8
_FLOAT_REFERENCE_DIGITS = 11  # all that agreeing with a float64 rule can show


class Pair(NamedTuple):
    name: str
    found: Column
    true: list[Decimal]
    allowed: Allowance


Fault = tuple[Decimal, int, Pair]  # a relative error, its row and its column


def _columns(table: Loaded) -> list[Column]:
    return [*table.nodes, *filter(None, (table.weights, table.logs))]


def _reference(table: Loaded, request: Request, from_floats: bool, terms: Terms) -> Table:
    style = request.style._replace(
        weights=table.weights is not None, log=table.logs is not None, max_bits=terms.max_bits
    )
    require_buildable(request._replace(style=style))
    if style.certify:  # it claims these very digits
        return build_unchecked(request._replace(style=style))
    longest = max(request.recipe.sizes)
    digits = allowance.FLOAT_DIGITS if from_floats else max(map(allowance.longest, _columns(table)))
    digits = max(digits, style.digits or 0) + _SPARE_DIGITS
    style = style._replace(
        digits=None if from_floats and longest > LARGEST_PRECISE else digits,
        certify=longest <= LARGEST_PROVEN,
    )
    return build_unchecked(request._replace(style=style))


def _decimals(reference: Table) -> list[list[Decimal]]:
    style = reference.request.style
    known: dict[object, Decimal] = {}

    def exact(values: Array) -> list[Decimal]:
        if style.digits is None:
            return [Decimal(value) for value in values.tolist()]
        for value in values:
            if value._mpf_ not in known:
                known[value._mpf_] = Decimal(mp_text(value, style.digits))
        return [known[value._mpf_] for value in values]

    parts = [
        [exact(c) for c in (*block.points().T, *block.weights[: style.weights + style.log])]
        for block in reference.blocks()
    ]
    return [list(chain.from_iterable(pieces)) for pieces in zip(*parts, strict=True)]


def _order(columns: Sequence[list[Decimal]], true: Sequence[list[Decimal]]) -> list[int]:
    """The rows in ascending order, with noise in the coordinates taken out first."""
    keys = []
    for column, ideal in zip(columns[:-1], true[:-1], strict=True):
        levels = sorted(set(ideal))
        span = max(map(abs, levels))
        borders = [(a + b) / 2 for a, b in pairwise(levels) if b - a > span * Decimal("1e-11")]
        keys.append([bisect_left(borders, value) for value in column])
    rows = list(zip(*keys, columns[-1], strict=True))
    return sorted(range(len(rows)), key=rows.__getitem__)


def _allowances(
    table: Loaded, reference: Table, true: list[list[Decimal]], own: Request | None, floats: bool
) -> list[Allowance]:
    recipe, d = reference.request.recipe, len(table.nodes)
    count = len(_columns(table))
    if own and own.style.certify:
        exact = own.style.digits is not None
        return [
            lambda v, t: abs(v - t) if not exact and float(v) == float(t) else Decimal(0)
        ] * count
    if own and own.style.digits:
        return [allowance.rounded_to(own.style.digits)] * count
    printed = [allowance.printed(column) for column in _columns(table)]
    if not (own or floats):
        return printed
    noise, slack = (Decimal("1e-15"), 1) if own else (allowance.FOREIGN_NOISE, 4)
    slack += reference.request.style.digits is None
    spans = [max(map(abs, column)) for column in true[:d]]
    noises = [allowance.float_node(recipe, axis, span, noise) for axis, span in enumerate(spans)]
    noises += [allowance.float_weight(recipe, slack), allowance.float_log(recipe, slack)]
    if own:
        return noises[:count]
    # Eigenvalue solvers leave an absolute error in every node, even the one at 0.
    for axis, span in enumerate(spans):
        noises[axis] = allowance.both(noises[axis], allowance.absolute(span * Decimal("1e-15")))
    return list(map(allowance.both, printed, noises))


def _miscounted(table: Loaded, rows: int) -> Finding:
    return Finding(
        REFUTED, None, detail=f"the table has {table.rows} rows, the rule {counted(rows)}"
    )


def compare(table: Loaded, request: Request, terms: Terms) -> Finding:
    """`request` is the table's own record, or the rule that the user says it is."""
    own = request if request is table.recorded else None
    floats = own.style.digits is None if own else all(map(allowance.is_float_born, _columns(table)))
    full_grid = not (request.recipe.sparse or request.min_weight or request.at)
    if full_grid and (rows := math.prod(request.recipe.sizes)) != table.rows:
        return _miscounted(table, rows)
    try:
        reference = _reference(table, request, floats, terms)
    except PrecisionError:
        return undecided(terms)
    if reference.rows != table.rows:
        return _miscounted(table, reference.rows)
    with localcontext(decimal_context((reference.request.style.digits or 20) + 10)):
        true, d = _decimals(reference), len(table.nodes)
        if not own:
            source = dict(
                zip(_order(table.coordinates(), true[:d]), _order(true[:d], true[:d]), strict=True)
            )
            true = [[column[source[row]] for row in range(table.rows)] for column in true]
        allowed = _allowances(table, reference, true, own, floats)
        if terms.tol is not None:
            allowed = [allowance.relative(DECIMAL.number(terms.tol))] * len(true)
        pairs = list(map(Pair, reference.column_names(), _columns(table), true, allowed))
        most = max(map(allowance.longest, _columns(table)))
        if reference.request.style.digits is None and not reference.request.style.certify:
            most = min(most, _FLOAT_REFERENCE_DIGITS)
        finding = _finding(table, *_errors(table, pairs, floats, terms.tol is None), most)
    if reference.request.style.certify:
        return finding
    return finding._replace(detail=f"{finding.detail}; recomputed without balls, for its size")


def _errors(
    table: Loaded, pairs: list[Pair], floats: bool, zeros_fail: bool
) -> tuple[Decimal, list[Fault]]:
    """The largest relative error, and the values that are wrong.

    `zeros_fail` refuses a weight of 0, however little its format could have shown.
    """
    worst, faults = Decimal(0), []
    for pair in pairs:
        span = max(map(Decimal.copy_abs, pair.true)) or Decimal(1)
        is_weight = pair.found is table.weights
        for row in track(range(table.rows), "Comparing"):
            value, true = pair.found.values[row], pair.true[row]
            gap = abs(value - true)
            error, fails = gap / abs(true or span), gap > 0 and gap > pair.allowed(value, true)
            if is_weight and floats and not fails and abs(true) < allowance.SMALLEST_NORMAL:
                continue  # float64 has no digits to count down here
            fails = fails or (is_weight and zeros_fail and not value)
            worst = max(worst, error)
            if fails:
                faults.append((error, row, pair))
    return worst, faults


def _finding(table: Loaded, worst: Decimal, faults: list[Fault], most: int) -> Finding:
    right = min(max(-worst.adjusted() - 1, 0), most) if worst else most
    value, detail = f"{worst:.2e}" if worst else "0", f"{right} digits are right"
    if not faults:
        return Finding(HOLDS, value, None, detail, right)
    _, row, pair = max(faults, key=lambda fault: fault[0])
    shown = f".{min(max(right + 4, 8), 60)}g"
    detail = (
        f"{table.place(row)}: {pair.name} is {pair.found.values[row]:{shown}} but should be "
        f"{pair.true[row]:{shown}}; {len(faults)} wrong, and {detail}"
    )
    if table.weights is not None:
        if not all(table.weights.values) and not pair.found.values[row]:
            detail += f"; {zeros_explained(table.weights)}"
        detail += f"; the weights sum to {table.weight_sum()}"
    return Finding(REFUTED, value, row, detail, right)
