"""The paper's bound on the worst-case error, in one dimension and for tensor products."""

from fractions import Fraction

from flint import arb

from gkq_cli.core.axis import AxisSpec
from gkq_cli.core.balls.numbers import BALLS, ball
from gkq_cli.core.mercer import mercer

CRAMER = Fraction(1087, 1000)  # K in |He_n(x)| ≤ K √n! exp(x²/4)


def paper_bound(axis: AxisSpec, dimension: int, exact_for: int, absolute_sum: arb) -> arb:
    """For factors that are exact for so many eigenfunctions, and have Σ|w| ≤ `absolute_sum`.

    The hypothesis on the nodes needs no check: |x| < 2√N gives it for sgh and mercer-gauss.
    """
    constants, d = mercer(axis, BALLS), dimension
    root_ratio, root_tau = constants.ratio.sqrt(), constants.tau2.root(4)
    eta: arb = root_ratio * (1 / constants.beta2).exp()
    size = ball(CRAMER) * constants.beta2.root(4)
    front: arb = (
        (1 + size * absolute_sum) * root_tau / (1 - root_ratio)
        if d == 1
        else 2 * d * (size * root_tau * absolute_sum.max(arb(1)) / (1 - eta)) ** d
    )
    return front * eta**exact_for
