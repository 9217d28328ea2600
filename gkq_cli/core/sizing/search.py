"""The fewest nodes that reach a worst-case error.

An error need not fall as nodes are added, so only a scan of all smaller sizes proves a size to be
the fewest. Where that would take long, a guided search finds a size, and the result says so.
"""

import math
from bisect import bisect_left
from collections.abc import Callable
from fractions import Fraction
from typing import NamedTuple

from flint import arb

from gkq_cli.core import limits
from gkq_cli.core.axis import HALF
from gkq_cli.core.balls.precision import settle
from gkq_cli.core.errors import InputError
from gkq_cli.core.pointsets.grid import GridSpec
from gkq_cli.core.sizing.trials import FIRST_BITS, Scan, Steps, Trials, is_within

SCAN_EFFORT = 120  # before the guided search; after it, this and as much as has been spent


class Fewest(NamedTuple):
    sizes: tuple[int, ...]
    least_rows: int  # it is proven that no sizes with fewer rows will do


def fewest(
    spec: GridSpec, tolerance: Fraction, max_bits: int, require_rows: Callable[[int], None]
) -> Fewest:
    """Sizes whose WCE is proven to be at most `tolerance`.

    `require_rows` may refuse a grid as soon as it is seen to need so many rows or more.
    """

    def search() -> Fewest:
        trials = Trials(spec, tolerance, max_bits)
        floors = tuple(map(trials.floor, range(len(trials.axes))))
        if any(floor == len(sizes) for floor, sizes in zip(floors, trials.allowed, strict=True)):
            raise _out_of_reach(trials, math.inf)
        require_rows(trials.rows(floors))
        scan = Scan(trials, floors)
        best = scan.run(SCAN_EFFORT)
        if best is None and scan.least_rows < math.inf:
            best = _guided(trials, floors, require_rows)
            effort = SCAN_EFFORT + trials.effort
            if best is None:
                best = scan.run(SCAN_EFFORT)
            elif trials.price(map(range, floors, best)) <= effort:  # else it could not finish
                best = scan.run(effort, trials.rows(best)) or best
        if best is None:
            raise _out_of_reach(trials, scan.least_rows)
        return Fewest(trials.sizes(best), int(min(scan.least_rows, trials.rows(best))))

    return settle(search, FIRST_BITS, max(max_bits, FIRST_BITS), "The search")


def _out_of_reach(trials: Trials, least_rows: float) -> InputError:
    rule, most = trials.axes[0].rule, max(sizes[-1] for sizes in trials.allowed)
    cause = f"{rule} would need more than {most:,} nodes, its limit here, to reach that error."
    if least_rows < math.inf:
        cause = (
            f"{rule} seems to need more than {most:,} nodes, its limit here, to reach that error: "
            f"no table of fewer than {limits.counted(int(least_rows))} rows does, nor any larger "
            "one that was tried."
        )
    return InputError(f"{cause} Raise --tol, or use a longer length-scale or another rule.")


def _guided(trials: Trials, floors: Steps, require_rows: Callable[[int], None]) -> Steps | None:
    steps = []
    for i, floor in enumerate(floors):
        if (step := _AxisSearch(trials, i, floor).search()) is None:
            return None
        steps.append(step)
    require_rows(trials.rows(steps))
    return _balanced(trials, steps)


