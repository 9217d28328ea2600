"""Smolyak's sparse grid of level L, from the one-dimensional rules Q_1 ... Q_L.

It is the coefficient of s^(L−1) in (1−s)^(d−1)·Π_axes Σ_k Q_(k+1) s^k. So its error and its
value on a product of functions need no list of its points.
"""

from collections.abc import Sequence
from functools import cache
from itertools import chain, pairwise

from flint import arb, arb_poly

from gkq_cli.core.axis import AxisSpec
from gkq_cli.core.balls.numbers import ball, product, total
from gkq_cli.core.balls.symmetric import Symmetric
from gkq_cli.core.cubature.base import Cubature, Function
from gkq_cli.core.cubature.product import applied
from gkq_cli.core.cubature.sparse_points import Merged, differences
from gkq_cli.core.kernel.gaussian import folded_rows, kernel_means, squared_wce
from gkq_cli.core.progress import track
from gkq_cli.core.rules.registry import RULES, sparse_levels


class Smolyak(Cubature):
    def __init__(self, axes: Sequence[AxisSpec]) -> None:
        # The last axes stay at 0 if a singular covariance leaves them one node.
        self.level = axes[0].n
        self.axes = axes = [axis for axis in axes if axis.n == self.level]
        named = cache(RULES[axes[0].rule].named)  # a nested rule serves several levels
        self._named = {axis: list(map(named, sparse_levels(axis))) for axis in dict.fromkeys(axes)}
        self.levels = {axis: [rule for rule, _ in own] for axis, own in self._named.items()}
        self.differences = arb_poly(differences(len(axes), self.level))

    def _times(self, a: arb_poly, b: arb_poly) -> arb_poly:
        return (a * b).truncate(self.level)

    def _combined(self, values: Sequence[list[arb]]) -> arb:
        """The sparse rule's value, from each axis's value at each level."""
        series = self.differences
        for row in values:
            series = self._times(series, arb_poly(row))
        return series[self.level - 1]

    def factor_rules(self) -> list[tuple[AxisSpec, Symmetric]]:
        pairs = (
            zip(sparse_levels(axis), rules, strict=True) for axis, rules in self.levels.items()
        )
        return list(dict(chain.from_iterable(pairs)).items())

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

    def merged(self) -> Merged:
        return Merged(self.axes, self._named)

    def weights(self) -> list[arb]:
        return [weight for _, weight in self.merged().rows()]


def _difference_gram(rules: list[Symmetric], kappa: arb) -> list[list[arb]]:
    """The inner products ⟨Q_i − Q_(i−1), Q_j − Q_(j−1)⟩, where Q_0 is 0."""
    owners = [(level, mass) for level, rule in enumerate(rules, 1) for mass in rule.masses()]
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
