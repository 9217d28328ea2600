"""Smolyak's sparse grid of level L, from the one-dimensional rules Q_1 ... Q_L.

It is the coefficient of s^(L−1) in (1−s)^(d−1)·Π_axes Σ_k Q_(k+1) s^k. The rules share no node
but the centre, so merging points means summing over the levels of the coordinates that are 0.
"""

from collections.abc import Iterator, Sequence
from functools import cache
from itertools import pairwise
from math import comb
from typing import NamedTuple

from flint import arb, arb_poly

from gkq_cli.core.axis import AxisSpec
from gkq_cli.core.balls.numbers import ball, midpoint, product, total
from gkq_cli.core.balls.precision import Unsettled
from gkq_cli.core.balls.symmetric import Symmetric
from gkq_cli.core.cubature.base import Cubature, Function
from gkq_cli.core.cubature.product import applied
from gkq_cli.core.cubature.sparse_count import point_count
from gkq_cli.core.kernel.gaussian import folded_rows, kernel_means, squared_wce
from gkq_cli.core.progress import counting, track
from gkq_cli.core.rules.registry import enclose, sparse_levels

# A point is its non-zero coordinates: (axis, ±j) is the j-th positive node or its mirror image.
Point = tuple[tuple[int, int], ...]


class SharedNode(NamedTuple):
    place: arb
    weight: arb
    cost: int  # its rule's size, less one


class Smolyak(Cubature):
    def __init__(self, axes: Sequence[AxisSpec]) -> None:
        # The last axes stay at 0 if a singular covariance leaves them one node.
        self.level = axes[0].n
        self.axes = axes = [axis for axis in axes if axis.n == self.level]
        self.levels = {
            axis: list(map(enclose, sparse_levels(axis))) for axis in dict.fromkeys(axes)
        }
        d = len(axes)
        self.differences = arb_poly([(-1) ** k * comb(d - 1, k) for k in range(self.level)])

    def _times(self, a: arb_poly, b: arb_poly) -> arb_poly:
        return (a * b).truncate(self.level)

    def _combined(self, values: Sequence[list[arb]]) -> arb:
        """The sparse rule's value, from each axis's value at each level."""
        series = self.differences
        for row in values:
            series = self._times(series, arb_poly(row))
        return series[self.level - 1]

    def factor_rules(self) -> list[tuple[AxisSpec, Symmetric]]:
        return [
            pair
            for axis, rules in self.levels.items()
            for pair in zip(sparse_levels(axis), rules, strict=True)
        ]

    def integrate(self, factors: Sequence[Function]) -> arb:
        pairs = zip(self.axes, factors, strict=False)
        value = self._combined([[applied(q, f) for q in self.levels[axis]] for axis, f in pairs])
        return value * product(f(arb(0)) for f in factors[len(self.axes) :])

    def squared_error(self) -> arb:
        means, grams = {}, {}
        for axis, rules in self.levels.items():
            kappa = ball(axis.kappa)
            means[axis] = [
                total(map(arb.__mul__, q.masses(), kernel_means(q.nodes, kappa))) for q in rules
            ]
            grams[axis] = self._packed(_difference_gram(rules, kappa))
        series, width = arb_poly([1]), 2 * self.level
        for axis in track(self.axes, "Combining axes"):
            whole = series * grams[axis]
            series = self._packed(
                [[whole[i * width + j] for j in range(self.level)] for i in range(self.level)]
            )
        cross = self._combined([means[axis] for axis in self.axes])
        return squared_wce((ball(axis.kappa) for axis in self.axes), cross, total(series.coeffs()))

    def _packed(self, square: list[list[arb]]) -> arb_poly:
        """A polynomial in two variables as one in s, with room for a product."""
        return arb_poly([entry for row in square for entry in row + [arb(0)] * self.level])

    def positive_nodes(self, axis: AxisSpec) -> list[SharedNode]:
        """Those of all levels, ascending."""
        nodes = [
            SharedNode(y, w, rule.n - 1)
            for rule in self.levels[axis]
            for y, w in zip(rule.nodes[rule.n % 2 :], rule.weights[rule.n % 2 :], strict=True)
        ]
        nodes.sort(key=lambda node: midpoint(node.place))
        if not all(a.place < b.place for a, b in pairwise(nodes)):
            raise Unsettled
        return nodes

    def rows(self) -> Iterator[tuple[Point, arb]]:
        """Each point with its merged weight, ascending, the last axis running fastest."""
        d, top = len(self.axes), self.level - 1
        nodes = {axis: self.positive_nodes(axis) for axis in self.levels}
        centres = [
            arb_poly([q.weights[0] if q.n % 2 else 0 for q in self.levels[axis]])
            for axis in self.axes
        ]
        all_zero_from = [arb_poly([1])]
        for centre in reversed(centres):
            all_zero_from.insert(0, self._times(centre, all_zero_from[0]))

        @cache
        def affordable(a: int, budget: int) -> list[tuple[int, SharedNode]]:
            return [
                (j, node) for j, node in enumerate(nodes[self.axes[a]], 1) if node.cost <= budget
            ]

        def walk(
            point: Point, start: int, budget: int, weight: arb, zeros: arb_poly
        ) -> Iterator[tuple[Point, arb]]:
            # zeros_to[a − start] sums over the levels of the zero coordinates before axis a.
            zeros_to, later = [zeros], range(start, d if budget else start)
            for a in later[:-1]:
                zeros_to.append(self._times(zeros_to[-1], centres[a]))
            for a in later:
                for j, node in reversed(affordable(a, budget)):
                    yield from walk(
                        (*point, (a, -j)),
                        a + 1,
                        budget - node.cost,
                        weight * node.weight,
                        zeros_to[a - start],
                    )
            if budget < d if len(point) == d else d > 1 or top % 2 == 0:
                yield point, weight * (zeros * all_zero_from[start])[budget]
            for a in reversed(later):
                for j, node in affordable(a, budget):
                    yield from walk(
                        (*point, (a, j)),
                        a + 1,
                        budget - node.cost,
                        weight * node.weight,
                        zeros_to[a - start],
                    )

        found = ((row, 1) for row in walk((), 0, top, arb(1), self.differences))
        return counting(found, "Merging points", point_count(d, self.level))

    def weights(self) -> list[arb]:
        return [weight for _, weight in self.rows()]


def _difference_gram(rules: list[Symmetric], kappa: arb) -> list[list[arb]]:
    """The inner products ⟨Q_i − Q_(i−1), Q_j − Q_(j−1)⟩, where Q_0 is 0."""
    owners = [(rule.n, mass) for rule in rules for mass in rule.masses()]
    gram = [[arb(0)] * (len(rules) + 1) for _ in range(len(rules) + 1)]
    for row, (i, mass) in zip(
        folded_rows([y for q in rules for y in q.nodes], kappa), owners, strict=True
    ):
        row[-1] /= 2  # the diagonal is counted in both triangles below
        for entry, (j, other) in zip(row, owners, strict=False):
            gram[i][j] += entry * mass * other
    whole = [[gram[i][j] + gram[j][i] for j in range(len(gram))] for i in range(len(gram))]
    steps = [[b - a for a, b in pairwise(row)] for row in whole]
    return [[b - a for a, b in zip(above, below, strict=True)] for above, below in pairwise(steps)]
