"""Grids with exactly N nodes. Each line of nodes is a rule of its own, of any size.

In a ragged grid a line has the fewer nodes the less weight it carries, so the corners are empty.
"""

import heapq
import math
from collections.abc import Callable, Iterator
from functools import lru_cache, partial

import numpy as np
from flint import arb
from scipy.special import roots_hermitenorm

from gkq_cli.core.balls.symmetric import Symmetric
from gkq_cli.core.design.draft import Floats
from gkq_cli.core.design.lines import line
from gkq_cli.core.design.scales import decay_rates

Path = tuple[tuple[int, int], ...]  # for each axis so far, a line's size and a node's place on it
Plan = dict[Path, tuple[int, float]]  # the size and the log weight of each innermost line

_SEARCHED = 64  # the longest line that is worth optimising when there are many
_OUTER_SLACK = 1.5  # in ln(error), for each axis inside: the inner lines are many, and add up


@lru_cache(maxsize=1024)
def _log_weights(n: int, kappa: float) -> list[float]:
    """Nearly those of `line`, and far cheaper."""
    nodes, weights = roots_hermitenorm(n)
    tilt = kappa / (math.sqrt(1 + 4 * kappa) + 1)
    logs = np.log(weights + 1e-300) + tilt / (1 + 2 * tilt) * nodes * nodes
    return list(logs - np.logaddexp.reduce(logs))


def _is_central(path: Path) -> bool:
    return all(2 * place + 1 == n for n, place in path)


def _mirror(path: Path) -> Path:
    return tuple((n, n - 1 - place) for n, place in path)


class Grids:
    """Those of a degree, for one kernel. The axis that needs most nodes is the innermost."""

    def __init__(self, points: int, kappas: Floats, degree: int, bits: int, longest: int) -> None:
        """`longest` is the longest line to optimise, where the lines are few."""
        self.points, self.degree, self.bits, self.longest = points, degree, bits, longest
        self.order = np.argsort(kappas, kind="stable").tolist()
        self.kappas, self.rates = kappas[self.order].tolist(), decay_rates(kappas[self.order])
        self.least = degree // 2 + 1

    def exist(self) -> bool:
        return bool(self.least ** len(self.kappas) <= self.points)

    def line(self, axis: int, n: int) -> Symmetric:
        longest = self.longest if 4 * n > self.points else _SEARCHED
        return line(n, self.kappas[axis], self.degree, n <= longest, self.bits)

    def full_sizes(self) -> list[int]:
        """Those of the best full grid with no more nodes, to judge by the rates."""

        def shapes(axis: int, room: int, least: int) -> Iterator[list[int]]:
            left = len(self.rates) - axis
            if left == 1:
                yield [room]
                return
            for n in range(least, int(room ** (1 / left) + 1e-9) + 1):
                yield from ([n, *rest] for rest in shapes(axis + 1, room // n, n))

        return min(shapes(0, self.points, self.least), key=lambda n: np.exp(-self.rates * n).sum())

    def full(self) -> list[list[arb]]:
        """That grid, with some lines lengthened. It is a node short if only the origin would do."""
        sizes = self.full_sizes()
        plan = self._plan(lambda path, _: sizes[len(path)])
        assert plan is not None
        return self._rows(plan)

    def ragged(self) -> list[list[arb]] | None:
        best, low, high = None, 0.0, 400.0
        for _ in range(14):
            middle = (low + high) / 2
            plan = self._plan(partial(self._size_for, middle))
            best, low, high = (plan, middle, high) if plan else (best, low, middle)
        return self._rows(best) if best else None

    def _size_for(self, depth: float, path: Path, log_weight: float) -> int:
        """For the line to add an error of about exp(−depth)."""
        inside = len(self.rates) - 1 - len(path)
        wanted = (depth + log_weight - _OUTER_SLACK * inside) / self.rates[len(path)]
        n: int = max(math.ceil(wanted), self.least)
        if _is_central(path) and (self.points % 2 or not inside):
            n += (n - self.points) % 2
        return n

    def _plan(self, size: Callable[[Path, float], int]) -> Plan | None:
        """None if it takes too many nodes."""

        def walk(path: Path, log_weight: float) -> Iterator[tuple[Path, int, float]]:
            n = size(path, log_weight)
            if len(path) + 1 == len(self.kappas) or n > self.points:
                yield path, n, log_weight
                return
            logs = _log_weights(n, self.kappas[len(path)])
            for place in range(n):
                yield from walk((*path, (n, place)), log_weight + logs[min(place, n - 1 - place)])

        plan, count = {}, 0
        for path, n, log_weight in walk((), 0.0):
            plan[path], count = (n, log_weight), count + n
            if count > self.points:
                return None
        return plan

    def _filled(self, plan: Plan) -> dict[Path, int]:
        """The nodes that are left go to the worst lines, and to their mirror images."""
        rate, sizes = self.rates[-1], {path: n for path, (n, _) in plan.items()}
        for centre in filter(_is_central, plan):
            sizes[centre] += (self.points - sum(sizes.values())) % 2
        queue = sorted(
            (sizes[p] * rate - log, p) for p, (_, log) in plan.items() if p <= _mirror(p)
        )
        for _ in range((self.points - sum(sizes.values())) // 2):
            depth, path = queue[0]
            sizes[path] += 1
            sizes[_mirror(path)] += 1
            heapq.heapreplace(queue, (depth + rate * (1 + _is_central(path)), path))
        return sizes

    def _rows(self, plan: Plan) -> list[list[arb]]:
        """Coordinates and a weight. The last row mirrors the first, and so on inwards."""
        rows = []
        for path, size in self._filled(plan).items():
            for last in range(size):
                row = [arb(1)] * (len(self.order) + 1)
                for axis, (n, place) in enumerate((*path, (size, last))):
                    rule, half = self.line(axis, n), max(place, n - 1 - place) - n // 2
                    row[self.order[axis]] = rule.nodes[half] * (1 if 2 * place >= n else -1)
                    row[-1] *= rule.weights[half]
                rows.append(row)
        return rows
