"""The fewest nodes that reach a worst-case error."""

import math
from collections.abc import Callable
from fractions import Fraction
from functools import cache, reduce

from flint import arb

from gkq_cli.core.analysis.wce import first_bits
from gkq_cli.core.axis import Axis
from gkq_cli.core.balls.error import Error, axis_error
from gkq_cli.core.balls.numbers import ball, product
from gkq_cli.core.balls.precision import earned, settle
from gkq_cli.core.errors import InputError
from gkq_cli.core.recipe import Recipe
from gkq_cli.core.rules import enclose

ErrorOf = Callable[[Axis, int], Error]


def sized_for(
    recipe: Recipe, tolerance: Fraction, max_bits: int, require_rows: Callable[[int], None]
) -> Recipe:
    """`recipe` with sizes whose WCE is proven to be at most `tolerance`.

    `require_rows` may refuse a grid as soon as it is known to need so many rows or more.
    """

    @cache
    def error_of(axis: Axis, n: int) -> Error:
        sized = axis._replace(n=n)

        def attempt() -> Error:
            error = axis_error(sized, enclose(sized))
            earned(error.square, 30)
            return error

        return settle(attempt, first_bits(sized, 30), max_bits, "The worst-case error")

    most = recipe.kind.most_in_balls
    if isinstance(recipe.terms, int):
        most = min(most, recipe.terms)

    def search() -> tuple[int, ...]:
        axes, goal = recipe.axes(), ball(tolerance * tolerance)
        means = [error_of(axis, 1).mean for axis in axes]
        whole = product(means)
        # Each axis must reach the goal even were all the others exact.
        sizes = [
            _fewest(axis, goal * mean / whole, most, error_of)
            for axis, mean in zip(axes, means, strict=True)
        ]
        require_rows(math.prod(sizes))
        return _balanced(axes, sizes, goal, most, error_of)

    return recipe._replace(sizes=settle(search, 128, max(max_bits, 128), "The search"))


def _out_of_reach(axis: Axis, most: int) -> InputError:
    return InputError(
        f"{axis.rule} would need more than {most:,} nodes, its limit here, to reach that error. "
        "Raise --tol, or use a longer length-scale or another rule."
    )


def _fewest(axis: Axis, goal: arb, most: int, error_of: ErrorOf) -> int:
    def reaches(n: int) -> bool:
        return bool(error_of(axis, n).square <= goal)

    def crossing(a: int, b: int) -> float:
        """Where the log of the error, taken as straight through a and b, meets the goal."""
        over_a, over_b = (float((error_of(axis, n).square / goal).log()) for n in (a, b))
        return a + (b - a) * over_a / (over_a - over_b) if over_a > over_b else math.inf

    low, high = 0, 1
    while not reaches(high):
        guess = crossing(low, high) if low else 2
        if high == most or (high >= min(256, most // 4) and guess > 3 * most):
            raise _out_of_reach(axis, most)
        low, high = high, min(math.ceil(min(guess, 4 * high)) + 1, most)
    while high - low > 1:
        middle = min(max(math.ceil(min(crossing(low, high), high)), low + 1), high - 1)
        low, high = (low, middle) if reaches(middle) else (middle, high)
    # Odd and even sizes each improve steadily, but one kind can lead the other.
    while better := [n for n in (high - 2, high - 1) if n > 0 and reaches(n)]:
        high = better[0]
    return high


def _balanced(
    axes: list[Axis], sizes: list[int], goal: arb, most: int, error_of: ErrorOf
) -> tuple[int, ...]:
    """Grow the axis that gains most for its cost, then take back what is not needed."""

    def reaches(trial: list[int]) -> bool:
        errors = map(error_of, axes, trial)
        return max(trial) <= most and bool(reduce(Error.times, errors).square <= goal)

    def gain(choice: tuple[int, int]) -> arb:
        i, n = choice
        now, then = error_of(axes[i], sizes[i]), error_of(axes[i], n)
        return ((now.square - then.square) / now.mean / math.log(n / sizes[i])).mid()

    while not reaches(sizes):
        choices = [
            (i, n + step) for i, n in enumerate(sizes) for step in (1, 2) if n + step <= most
        ]
        if not choices:
            raise _out_of_reach(axes[0], most)
        i, n = max(choices, key=gain)
        sizes[i] = n
    while smaller := next(filter(reaches, _reductions(sizes)), None):
        sizes = smaller
    return tuple(sizes)


def _reductions(sizes: list[int]) -> list[list[int]]:
    """Grids with fewer rows that are one node smaller on an axis, or trade a node between two."""
    pairs = range(len(sizes)) if len(sizes) <= 12 else range(0)
    trials = []
    for i in (i for i, n in enumerate(sizes) if n > 1):
        fewer = [*sizes[:i], sizes[i] - 1, *sizes[i + 1 :]]
        trials.append(fewer)
        trials += [
            [*fewer[:j], fewer[j] + 1, *fewer[j + 1 :]]
            for j in pairs
            if sizes[j] >= sizes[i] and j != i
        ]
    return sorted(trials, key=math.prod)
