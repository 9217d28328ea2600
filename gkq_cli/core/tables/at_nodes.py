"""Exact kernel weights at the user's own nodes."""

import math
from collections.abc import Iterator
from operator import mul

import numpy as np
from flint import arb

from gkq_cli.core import limits
from gkq_cli.core.balls.cholesky import Solver
from gkq_cli.core.balls.numbers import ball, product, total
from gkq_cli.core.balls.precision import earned, settle, target_bits
from gkq_cli.core.balls.rounding import ball_text
from gkq_cli.core.cubature.points import energy_in_balls
from gkq_cli.core.enclosures.mercer_terms import truncated_masses
from gkq_cli.core.errors import InputError
from gkq_cli.core.exact import decimal_context
from gkq_cli.core.kernel.gaussian import double_mean, scaled_points
from gkq_cli.core.kernel.standardise import (
    kernel_means_at,
    kernel_rates,
    kernel_weights_at,
    standardised,
)
from gkq_cli.core.pointsets.spec import require_mercer_options
from gkq_cli.core.tables.round_columns import round_given, round_weights
from gkq_cli.core.tables.rows import Request, Table, in_blocks
from gkq_cli.core.wce import DIGITS

_EXACT = decimal_context(limits.CELL_LENGTH)


def given_table(request: Request) -> Table:
    assert request.at is not None
    at, spec, number_format = request.at, request.spec, request.number_format
    rows, problem = len(at[0]), spec.problem
    limits.require(rows, limits.KERNEL_NODES, "nodes for --at", "Use fewer.")
    require_mercer_options(spec.alpha, spec.terms, rows)
    if problem.lengthscales is None:
        raise InputError("--at needs a length-scale. Give one, such as -l 1.")
    by_terms = spec.terms is not None or math.inf in problem.lengthscales
    if by_terms and len(at) > 1:
        raise InputError(
            "--terms and -l inf apply to --at in one dimension only. "
            "Give finite length-scales and no --terms."
        )

    if by_terms and problem.rank == 0:
        raise InputError(
            "--terms and -l inf need a variance above 0. Give one, or a finite -l alone."
        )
    solver = Solver()

    def attempt() -> Table:
        columns = standardised(at, problem, number_format.convention)
        points, means = (
            scaled_points(columns, kernel_rates(problem)),
            kernel_means_at(columns, problem),
        )
        if by_terms:
            weights = truncated_masses(spec.axes()[0], columns[0], stride=1)
        else:
            weights = kernel_weights_at(columns, problem, solver)
        rounded = round_weights(weights, len(at), number_format)
        cross = total(map(mul, weights, means))
        # For the exact weights, wᵀKw is wᵀk_μ.
        energy = energy_in_balls(points, weights) if by_terms else cross
        square = product(double_mean(ball(k)) for k in problem.kappas()) - 2 * cross + energy
        error = arb(0) if problem.is_flat() else earned(square, DIGITS).sqrt()
        nodes = np.stack([round_given(column, number_format) for column in at], axis=1)
        note = (
            f"Kernel weights at {rows:,} nodes in {len(at)} dimension{'s' * (len(at) > 1)}. "
            f"Their WCE, before rounding, is {ball_text(error, DIGITS)}."
        )
        return Table(
            request,
            rows,
            lambda: in_blocks(nodes, rounded, number_format),
            (*_warnings(request, weights, error), note),
        )

    return settle(
        attempt,
        target_bits(number_format.digits) + 96,
        number_format.max_bits,
        "The kernel weights",
    )


def _warnings(request: Request, weights: list[arb], error: arb) -> Iterator[str]:
    digits = request.number_format.digits
    # Programs print a float64 with up to 19 digits.
    if any(
        len(x.normalize(_EXACT).as_tuple().digits) > (digits or 19)
        for column in request.at or ()
        for x in column
    ):
        yield "The weights are for the nodes as given, which have more digits than are written."
    size = total(map(abs, weights))
    if size > 100 and size > error * arb(10) ** (digits or 16):
        yield (
            f"Σ|w| is {ball_text(size, 3)}, so rounding the weights spoils the rule. "
            "Give more --digits, or spread the nodes out."
        )
