"""What is said of a new design. Its WCEs are proven."""

import math
from collections.abc import Iterator, Sequence
from functools import partial

from flint import arb, ctx

from gkq_cli.core import limits
from gkq_cli.core.balls.precision import earned, settle
from gkq_cli.core.balls.rounding import ball_text
from gkq_cli.core.cubature.points import Points
from gkq_cli.core.design.correction import Rule
from gkq_cli.core.design.extension import OldNodes
from gkq_cli.core.design.record import Design, Kernels
from gkq_cli.core.design.rows import enclose
from gkq_cli.core.errors import Caution
from gkq_cli.core.exact import show_briefly
from gkq_cli.core.problem import Problem
from gkq_cli.core.tables.rows import NumberFormat

_DIGITS = 3
_QUICK_ROWS = 600  # above, a WCE too small for float64 is only bounded
_FLOAT_FLOOR = 1e-13


def _error(
    design: Design, frame: Problem, kernel: Problem, wanted: NumberFormat, rules: dict[int, Rule]
) -> tuple[arb, str]:
    if not any(kernel.kappas):
        return arb(0), "0"
    if ctx.prec not in rules:
        rules[ctx.prec] = enclose(design, frame, wanted.convention)
    square = Points(*rules[ctx.prec], kernel).squared_error()
    bound = square.abs_upper().sqrt()
    if len(design.weights) > _QUICK_ROWS and bound < _FLOAT_FLOOR:
        return bound, f"below {ball_text(bound, 1, +1)}"
    error = earned(square, _DIGITS, guard=4).sqrt()
    return error, ball_text(error, _DIGITS)


def describe_errors(
    design: Design, frame: Problem, kernels: Kernels, each: Sequence[Problem], wanted: NumberFormat
) -> tuple[str, list[arb]]:
    """`each` has the kernels under the standard measure. Their WCEs are returned too."""
    rules: dict[int, Rule] = {}
    found = [
        settle(
            partial(_error, design, frame, kernel, wanted, rules),
            128,
            limits.DEFAULT_MAX_BITS,
            "The WCE",
        )
        for kernel in each
    ]
    figures = ", ".join(
        f"{text} at ℓ = {show_briefly(scale)}"
        for (_, text), scale in zip(found, kernels.lengthscales, strict=True)
    )
    rows, d = len(design.weights), frame.dimension
    unit = " standard deviations, which gkq picked" * kernels.relative
    signs = ", with positive weights" * (min(design.weights) > 0)
    return (
        f"A design of {rows:,} node{'s' * (rows > 1)} in {d} dimension{'s' * (d > 1)}, exact to "
        f"degree {design.degree}{signs}. Its WCE, before rounding, is {figures}{unit}."
    ), [error for error, _ in found]


def describe_weights(design: Design) -> Iterator[str]:
    if negative := sum(weight < 0 for weight in design.weights):
        yield Caution(
            f"No positive weights of degree {design.degree} were found that keep the old nodes: "
            f"{negative:,} {'are' if negative > 1 else 'is'} negative, and Σ|w| is "
            f"{sum(map(abs, design.weights)):.3g}. Give more nodes, or a lower --degree."
        )
    middle = len(design.weights) // 2
    if not design.kept and design.weights[middle] < min(design.weights[:middle], default=0) / 10**4:
        yield "The node at the mean has next to no weight. One node fewer would do as well."


def _unlike_the_measure(old: OldNodes) -> Iterator[str]:
    """A CSV file does not record its measure, which is easy to forget."""
    if old.weights is not None and math.isclose(old.weights.sum(), 1, rel_tol=0.01):
        mean, square = old.weights @ old.rows, old.weights @ old.rows**2
        if abs(mean).max() > 0.25 or (
            len(old.rows) > 2 * len(mean) and abs(square - 1).max() > 0.5
        ):
            yield Caution(
                "The old weights do not have this measure's mean and variance. If the table is for "
                "another, give its --mean, and --std or --cov."
            )


def describe_extension(
    design: Design,
    old: OldNodes,
    each: Sequence[Problem],
    errors: Sequence[arb],
    wanted: NumberFormat,
) -> Iterator[str]:
    kept, rows = design.kept_rows, len(design.weights)
    yield (
        f"The first {kept:,} rows are the old nodes, with new weights. "
        f"Only the last {rows - kept:,} need evaluating."
    )
    yield from _unlike_the_measure(old)
    # Programs print a float64 with up to 19 digits.
    longest = max(
        len("".join(map(str, x.as_tuple().digits)).strip("0")) for c in design.kept for x in c
    )
    if longest > (wanted.digits or 19):
        yield Caution(f"The old nodes are written rounded. --digits {longest} keeps every digit.")
    if old.weights is None or not abs(old.weights).sum() < 1e100:
        return
    columns, weights = (
        [list(map(arb, c)) for c in old.rows.T.tolist()],
        list(map(arb, old.weights.tolist())),
    )

    def has_gained(kernel: Problem, error: arb) -> bool:
        return bool(Points(columns, weights, kernel).squared_error() > 1.21 * error * error)

    def attempt() -> bool:
        return any(map(has_gained, each, errors))

    if not settle(attempt, 128, 128, "The old WCE"):
        yield Caution(
            "The new nodes lower the WCE by less than a tenth, so they are hardly worth "
            "evaluating. Add more, or make a fresh design."
        )
