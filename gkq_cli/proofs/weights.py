"""Claims about the weights: positivity, their sum, and their distance from the exact ones."""

from flint import arb

from gkq_cli.core.axis import AxisSpec
from gkq_cli.core.balls.cholesky import Solver, require_room
from gkq_cli.core.balls.numbers import ball, total
from gkq_cli.core.balls.symmetric import mirrored
from gkq_cli.core.conventions import NORMAL
from gkq_cli.core.cubature.points import Points
from gkq_cli.core.enclosures.kernel_weights import kernel_rule
from gkq_cli.core.kernel.standardise import kernel_weights_at
from gkq_cli.core.mercer import gamma_in_unit_interval
from gkq_cli.core.pointsets.spec import RuleSpec
from gkq_cli.core.rules.registry import RULES, ClosedForm, enclose
from gkq_cli.core.wce import distance_of_sum_from_one
from gkq_cli.proofs.options import COVERED, HOLDS, REFUTED, CheckOptions
from gkq_cli.proofs.outcome import Outcome, at_most
from gkq_cli.proofs.subject import Subject
from gkq_cli.proofs.tables.comparison import zeros_explained


def theorem_covers(spec: RuleSpec) -> bool:
    return spec.rule == "sgh" and not spec.sparse and all(map(gamma_in_unit_interval, spec.axes()))


def positivity(subject: Subject, options: CheckOptions) -> Outcome:
    if subject.table is not None:
        values = subject.table_weights.values
        least = min(values)
        index, negative = values.index(least), sum(value < 0 for value in values)
        if least > 0:
            return Outcome(HOLDS, ball(least), index)
        cause = (
            ("1 weight is negative" if negative == 1 else f"{negative} weights are negative")
            if negative
            else zeros_explained(subject.table_weights)
        )
        return Outcome(REFUTED, ball(least), index, f"{subject.table.place(index)}: {cause}")
    smallest, index = subject.rule().smallest()
    if smallest > 0:
        return Outcome(HOLDS, smallest, index, COVERED if theorem_covers(subject.spec) else None)
    return Outcome(REFUTED if smallest <= 0 else None, smallest, index)


def weight_sum(subject: Subject, options: CheckOptions) -> Outcome:
    if subject.table is not None and subject.convention == NORMAL:
        sizes = (weight.copy_abs() for weight in subject.table_weights.values)
        return at_most(distance_of_sum_from_one(sizes), options.tol)
    rule = subject.rule()
    distance = abs(rule.absolute_sum() - 1)
    # An interpolatory rule integrates 1 exactly, which no ball could show.
    interpolatory = subject.spec.rule == "gh" or subject.spec.problem.is_flat()
    if interpolatory and subject.table is None and distance.contains(0) and rule.smallest()[0] > 0:
        distance = arb(0)
    return at_most(distance, options.tol)


def _ratios(axis: AxisSpec) -> list[arb]:
    """The rule's weights over the exact kernel weights at its nodes."""
    if axis.rule == "sgh-kernel" and axis.terms is None:
        axis = axis._replace(rule="sgh")  # the paper's distance is between these two
    if axis.kappa == 0 or not (isinstance(RULES[axis.rule], ClosedForm) or axis.terms):
        return [arb(1)] * axis.n  # they are the same weights
    require_room((axis.n + 1) // 2)
    rule = enclose(axis)
    exact = kernel_rule(axis._replace(terms=None), rule.nodes)
    return mirrored([a / b for a, b in zip(rule.weights, exact.weights, strict=True)], axis.n)


def approximation(subject: Subject, options: CheckOptions) -> Outcome:
    if subject.table is not None:
        points = subject.rule()
        assert isinstance(points, Points)
        exact = kernel_weights_at(points.columns, subject.spec.problem, Solver())
        by_axis = [[a / b for a, b in zip(points.weights(), exact, strict=True)]]
    else:
        known = {axis: _ratios(axis) for axis in set(subject.spec.axes())}
        by_axis = [known[axis] for axis in subject.spec.axes()]
    # Σ(1 − Πρ)² over the grid, built up one axis at a time from the gaps 1 − ρ.
    count, first, second = 1, arb(0), arb(0)
    for ratios in by_axis:
        gaps = [1 - ratio for ratio in ratios]
        sums = total(ratios), total(gaps), total(r * g for r, g in zip(ratios, gaps, strict=True))
        squares = total(r * r for r in ratios), total(g * g for g in gaps)
        second = second * squares[0] + 2 * first * sums[2] + count * squares[1]
        count, first = count * len(ratios), first * sums[0] + count * sums[1]
    return at_most(second.nonnegative_part().sqrt(), options.tol)
