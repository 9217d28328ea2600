"""All that defines an ideal rule, and the checks that it can be made."""

from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

from gkq_cli.core import limits
from gkq_cli.core.axis import HALF, AutoTerms, AxisSpec
from gkq_cli.core.errors import InputError, quoted
from gkq_cli.core.exact import show, show_briefly
from gkq_cli.core.problem import Problem, spread
from gkq_cli.core.rules.registry import RULES, ClosedForm, Kind


class RuleSpec(NamedTuple):
    rule: str
    sizes: tuple[int, ...]  # for a sparse grid, its level on every axis
    problem: Problem
    alpha: Fraction | None = None
    terms: int | AutoTerms | None = None
    sparse: bool = False

    @property
    def kind(self) -> Kind:
        return RULES[self.rule]

    def axes(self) -> list[AxisSpec]:
        alpha2 = HALF if self.alpha is None else self.alpha**2
        return [
            AxisSpec(self.rule, n, kappa, alpha2, self.terms)
            for n, kappa in zip(
                self.problem.on_subspace(self.sizes), self.problem.kappas(), strict=True
            )
        ]

    def title(self) -> str:
        d, lengthscales = self.problem.dimension, self.problem.lengthscales
        parts = [
            self.rule,
            f"d = {d}" if d > 1 else None,
            f"{'level' if self.sparse else 'N ='} {show_briefly(self.sizes)}",
            lengthscales and f"ℓ = {show_briefly(lengthscales)}",
            self.alpha and f"α = {show(self.alpha)}",
        ]
        return ", ".join(str(part) for part in parts if part)

    def require_balls(self) -> None:
        """Refuse a rule too large for ball arithmetic."""
        limits.require(
            max(self.sizes),
            self.kind.most_in_balls,
            f"nodes of {self.rule} in ball arithmetic",
            "Use fewer nodes; larger tables of sgh, gh and mercer-gauss come without proofs.",
        )


def parse_rule(text: str) -> str:
    if text.strip() not in RULES:
        raise InputError(f"There is no rule {quoted(text)}. Choose from {', '.join(RULES)}.")
    return text.strip()


def require_mercer_options(alpha: Fraction | None, terms: int | AutoTerms | None, n: int) -> None:
    if (
        alpha is not None
        and not Fraction(1, 10**limits.ALPHA_EXPONENT) <= alpha <= 10**limits.ALPHA_EXPONENT
    ):
        raise InputError(
            f"α is outside the limits of 1e-{limits.ALPHA_EXPONENT} to 1e{limits.ALPHA_EXPONENT}. "
            "Leave --alpha out for the default, 1/√2."
        )
    if isinstance(terms, int) and terms < n:
        raise InputError(f"--terms {terms} is fewer than the {n} nodes. Give {n} or more, or auto.")


def make_spec(
    rule: str,
    sizes: Sequence[int],
    problem: Problem,
    alpha: Fraction | None = None,
    terms: int | AutoTerms | None = None,
    sparse: bool = False,
) -> RuleSpec:
    sizes = spread(sizes, problem.dimension)
    if not sparse:
        sizes = problem.on_subspace(sizes)
    spec = RuleSpec(parse_rule(rule), sizes, problem, alpha, terms, sparse)
    if problem.lengthscales is None and spec.kind.uses_kernel:
        raise InputError(f"The rule {rule} needs a length-scale. Give one, such as -l 1.")
    if terms is not None and not spec.kind.takes_terms:
        raise InputError(f"--terms does not apply to {rule}. Drop it, or use --rule sgh-kernel.")
    require_mercer_options(alpha, terms, max(sizes))
    if sparse:
        limits.require(sizes[0], limits.SPARSE_LEVEL, "as a sparse level", "Use a lower one.")
    if isinstance(spec.kind, ClosedForm):
        limits.require(max(sizes), limits.FLOAT_NODES, "nodes", "Use fewer.")
    else:
        spec.require_balls()
    return spec
