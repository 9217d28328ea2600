"""The points of a sparse grid, each with the sum of its weights in all the grids that have it.

Give a node the series W(s) = Σ_k (its weight at level k+1)·s^k. A point's weight is then the
coefficient of s^(L−1) in (1−s)^(d−1)·Π_axes W(s). Nodes are merged by name, never by distance.
"""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from functools import cache
from itertools import pairwise
from math import comb
from typing import NamedTuple

from flint import arb, arb_poly, fmpq, fmpq_poly

from gkq_cli.core.axis import CENTRE, AxisSpec
from gkq_cli.core.balls.numbers import midpoint
from gkq_cli.core.balls.precision import Unsettled
from gkq_cli.core.balls.symmetric import Symmetric
from gkq_cli.core.cubature.sparse_count import point_count
from gkq_cli.core.progress import counting
from gkq_cli.core.rules.registry import RULES, sparse_levels

# A point is its non-zero coordinates: (axis, ±j) is the j-th positive node or its mirror image.
Point = tuple[tuple[int, int], ...]
Levels = Sequence[tuple[Symmetric, list[Hashable]]]  # each rule, and the names of its nodes


class SharedNode(NamedTuple):
    """W(s) = weight·s^cost·later(s)."""

    name: Hashable
    place: arb
    cost: int  # the levels before its first
    weight: arb
    later: arb_poly | None  # None if it is in one level only


def differences(dimension: int, level: int) -> list[int]:
    """The first coefficients of (1−s)^(d−1)."""
    return [(-1) ** k * comb(dimension - 1, k) for k in range(level)]


def _shared_nodes(levels: Levels) -> tuple[arb_poly, list[SharedNode]]:
    """W for the centre, and the positive nodes, ascending."""
    places: dict[Hashable, arb] = {}
    weights: dict[Hashable, dict[int, arb]] = {}
    for k, (rule, names) in enumerate(levels):
        for name, place, weight in zip(names, rule.nodes, rule.weights, strict=True):
            places[name], weights.setdefault(name, {})[k] = place, weight

    def series(own: dict[int, arb]) -> arb_poly:
        return arb_poly([own.get(k, arb(0)) for k in range(min(own), len(levels))])

    centre, nodes = series(weights.pop(CENTRE)), []
    for name, own in weights.items():
        cost, recurs = min(own), len(own) > 1
        weight, later = (arb(1), series(own)) if recurs else (own[cost], None)
        nodes.append(SharedNode(name, places[name], cost, weight, later))
    nodes.sort(key=lambda node: midpoint(node.place))
    if not all(a.place < b.place for a, b in pairwise(nodes)):
        raise Unsettled
    return centre, nodes


class Merged:
    def __init__(self, axes: Sequence[AxisSpec], named: Mapping[AxisSpec, Levels]) -> None:
        self._axes, self._level, self._kind = axes, axes[0].n, RULES[axes[0].rule]
        shared = {axis: _shared_nodes(levels) for axis, levels in named.items()}
        self._centres = [shared[axis][0] for axis in axes]
        self.positive_nodes = {axis: nodes for axis, (_, nodes) in shared.items()}

    def _times(self, a: arb_poly, b: arb_poly | None) -> arb_poly:
        return a if b is None else (a * b).truncate(self._level)

    def _is_listed(self, point: Point, budget: int) -> bool:
        """The formula has the grids whose levels leave a budget below d, and no others."""
        d = len(self._axes)
        if self._kind.nested:
            return True
        return budget < d if len(point) == d else d > 1 or self._level % 2 == 1

    def _cancels(self, point: Point, budget: int) -> bool:
        """Whether the weight is exactly 0, as it is if the rational W(s)/(first weight) say so."""
        series, chosen = fmpq_poly(differences(len(self._axes), self._level)), dict(point)
        for a, axis in enumerate(self._axes):
            node = self.positive_nodes[axis][abs(chosen[a]) - 1] if a in chosen else None
            name, cost = (node.name, node.cost) if node else (CENTRE, 0)
            levels = sparse_levels(axis)[cost : cost + budget + 1]
            if len(set(levels)) == 1:
                series *= fmpq_poly([1] * len(levels))
                continue
            known = [self._kind.rational_weights(level).get(name) for level in levels]
            if None in known:
                return False
            series *= fmpq_poly([fmpq(w.numerator, w.denominator) for w in known if w is not None])
        return bool(series[budget] == 0)

    def rows(self) -> Iterator[tuple[Point, arb]]:
        """Each point with its merged weight, ascending, the last axis running fastest."""
        d, centres = len(self._axes), self._centres
        all_zero_from = [arb_poly([1])]
        for centre in reversed(centres):
            all_zero_from.insert(0, self._times(centre, all_zero_from[0]))

        @cache
        def affordable(a: int, budget: int, sign: int) -> list[tuple[int, SharedNode]]:
            nodes = enumerate(self.positive_nodes[self._axes[a]], 1)
            return [(sign * j, node) for j, node in nodes if node.cost <= budget][::sign]

        def walk(
            point: Point, start: int, budget: int, weight: arb, series: arb_poly
        ) -> Iterator[tuple[Point, arb]]:
            # up_to[a − start] has the centre's series for each axis from `start` to before a.
            up_to, later = [series], range(start, d if budget else start)
            for a in later[:-1]:
                up_to.append(self._times(up_to[-1], centres[a]))
            for sign in (-1, 1):
                if sign == 1 and self._is_listed(point, budget):
                    merged = weight * (series * all_zero_from[start])[budget]
                    vanishes = merged.contains(0) and self._cancels(point, budget)
                    yield point, arb(0) if vanishes else merged
                for a in later[::-sign]:
                    for j, node in affordable(a, budget, sign):
                        more = self._times(up_to[a - start], node.later)
                        yield from walk(
                            (*point, (a, j)), a + 1, budget - node.cost, weight * node.weight, more
                        )

        found = walk((), 0, self._level - 1, arb(1), arb_poly(differences(d, self._level)))
        sizes = [level.n for level in sparse_levels(self._axes[0])]
        return counting(
            ((row, 1) for row in found), "Merging points", point_count(d, sizes, self._kind.nested)
        )
