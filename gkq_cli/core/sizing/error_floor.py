"""A lower bound on the worst-case error of every rule with N nodes, whatever they are.

Take the Mercer expansion for α = 1, and f = exp(−δ²x²)·Π(x − x_i)². The rule gives 0 for f, so its
error is at least μ(f)/‖f‖. Now f = Σ c_k φ_k over k ≤ 2N, with c_k = ∫ f φ_k exp(−x²)/√π. Cramér's
inequality gives |φ_k| ≤ K √β exp(x²/2), and f ≥ 0, so |c_k| ≤ K √(2β) μ(f). As ‖f‖² = Σ c_k²/λ_k,

    WCE² ≥ 1 / (2 K² β Σ_(k ≤ 2N) 1/λ_k),    λ_k = τ λ^k.

For a grid with N nodes on one axis, multiply f by k_μ on each other axis. The bound then takes the
factor μ(k_μ) from each of them.
"""

from fractions import Fraction

from flint import arb

from gkq_cli.core.axis import AxisSpec
from gkq_cli.core.balls.numbers import BALLS, ball
from gkq_cli.core.cubature.paper_bound import CRAMER
from gkq_cli.core.mercer import mercer


def least_squared_error(axis: AxisSpec) -> arb:
    """It falls as N grows."""
    if axis.kappa == 0:
        return arb(0)
    constants = mercer(axis._replace(alpha2=Fraction(1)), BALLS)
    growth = 1 / constants.ratio
    inverses = (growth ** (2 * axis.n + 1) - 1) / (growth - 1) / constants.tau2.sqrt()
    size: arb = 2 * ball(CRAMER**2) * constants.beta2.sqrt() * inverses
    return 1 / size
