"""A request sized for a target error, and what its user should know of the result."""

import math
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

from gkq_cli.core.balls.rounding import ball_text
from gkq_cli.core.errors import Caution, InputError
from gkq_cli.core.exact import REPORT_DIGITS, show_axes
from gkq_cli.core.limits import counted, require_rows
from gkq_cli.core.pointsets.grid import GridSpec
from gkq_cli.core.request import Table
from gkq_cli.core.sizing.search import fewest
from gkq_cli.core.wce import rule_wce


class Target(NamedTuple):
    """The error for which a grid's sizes were chosen."""

    tolerance: Fraction
    error: str  # the WCE of the ideal rule, before any pruning
    least_rows: int  # no rule of its kind with fewer rows reaches the tolerance


def sized(
    spec: GridSpec, tolerance: Fraction, max_bits: int, pruned: bool
) -> tuple[GridSpec, Target]:
    """`spec` with the fewest nodes found whose WCE is proven to be at most `tolerance`."""
    if spec.problem.lengthscales is None:
        raise InputError("--tol is an error for a kernel. Give its length-scale, such as -l 1.")

    def require(rows: int) -> None:
        if not pruned:
            require_rows(rows, spec.problem.dimension, "rows or more")

    found = fewest(spec, tolerance, max_bits, require)
    spec = replace(spec, sizes=found.sizes)
    error = ball_text(rule_wce(spec, REPORT_DIGITS, max_bits)[0], REPORT_DIGITS)
    return spec, Target(tolerance, error, found.least_rows)


def target_notes(table: Table, target: Target) -> Iterator[str]:
    spec, digits = table.request.spec, table.request.number_format.digits
    rows, name = math.prod(spec.sizes), f"{spec.rule} with N = {show_axes(spec.sizes)}"
    if table.rows < rows:
        yield Caution(
            f"Pruning voids the target: --tol holds for the full grid of {name}, not for this "
            "table. Its WCE can be larger by as much as the weight that --min-weight left out. "
            "Lower --min-weight, or measure the table with gkq wce --table."
        )
    else:
        yield f"{name} has a WCE of {target.error}."
    if target.least_rows < rows:
        yield (
            f"{name} is not proven to be the fewest: every table below "
            f"{counted(target.least_rows)} rows misses --tol, but from there to {counted(rows)} "
            "not every size was tried."
        )
    # A node is rounded relative to its size, but the kernel sees its error against ℓ.
    pairs = zip(spec.problem.mean, spec.problem.lengthscales or (), strict=True)
    reach = max(
        [Fraction(1), *(abs(mean) / ell for mean, ell in pairs if isinstance(ell, Fraction))]
    )
    if target.tolerance < Fraction(10, 10 ** (digits or 16)) * reach:
        yield "Rounding the table costs about as much as --tol, or more. Give more --digits."
