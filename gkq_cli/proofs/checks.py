"""The registry of checks on a rule, and what each needs."""

import math
from collections.abc import Callable
from typing import NamedTuple

from gkq_cli.core import limits
from gkq_cli.core.cubature.paper_bound import failed_hypothesis
from gkq_cli.core.cubature.smolyak import require_listable
from gkq_cli.core.errors import InputError
from gkq_cli.core.problem import agreed_dimension
from gkq_cli.core.rules.registry import RULES
from gkq_cli.proofs import accuracy, weights
from gkq_cli.proofs.options import CheckOptions, Finding
from gkq_cli.proofs.outcome import Outcome, decide
from gkq_cli.proofs.subject import Subject

Need = Callable[[Subject, CheckOptions], str | None]  # why the check cannot be made, and the remedy


def _kernel(subject: Subject, options: CheckOptions) -> str | None:
    missing = subject.spec.problem.lengthscales is None
    return "it needs a length-scale. Give one, such as -l 1." if missing else None


def _rows(subject: Subject, options: CheckOptions) -> None:
    if subject.spec.sparse and subject.table is None:
        require_listable(len(subject.spec.sizes), subject.spec.sizes[0])


def _functions(subject: Subject, options: CheckOptions) -> str | None:
    if subject.table is None:
        return None
    if subject.spec.problem.dimension == 1:
        rows = subject.table.rows
        limits.require(rows, limits.BALL_NODES, "rows, for exactness,", "Name no check.")
    return None if subject.spec.rule else "it needs the rule that the table is. Give --rule."


def _bound(subject: Subject, options: CheckOptions) -> str | None:
    spec = subject.spec
    if spec.rule not in RULES:
        return "it needs the rule that the table is. Give --rule."
    spec.require_balls()
    reason = "it is 0 in the flat limit" if spec.problem.is_flat() else failed_hypothesis(spec)
    return reason and f"the paper's bound does not apply, since {reason}. Use gkq wce instead."


def _exact_weights(subject: Subject, options: CheckOptions) -> str | None:
    spec = subject.spec
    nodes = subject.table.rows if subject.table else max(spec.sizes)
    limits.require(nodes, limits.KERNEL_NODES, "nodes, for exact kernel weights,", "Use fewer.")
    if subject.table is None:
        return "it takes full grids. Drop --sparse, or check the table." if spec.sparse else None
    if math.inf in (spec.problem.lengthscales or ()):
        return "a table needs finite length-scales for it. Change -l."
    distinct = len(set(zip(*subject.table.coordinates(), strict=True))) == nodes
    return None if distinct else "the table repeats a node. Merge the repeated rows."


def _function(subject: Subject, options: CheckOptions) -> None:
    lists = {"--powers": options.powers, "--decays": options.decays}
    agreed_dimension(lists, {"the rule": subject.spec.problem.dimension})


class Check(NamedTuple):
    run: Callable[[Subject, CheckOptions], Outcome]
    cancels: bool  # its value is about as small as the rule's error
    needs: tuple[Need, ...]


CHECKS = {
    "positivity": Check(weights.positivity, False, (_rows,)),
    "exactness": Check(accuracy.exactness, False, (_functions,)),
    "convergence": Check(accuracy.convergence, True, (_bound,)),
    "weight-sum": Check(weights.weight_sum, True, (_rows,)),
    "approximation": Check(weights.approximation, True, (_kernel, _exact_weights)),
    "integration": Check(accuracy.integration, True, (_kernel, _function)),
}


def require_checkable(name: str, subject: Subject, options: CheckOptions) -> None:
    for need in CHECKS[name].needs:
        if reason := need(subject, options):
            raise InputError(f"Cannot check {name}: {reason}")


def run_check(name: str, subject: Subject, options: CheckOptions) -> Finding:
    check = CHECKS[name]
    bits = subject.first_bits(options.digits, check.cancels)
    return decide(lambda: check.run(subject, options), bits, options)