class _AxisSearch:
    """The search along one axis, for the goal that it must reach even were all others exact."""

    def __init__(self, trials: Trials, i: int, floor: int) -> None:
        self.trials, self.i, self.floor, self.sizes = trials, i, floor, trials.allowed[i]
        self.last = len(self.sizes) - 1
        self.tried: set[int] = set()

    def _square(self, step: int) -> arb:
        self.tried.add(step)
        return self.trials.guide(self.i, step)

    def _reaches(self, step: int) -> bool:
        return is_within(self._square(step), self.trials.own_goals[self.i])

    def _excess(self, step: int) -> float:
        return float((self._square(step) / self.trials.own_goals[self.i]).log())

    def _crossing(self, low: int, high: int) -> float:
        """The size where the log of the error, if straight through two steps, meets the goal."""
        a, b, over_a, over_b = self.sizes[low], self.sizes[high], *map(self._excess, (low, high))
        return a + (b - a) * over_a / (over_a - over_b) if over_a > over_b else math.inf

    def search(self) -> int | None:
        high = self._gallop()
        if high is None and (high := self._in_a_dip()) is None:
            return None
        low = max((step for step in self.tried if step < high), default=high)
        while high - low > 1:
            middle = min(max(bisect_left(self.sizes, self._crossing(low, high)), low + 1), high - 1)
            low, high = (low, middle) if self._reaches(middle) else (middle, high)
        # Odd and even sizes each improve steadily, but one kind can lead the other.
        while better := [s for s in (high - 2, high - 1) if s >= self.floor and self._reaches(s)]:
            high = better[0]
        return high

    def _gallop(self) -> int | None:
        # Small sizes are cheap, and their trend may show that the large ones are of no use.
        low = high = min(self.floor, bisect_left(self.sizes, 64))
        most = self.sizes[-1]
        while not self._reaches(high):
            n = self.sizes[high]
            guess = self._crossing(low, high) if low < high else 1.5 * n
            if high == self.last or (n >= min(256, most // 4) and guess > 3 * most):
                return None
            low, high = high, min(bisect_left(self.sizes, min(guess, 4 * n)) + 1, self.last)
        return high

    def _in_a_dip(self) -> int | None:
        """Few Mercer terms, or a poor α, can make the error rise again after its least value."""
        axis, end = self.trials.axes[self.i], max(self.tried)
        if axis.alpha2 == HALF and not isinstance(axis.terms, int):
            return None
        self._square(max(end - 2, 0))
        while not any(map(self._reaches, ordered := sorted(self.tried))):
            at = ordered.index(best := min(ordered, key=self._excess))
            # Its neighbours of the other parity say nothing of the slope.
            before = max((s for s in ordered[:at] if s < best - 1), default=best)
            after = min((s for s in ordered[at:] if s > best + 1), default=best)
            far = before if best - before > after - best else after
            if abs(far - best) <= 2:
                return None
            middle = (far + best) // 2 if abs(far - best) > 3 else best + (2 if far > best else -2)
            self._square(middle)
            self._square(middle + (1 if far > best else -1))
        return next(filter(self._reaches, ordered))


def _balanced(trials: Trials, steps: list[int]) -> Steps | None:
    """Grow the axis that gains most for its cost, then take back what is not needed."""

    def gain(choice: tuple[int, int]) -> arb:
        i, step = choice
        now, then, sizes = trials.error(i, steps[i]), trials.error(i, step), trials.allowed[i]
        cost = math.log(sizes[step] / sizes[steps[i]])
        return ((now.square - then.square) / now.mean / cost).mid()

    while not trials.reaches(steps):
        choices = [
            (i, step + more)
            for i, step in enumerate(steps)
            for more in (1, 2)
            if step + more < len(trials.allowed[i])
        ]
        if not choices:
            return None
        i, step = max(choices, key=gain)
        steps[i] = step

    def will_do(fewer: list[int]) -> bool:
        shrunk = (i for i, step in enumerate(fewer) if step < steps[i])
        hopeless = any(trials.guide(i, fewer[i]) > trials.own_goals[i] for i in shrunk)
        return not hopeless and trials.reaches(fewer)

    while smaller := next(filter(will_do, _reductions(trials, steps)), None):
        steps = smaller
    return tuple(steps)


def _reductions(trials: Trials, steps: list[int]) -> list[list[int]]:
    """Grids with fewer rows that are one step smaller on an axis, or trade a step between two."""
    pairs = range(len(steps)) if len(steps) <= 12 else range(0)
    found, rows = [], trials.rows(steps)
    for i in (i for i, step in enumerate(steps) if step):
        fewer = [*steps[:i], steps[i] - 1, *steps[i + 1 :]]
        found.append(fewer)
        found += [
            [*fewer[:j], fewer[j] + 1, *fewer[j + 1 :]]
            for j in pairs
            if j != i and fewer[j] + 1 < len(trials.allowed[j])
        ]
    return sorted((trial for trial in found if trials.rows(trial) < rows), key=trials.rows)
