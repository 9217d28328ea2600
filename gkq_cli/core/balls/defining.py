"""A rule's relative errors on the functions that define it."""

from collections.abc import Iterator
from operator import mul
from typing import NamedTuple

from flint import arb

from gkq_cli.core.axis import Axis
from gkq_cli.core.balls.kernel import kernel_between, kernel_means, scaled_points
from gkq_cli.core.balls.numbers import BALLS, ball, total
from gkq_cli.core.balls.symmetric import power_sums
from gkq_cli.core.balls.truncated import eigenfunction_means, eigenfunctions, term_count
from gkq_cli.core.mercer import mercer
from gkq_cli.core.progress import track


class Line(NamedTuple):
    """All the nodes and weights of a one-dimensional rule, and whether they mirror exactly."""

    nodes: list[arb]
    weights: list[arb]
    symmetric: bool

    def distinct(self) -> range:
        """Enough of the nodes to stand for them all."""
        return range(len(self.nodes) // 2 if self.symmetric else 0, len(self.nodes))


def moment_errors(line: Line, decay: arb, count: int) -> Iterator[arb]:
    """For exp(−decay·x²)·x^k with k < count, which span the first `count` eigenfunctions.

    Unlike the eigenfunctions they cannot cancel, and the high powers see the tail weights.
    """
    bases = [y * y for y in line.nodes]
    damped = [w * (-decay * u).exp() for w, u in zip(line.weights, bases, strict=True)]
    if line.symmetric:
        odd, middle = len(bases) % 2, len(bases) // 2
        bases, damped = (
            bases[middle:],
            damped[middle : middle + odd] + [2 * c for c in damped[middle + odd :]],
        )
    variance = 1 / (1 + 2 * decay)
    moments = [variance.sqrt()]
    for j in range((count + 1) // 2):
        moments.append(moments[-1] * variance * (2 * j + 1))
    for value, moment in zip(power_sums(damped, bases, (count + 1) // 2), moments, strict=False):
        yield value / moment - 1
    if not line.symmetric:
        odd_sums = power_sums(list(map(mul, damped, line.nodes)), bases, count // 2)
        for value, below, above in zip(odd_sums, moments, moments[1:], strict=False):
            yield value / (below * above).sqrt()


def translate_errors(line: Line, axis: Axis, slopes: bool) -> Iterator[arb]:
    """For k(y, ·) at each node y, and with `slopes` for its derivative in y too."""
    kappa = ball(axis.kappa)
    points, means = scaled_points([line.nodes], [kappa]), kernel_means(line.nodes, kappa)
    for i in track(line.distinct(), "Evaluating the kernel"):
        terms = [
            w * kernel_between(points[i], p) for w, p in zip(line.weights, points, strict=True)
        ]
        yield total(terms) / means[i] - 1
        if slopes:
            pull = total(map(mul, terms, line.nodes)) / means[i]
            yield (pull - line.nodes[i] * kappa / (1 + kappa)) / (1 + abs(line.nodes[i]))


def truncated_errors(line: Line, axis: Axis) -> Iterator[arb]:
    """For the translates of the kernel cut to M Mercer terms, against the size of its terms."""
    constants, count = mercer(axis, BALLS), term_count(axis, line.nodes)
    functions = eigenfunctions(constants, line.nodes, count)
    gaps, sizes = [], []
    for k, (row, mean) in enumerate(
        zip(functions, eigenfunction_means(constants, count), strict=True)
    ):
        gaps.append(constants.ratio**k * (total(map(mul, line.weights, row)) - mean))
        sizes.append(constants.ratio**k * abs(mean))
    for i in line.distinct():
        column = [row[i] for row in functions]
        yield total(map(mul, gaps, column)) / total(map(mul, sizes, map(abs, column)))
