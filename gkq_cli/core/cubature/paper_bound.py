"""The paper's bound on the worst-case error, in one dimension and for tensor products."""

from collections.abc import Sequence
from fractions import Fraction

from flint import arb

from gkq_cli.core.balls.numbers import BALLS, ball, largest
from gkq_cli.core.mercer import mercer
from gkq_cli.core.pointsets.spec import RuleSpec
from gkq_cli.core.rules.registry import ClosedForm

CRAMER = Fraction(1087, 1000)  # K in |He_n(x)| ≤ K √n! exp(x²/4)


def failed_hypothesis(spec: RuleSpec) -> str | None:
    """Why the bound does not cover the rule, or None if it does.

    The hypothesis on the nodes needs no check: |x| < 2√N gives it for both rules that pass.
    """
    if not (isinstance(spec.kind, ClosedForm) and spec.kind.uses_kernel):
        return f"{spec.rule} is not exact for the eigenfunctions, as sgh and mercer-gauss are"
    if spec.alpha is not None:
        return "it is for the default α"
    if spec.sparse:
        return "it is not for sparse grids"
    if len(set(spec.problem.kappas())) > 1:
        return "it is for equal length-scales"
    return None


def paper_bound(spec: RuleSpec, absolute_sums: Sequence[arb]) -> arb:
    """`absolute_sums` holds Σ|w| for each axis."""
    assert isinstance(spec.kind, ClosedForm)
    constants, d = mercer(spec.axes()[0], BALLS), len(spec.sizes)
    root_ratio, root_tau = constants.ratio.sqrt(), constants.tau2.root(4)
    eta = root_ratio * (1 / constants.beta2).exp()
    decay = eta ** (spec.kind.order * min(spec.sizes))
    size = ball(CRAMER) * constants.beta2.root(4)
    if d == 1:
        return (1 + size * absolute_sums[0]) * root_tau / (1 - root_ratio) * decay
    return 2 * d * (size * root_tau * largest([arb(1), *absolute_sums]) / (1 - eta)) ** d * decay
