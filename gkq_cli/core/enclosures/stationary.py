"""The gradient and Hessian of half the squared WCE, over symmetric rules.

The variables are each node's mass and then its place, in units of ℓ/mass. A centre node has only
a mass. In those units the Hessian is nearly a Gram matrix, with entries of size 1 or so, and in
that order it is banded at short length-scales.

Half the squared WCE is Σ m_i m_j S(z_i, z_j)/2 − Σ m_i k_μ(z_i) and a constant. With the misfit
e(x) = Σ_j m_j S(x, z_j) − k_μ(x), its derivatives are e(z_i) in m_i and m_i·e′(z_i) in z_i. So

    ∂²/∂m_i∂m_j = S,
    ∂²/∂z_i∂m_j = m_i·∂S/∂x,               and e′(z_i) more if i = j,
    ∂²/∂z_i∂z_j = m_i·m_j·∂²S/∂x∂y,        and m_i·e″(z_i) more if i = j,

all at (z_i, z_j). Each derivative in z_i is then divided by that node's unit of mass.
"""

from itertools import chain
from operator import sub
from typing import NamedTuple, TypeVar

from flint import arb, ctx

from gkq_cli.core.balls.cholesky import require_room, times
from gkq_cli.core.kernel.band import band_of
from gkq_cli.core.kernel.gaussian import kernel_means
from gkq_cli.core.progress import track

T = TypeVar("T")


class KernelTables(NamedTuple):
    """S(x, y) = (k(x, y) + k(x, −y))/2 and its derivatives, with ℓ = 1, in a band of y ≤ x."""

    values: list[list[arb]]
    slopes: list[list[arb]]  # ∂/∂x
    back_slopes: list[list[arb]]  # ∂/∂y
    mixed: list[list[arb]]  # ∂²/∂x∂y
    bends: list[list[arb]]  # ∂²/∂x², which is also ∂²/∂y²
    omitted: arb  # bounds all five outside the band, since x + y is no less than x − y
    means: list[arb]  # k_μ
    scaled: list[arb]  # the nodes over ℓ
    rate: arb  # k_μ is a multiple of exp(−rate·scaled²/2)


def tabulate(nodes: list[arb], kappa: arb) -> KernelTables:
    """The nodes must ascend from 0 or above."""
    zs = [kappa.sqrt() * y for y in nodes]
    bells, band = [(-z * z / 2).exp() for z in zs], band_of(zs, ctx.prec)
    require_room(2 * len(zs), 2 * band.width())
    tables = KernelTables(
        [], [], [], [], [], band.omitted, kernel_means(nodes, kappa), zs, 1 / (1 + kappa)
    )
    for i in track(range(len(zs)), "Evaluating the kernel"):
        values, slopes, back_slopes, mixed, bends = [], [], [], [], []
        for j in range(band.starts[i], i + 1):
            both, growth = bells[i] * bells[j] / 2, (zs[i] * zs[j]).exp()
            near, far, gap, span = both * growth, both / growth, zs[i] - zs[j], zs[i] + zs[j]
            near_slope, far_slope = gap * near, span * far
            near_bend, far_bend = gap * near_slope - near, span * far_slope - far
            values.append(near + far)
            slopes.append(-near_slope - far_slope)
            back_slopes.append(near_slope - far_slope)
            mixed.append(far_bend - near_bend)
            bends.append(near_bend + far_bend)
        for table, row in zip(tables[:5], (values, slopes, back_slopes, mixed, bends), strict=True):
            table.append(row)
    return tables


def interleaved(by_mass: list[T], by_place: list[T], centred: bool) -> list[T]:
    """In the order of the variables. If the first node is the centre, its place is dropped."""
    both = list(chain.from_iterable(zip(by_mass, by_place, strict=True)))
    return both[:1] + both[2:] if centred else both


def _slope_misfits(tables: KernelTables, masses: list[arb]) -> list[arb]:
    """The rule's error on the derivative of k(y, ·) in y, at each node."""
    sums = times(tables.slopes, masses, tables.omitted, tables.back_slopes)
    rows = zip(sums, tables.scaled, tables.means, strict=True)
    return [value + tables.rate * z * mean for value, z, mean in rows]


def gradient(tables: KernelTables, masses: list[arb], first: int) -> list[arb]:
    """`first` is the first node that moves: a centre node stays at 0."""
    misfits = list(map(sub, times(tables.values, masses, tables.omitted), tables.means))
    return interleaved(misfits, _slope_misfits(tables, masses), first == 1)


def hessian(
    tables: KernelTables, masses: list[arb], units: list[arb], first: int, share: float = 1
) -> list[list[arb]]:
    """The lower band, with nodes in units of ℓ/`units`.

    Only a `share` of the terms in e is kept. With none it is Gauss–Newton's matrix, which is
    positive definite everywhere.
    """
    ratios = [mass / unit for mass, unit in zip(masses, units, strict=True)]
    misfits, bends = _slope_misfits(tables, masses), times(tables.bends, masses, tables.omitted)
    mass_rows, place_rows = [], []
    for i, values in enumerate(tables.values):
        near = ratios[i + 1 - len(values) : i + 1]
        centred = first == 1 and len(values) == i + 1
        backs = [r * slope for r, slope in zip(near, tables.back_slopes[i], strict=True)]
        mass_rows.append(interleaved(values, backs, centred)[: -1 if i >= first else None])
        by_mass = [ratios[i] * slope for slope in tables.slopes[i]]
        by_node = [ratios[i] * r * mixed for r, mixed in zip(near, tables.mixed[i], strict=True)]
        z, rate = tables.scaled[i], tables.rate
        bend = bends[i] - rate * (rate * z * z - 1) * tables.means[i]
        by_mass[-1] += share * misfits[i] / units[i]
        by_node[-1] += share * ratios[i] * bend / units[i]
        place_rows.append(interleaved(by_mass, by_node, centred))
    return interleaved(mass_rows, place_rows, first == 1)
