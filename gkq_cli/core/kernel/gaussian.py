"""The Gaussian kernel under the standard measure, and the exact weights K w = k_μ."""

from collections.abc import Iterable, Iterator, Sequence
from typing import cast

from flint import arb

from gkq_cli.core.balls.cholesky import Solver, require_room
from gkq_cli.core.balls.numbers import product
from gkq_cli.core.balls.symmetric import Symmetric
from gkq_cli.core.progress import track

Columns = Sequence[Sequence[arb]]  # points in any dimension, one list for each coordinate


def double_mean(kappa: arb) -> arb:
    """μ(k_μ)."""
    return (1 + 2 * kappa).rsqrt()


def squared_wce(kappas: Iterable[arb], cross: arb, energy: arb) -> arb:
    """μ(k_μ) − 2·wᵀk_μ + wᵀKw, from the last two sums."""
    return product(map(double_mean, kappas)) - 2 * cross + energy


def kernel_means(nodes: Sequence[arb], kappa: arb) -> list[arb]:
    """k_μ at each node."""
    front, rate = (1 + kappa).rsqrt(), -kappa / (2 + 2 * kappa)
    return [front * (rate * y * y).exp() for y in nodes]


def point_means(columns: Columns, kappas: Sequence[arb]) -> list[arb]:
    factors = [kernel_means(column, kappa) for column, kappa in zip(columns, kappas, strict=True)]
    return [product(row) for row in zip(*factors, strict=True)]


def folded_rows(nodes: Sequence[arb], kappa: arb) -> Iterator[list[arb]]:
    """The lower triangle of (k(x, y) + k(x, −y))/2, which is all that a symmetric rule sees."""
    bells = [(-kappa * y * y / 2).exp() for y in nodes]
    for i in track(range(len(nodes)), "Evaluating the kernel"):
        rate, bell = kappa * nodes[i], bells[i]
        yield [(rate * nodes[j]).cosh() * bells[j] * bell for j in range(i + 1)]


def scaled_points(columns: Columns, kappas: Sequence[arb]) -> list[tuple[arb, ...]]:
    """The points in units in which the kernel is exp(−distance²)."""
    units = [(kappa / 2).sqrt() for kappa in kappas]
    scaled = [[unit * x for x in column] for column, unit in zip(columns, units, strict=True)]
    return list(zip(*scaled, strict=True))


def kernel_between(p: Sequence[arb], q: Sequence[arb]) -> arb:
    """The kernel at two scaled points."""
    exponent: arb | int = 0
    for a, b in zip(p, q, strict=True):
        gap = a - b
        exponent -= gap * gap
    return cast(arb, exponent).exp()


def symmetric_weights(n: int, nodes: list[arb], kappa: arb) -> Symmetric:
    masses = Solver().solve(list(folded_rows(nodes, kappa)), kernel_means(nodes, kappa))
    return Symmetric.from_masses(n, nodes, masses)


def scattered_weights(columns: Columns, kappas: Sequence[arb], solver: Solver) -> list[arb]:
    points = scaled_points(columns, kappas)
    require_room(len(points))
    matrix = [
        [kernel_between(points[i], other) for other in points[: i + 1]]
        for i in track(range(len(points)), "Evaluating the kernel")
    ]
    return solver.solve(matrix, point_means(columns, kappas))
