"""Kernel weights from M Mercer terms: the QR form in section 2.2 of the paper.

With Φ = [Φ₁ Φ₂] = Q[R₁ R₂], R₁⁻¹R₂ is Φ₁⁻¹Φ₂ and Q cancels, which leaves

    w = (Φ₁ᵀ + CΦ₂ᵀ)⁻¹ (φ_μ1 + C φ_μ2),    C = Λ₁⁻¹ Φ₁⁻¹Φ₂ Λ₂.

The eigenvalues enter C only as λ^(j−i), so the flat limit λ = 0 needs no special case.
"""

import math
from collections.abc import Sequence

from flint import arb, arb_mat

from gkq_cli.core import limits
from gkq_cli.core.axis import AutoTerms, Axis
from gkq_cli.core.balls.cholesky import require_room
from gkq_cli.core.balls.numbers import BALLS
from gkq_cli.core.balls.precision import Unsettled
from gkq_cli.core.interrupts import long_call
from gkq_cli.core.mercer import Mercer, decay_bits, mercer
from gkq_cli.core.progress import track


def term_count(axis: Axis, nodes: Sequence[arb]) -> int:
    """M. For `auto`, the dropped terms are below the precision even at the outermost node."""
    if axis.kappa == 0 or axis.terms is None:
        return axis.n
    if isinstance(axis.terms, AutoTerms):
        growth = float(axis.alpha2) * max(float(y) ** 2 for y in nodes)  # φ_n² ≲ exp(α²y²)
        rate = decay_bits(axis) * math.log(2)
        wanted = (axis.terms.digits + 3) * math.log(10) + growth - math.log(-math.expm1(-rate))
        count = axis.n + math.ceil(wanted / rate)
    else:
        count = axis.terms
    limits.require(
        axis.n * count,
        limits.NODES_TIMES_TERMS,
        "for nodes times Mercer terms",
        "Give fewer --terms, or leave the option out to get the exact weights.",
    )
    return count


def eigenfunctions(constants: Mercer, nodes: Sequence[arb], count: int) -> list[list[arb]]:
    """φ_0 ... φ_(count−1) at the nodes, one row for each function, less the factor √β."""
    stretch = (2 * constants.alpha2 * constants.beta2).sqrt()
    xs = [stretch * y for y in nodes]
    before, rows = [arb(0)] * len(nodes), [[(-constants.delta2 * y * y).exp() for y in nodes]]
    for k in track(range(1, count), "Evaluating eigenfunctions"):
        down, up = arb(k - 1).sqrt(), arb(k).rsqrt()
        step = [(x * f - down * g) * up for x, f, g in zip(xs, rows[-1], before, strict=True)]
        before = rows[-1]
        rows.append(step)
    return rows


def eigenfunction_means(constants: Mercer, count: int) -> list[arb]:
    """μ(φ_n), less the factor √β."""
    means, even = [], (1 + 2 * constants.delta2).rsqrt()
    for k in range(0, count, 2):
        means += [even, arb(0)]
        even *= constants.gamma * (arb(k + 1) / (k + 2)).sqrt()
    return means[:count]


def _solved(matrix: arb_mat, right: arb_mat) -> arb_mat:
    with long_call():
        solution = matrix.solve(right, nonstop=True, algorithm="precond")
    if not solution[0, 0].is_finite():
        raise Unsettled
    return solution


def truncated_masses(axis: Axis, nodes: Sequence[arb], stride: int) -> list[arb]:
    """The weights at `nodes`; with stride 2, the masses at the half of a symmetric rule."""
    constants, count, size = mercer(axis, BALLS), term_count(axis, nodes), len(nodes)
    require_room(math.isqrt(2 * size * count))
    functions = eigenfunctions(constants, nodes, count)[::stride]
    means = eigenfunction_means(constants, count)[::stride]
    system, right = arb_mat(functions[:size]), arb_mat(size, 1, means[:size])
    if len(functions) > size:
        later = arb_mat(functions[size:])
        mixing = _solved(system.transpose(), later.transpose())
        powers = [constants.ratio ** (stride * gap) for gap in range(len(functions))]
        for i in track(range(size), "Solving"):
            for j in range(later.nrows()):
                mixing[i, j] *= powers[size + j - i]
        with long_call():
            system += mixing * later
            right += mixing * arb_mat(later.nrows(), 1, means[size:])
    return list(_solved(system, right).entries())
