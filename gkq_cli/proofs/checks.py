"""The registry of checks on a rule, and what each needs."""

import math
from collections.abc import Callable
from typing import NamedTuple

from gkq_cli.core import limits
from gkq_cli.core.analysis.bound import failed_hypothesis
from gkq_cli.core.analysis.smolyak import require_listable
from gkq_cli.core.errors import InputError
from gkq_cli.core.rules import RULES
from gkq_cli.core.setting import agreed_dimension
from gkq_cli.proofs import accuracy, weights
from gkq_cli.proofs.outcome import Outcome, decide
from gkq_cli.proofs.subject import Subject
from gkq_cli.proofs.terms import Finding, Terms

Need = Callable[[Subject, Terms], str | None]  # why the check cannot be made, and the remedy


def _kernel(subject: Subject, terms: Terms) -> str | None:
    missing = subject.recipe.setting.lengthscales is None
    return "it needs a length-scale. Give one, such as -l 1." if missing else None


def _rows(subject: Subject, terms: Terms) -> None:
    if subject.recipe.sparse and subject.table is None:
        require_listable(len(subject.recipe.sizes), subject.recipe.sizes[0])


def _functions(subject: Subject, terms: Terms) -> str | None:
    if subject.table is None:
        return None
    if subject.recipe.setting.dimension == 1:
        rows = subject.table.rows
        limits.require(rows, limits.BALL_NODES, "rows, for exactness,", "Name no check.")
    return None if subject.recipe.rule else "it needs the rule that the table is. Give --rule."


def _bound(subject: Subject, terms: Terms) -> str | None:
    recipe = subject.recipe
    if recipe.rule not in RULES:
        return "it needs the rule that the table is. Give --rule."
    recipe.require_balls()
    reason = "it is 0 in the flat limit" if recipe.setting.is_flat() else failed_hypothesis(recipe)
    return reason and f"the paper's bound does not apply, since {reason}. Use gkq wce instead."


def _exact_weights(subject: Subject, terms: Terms) -> str | None:
    recipe = subject.recipe
    nodes = subject.table.rows if subject.table else max(recipe.sizes)
    limits.require(nodes, limits.KERNEL_NODES, "nodes, for exact kernel weights,", "Use fewer.")
    if subject.table is None:
        return "it takes full grids. Drop --sparse, or check the table." if recipe.sparse else None
    if math.inf in (recipe.setting.lengthscales or ()):
        return "a table needs finite length-scales for it. Change -l."
    distinct = len(set(zip(*subject.table.coordinates(), strict=True))) == nodes
    return None if distinct else "the table repeats a node. Merge the repeated rows."


def _function(subject: Subject, terms: Terms) -> None:
    lists = {"--powers": terms.powers, "--decays": terms.decays}
    agreed_dimension(lists, {"the rule": subject.recipe.setting.dimension})


class Check(NamedTuple):
    run: Callable[[Subject, Terms], Outcome]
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


def require_checkable(name: str, subject: Subject, terms: Terms) -> None:
    for need in CHECKS[name].needs:
        if reason := need(subject, terms):
            raise InputError(f"Cannot check {name}: {reason}")


def run_check(name: str, subject: Subject, terms: Terms) -> Finding:
    check = CHECKS[name]
    bits = subject.first_bits(terms.digits, check.cancels)
    return decide(lambda: check.run(subject, terms), bits, terms)
