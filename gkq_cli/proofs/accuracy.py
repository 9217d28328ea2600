"""Claims about a rule's errors: exactness, the paper's bound and the paper's test function."""

import math
from collections.abc import Iterator
from fractions import Fraction

from flint import arb

from gkq_cli.core.axis import AxisSpec
from gkq_cli.core.balls.numbers import ball, largest, magnitude, product
from gkq_cli.core.cubature.base import Function
from gkq_cli.core.cubature.paper_bound import paper_bound
from gkq_cli.core.cubature.product import Product
from gkq_cli.core.cubature.smolyak import Smolyak
from gkq_cli.core.enclosures.residuals import WholeRule
from gkq_cli.core.problem import spread
from gkq_cli.proofs.options import HOLDS, REFUTED, CheckOptions
from gkq_cli.proofs.outcome import Outcome, at_most
from gkq_cli.proofs.residuals import line_residuals
from gkq_cli.proofs.subject import Subject

EXACT_TO = Fraction(1, 10**20)
PAPER_POWERS = (6, 4, 2)
PAPER_DECAYS = (Fraction(3, 2), Fraction(3), Fraction(1, 2))


def _lines(subject: Subject) -> Iterator[tuple[AxisSpec, WholeRule]]:
    """The one-dimensional rules of which the subject is made."""
    rule = subject.rule()
    assert isinstance(rule, Product | Smolyak)
    levels = rule.levels if isinstance(rule, Smolyak) else {a: [q] for a, q in rule.factors.items()}
    for axis, rules in levels.items():
        for one in rules:
            yield (
                axis._replace(n=one.n),
                WholeRule(one.all_nodes(), one.all_weights(), symmetric=True),
            )


def exactness(subject: Subject, options: CheckOptions) -> Outcome:
    """Of an ideal rule. A table's is in exactness.py."""
    worst = largest(abs(r) for axis, line in _lines(subject) for r in line_residuals(axis, line))
    if not worst.is_finite():
        return Outcome(None, worst)
    if worst > 0:
        return Outcome(REFUTED, worst)
    if not worst < ball(min(EXACT_TO, options.tol or 1)):
        return Outcome(None, worst)
    bound = "0" if worst.is_zero() else f"1e{math.ceil(magnitude(worst) * math.log10(2))}"
    return Outcome(HOLDS, worst, detail="the value is an upper bound", text=bound)


def convergence(subject: Subject, options: CheckOptions) -> Outcome:
    rule = subject.rule()
    sums = (rule if isinstance(rule, Product) else Product(subject.spec.axes())).absolute_sums()
    error = rule.squared_error().nonnegative_part().sqrt()
    return at_most(error / paper_bound(subject.spec, sums), Fraction(1))


def function_shape(options: CheckOptions, dimension: int) -> list[tuple[int, Fraction]]:
    """The power and decay on each axis. The defaults are the paper's, for d = 1 and d = 3."""
    count = 3 if dimension == 3 else 1
    powers, decays = options.powers or PAPER_POWERS[:count], options.decays or PAPER_DECAYS[:count]
    return list(zip(spread(powers, dimension), spread(decays, dimension), strict=True))


def _factor(power: int, rate: arb) -> tuple[Function, arb]:
    """exp(−rate·x²/2)·x^power, and its integral."""
    moment = 0 if power % 2 else math.prod(range(1, power, 2))

    def function(x: arb) -> arb:
        # A power of a ball that holds 0 can be NaN; a product cannot.
        monomial = product([x] * power) if x.contains(0) else x**power
        return (-rate * x * x / 2).exp() * monomial

    return function, moment * (1 + rate).rsqrt() ** (power + 1)


def integration(subject: Subject, options: CheckOptions) -> Outcome:
    spec = subject.spec
    shape, rank = function_shape(options, spec.problem.dimension), spec.problem.rank
    shape[rank:] = [(0, decay) for _, decay in shape[rank:]]  # axes of variance 0 have no powers
    pairs = zip(shape, spec.problem.kappas(), strict=True)
    functions, integrals = zip(*(_factor(m, ball(c) * ball(k)) for (m, c), k in pairs), strict=True)
    error = abs(subject.rule().integrate(functions) - product(integrals))
    if subject.table is None and error.contains(0):
        odd = any(power % 2 for power, _ in shape)
        low = all(power < n for (power, _), n in zip(shape, spec.sizes, strict=True))
        if odd or (low and spec.problem.is_flat() and not spec.sparse):
            error = arb(0)  # by symmetry, or because the function is a polynomial of low degree
    return at_most(error, options.tol)
