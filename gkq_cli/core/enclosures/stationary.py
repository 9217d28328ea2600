"""The gradient and Hessian of half the squared WCE, over symmetric rules.

The variables are the masses, then the positive nodes, each in units of ℓ/mass. In those units
the Hessian is nearly a Gram matrix, with entries of size 1 or so.
"""

from operator import mul
from typing import NamedTuple

from flint import arb

from gkq_cli.core.balls.cholesky import full_row
from gkq_cli.core.balls.numbers import total
from gkq_cli.core.kernel.gaussian import kernel_means
from gkq_cli.core.progress import track


class KernelTables(NamedTuple):
    """S(x, y) = (k(x, y) + k(x, −y))/2 and its derivatives, at all pairs of nodes, with ℓ = 1."""

    values: list[list[arb]]  # lower triangle
    slopes: list[list[arb]]  # ∂/∂x, whole
    mixed: list[list[arb]]  # ∂²/∂x∂y, lower triangle
    bends: list[list[arb]]  # ∂²/∂x², lower triangle
    means: list[arb]  # k_μ
    scaled: list[arb]  # the nodes over ℓ
    rate: arb  # k_μ is a multiple of exp(−rate·scaled²/2)


def tabulate(nodes: list[arb], kappa: arb) -> KernelTables:
    zs = [kappa.sqrt() * y for y in nodes]
    bells = [(-z * z / 2).exp() for z in zs]
    tables = KernelTables(
        [], [[z] * len(zs) for z in zs], [], [], kernel_means(nodes, kappa), zs, 1 / (1 + kappa)
    )
    for i in track(range(len(zs)), "Evaluating the kernel"):
        values, mixed, bends = [], [], []
        for j in range(i + 1):
            both, growth = bells[i] * bells[j] / 2, (zs[i] * zs[j]).exp()
            near, far, gap, span = both * growth, both / growth, zs[i] - zs[j], zs[i] + zs[j]
            near_slope, far_slope = gap * near, span * far
            near_bend, far_bend = gap * near_slope - near, span * far_slope - far
            values.append(near + far)
            tables.slopes[j][i] = near_slope - far_slope
            tables.slopes[i][j] = -near_slope - far_slope
            mixed.append(far_bend - near_bend)
            bends.append(near_bend + far_bend)
        tables.values.append(values)
        tables.mixed.append(mixed)
        tables.bends.append(bends)
    return tables


def _value_misfit(tables: KernelTables, masses: list[arb], i: int) -> arb:
    """The rule's error on k(y, ·) at node i."""
    return total(map(mul, full_row(tables.values, i), masses)) - tables.means[i]


def _slope_misfit(tables: KernelTables, masses: list[arb], i: int) -> arb:
    """Its error on the derivative of k(y, ·) in y."""
    pull = tables.rate * tables.scaled[i] * tables.means[i]
    return total(map(mul, tables.slopes[i], masses)) + pull


def gradient(tables: KernelTables, masses: list[arb], first: int) -> list[arb]:
    """`first` is the first node that moves: a centre node stays at 0."""
    values = [_value_misfit(tables, masses, i) for i in range(len(masses))]
    return values + [_slope_misfit(tables, masses, i) for i in range(first, len(masses))]


def hessian(
    tables: KernelTables, masses: list[arb], units: list[arb], first: int, whole: bool = True
) -> list[list[arb]]:
    """The lower triangle, with nodes in units of ℓ/`units`.

    Unless `whole`, it is Gauss–Newton's part, which is positive definite everywhere.
    """
    rows = list(tables.values)
    ratios = [mass / unit for mass, unit in zip(masses, units, strict=True)]
    for i in range(first, len(masses)):
        by_mass = [ratios[i] * slope for slope in tables.slopes[i]]
        by_node = [ratios[i] * ratios[j] * tables.mixed[i][j] for j in range(first, i + 1)]
        if whole:
            z, rate = tables.scaled[i], tables.rate
            bend = total(map(mul, full_row(tables.bends, i), masses))
            bend -= rate * (rate * z * z - 1) * tables.means[i]
            by_mass[i] += _slope_misfit(tables, masses, i) / units[i]
            by_node[-1] += ratios[i] * bend / units[i]
        rows.append(by_mass + by_node)
    return rows
