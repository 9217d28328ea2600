"""The public Python API, re-exported by the package."""

import math
from collections.abc import Callable, Sequence
from decimal import Decimal
from fractions import Fraction
from functools import cached_property
from typing import Any, Literal

import numpy as np

from gkq_cli.api.summation import sum_in_float64, sum_in_mpmath
from gkq_cli.core import limits
from gkq_cli.core.axis import AutoTerms
from gkq_cli.core.errors import InputError
from gkq_cli.core.exact import (
    parse_alpha,
    parse_count,
    parse_lengthscale,
    parse_number,
    parse_positive,
)
from gkq_cli.core.pointsets.spec import make_spec
from gkq_cli.core.problem import make_problem
from gkq_cli.core.request import build
from gkq_cli.core.tables.rows import Array, AxisRule, NumberFormat, Request, Weights
from gkq_cli.core.tables.tensor import grid_blocks, require_rows

Exact = int | float | str | Fraction | Decimal


class Rule:
    """A quadrature rule. Make one with `make_rule` or `tensor_product`.

    Its arrays are read-only. They hold float64, or mpmath numbers if the rule has `digits`.
    """

    def __init__(self, _lines: Sequence[AxisRule], _digits: int | None) -> None:
        self._lines, self._digits = tuple(_lines), _digits

    @property
    def digits(self) -> int | None:
        return self._digits

    @property
    def dimension(self) -> int:
        return len(self._lines)

    def __len__(self) -> int:
        return math.prod(len(line.nodes) for line in self._lines)

    def __repr__(self) -> str:
        return f"<Rule: {len(self)} nodes, dimension {self.dimension}, digits {self.digits}>"

    @cached_property
    def nodes(self) -> Array:
        """Shape (N,) in one dimension, else (N, dimension) with the last axis running fastest."""
        points = self._public([block.points() for block in self._blocks()])
        return points[:, 0] if self.dimension == 1 else points

    @cached_property
    def weights(self) -> Array:
        return self._public([block.weights.values for block in self._blocks()])

    @cached_property
    def log_weights(self) -> Array:
        """ln|w|, which holds what a float64 weight loses when it underflows."""
        return self._public([block.weights.logs for block in self._blocks()])

    def integrate(self, function: Callable[..., Any]) -> Any:
        """Σ w·function(x1, ..., xd), without holding a whole grid in memory.

        In float64 the arguments are arrays, so `function` must work elementwise. With `digits`
        they are mpmath numbers, and mpmath has the rule's precision until this call returns.
        """
        if self.digits is None:
            return sum_in_float64(function, ((b.points().T, b.weights) for b in self._blocks()))
        rows = (
            row
            for b in self._blocks()
            for row in zip(
                self._public([b.points()]), self._public([b.weights.values]), strict=True
            )
        )
        return sum_in_mpmath(function, rows, self.digits)

    def __reduce__(self) -> tuple[Any, ...]:
        # Without the cached arrays: mpmath would pickle them at the caller's precision.
        return Rule, (self._lines, self._digits)

    def _blocks(self) -> Any:
        return grid_blocks(self._lines, NumberFormat(self.digits))

    def _public(self, parts: list[Array]) -> Array:
        whole = np.concatenate(parts)
        if self.digits is not None:
            import mpmath

            # Out of the private context, with every bit kept.
            whole = np.frompyfunc(lambda x: mpmath.mp.make_mpf(x._mpf_), 1, 1)(whole)
        whole.flags.writeable = False
        return whole


def make_rule(
    points: int,
    lengthscale: Exact | None = None,
    *,
    rule: str = "sgh",
    alpha: Exact | None = None,
    mean: Exact = 0,
    std: Exact = 1,
    terms: int | Literal["auto"] | None = None,
    digits: int | None = None,
    certify: bool = False,
) -> Rule:
    """The one-dimensional rule for N(mean, std²) that `gkq weights` writes.

    Numbers are read as they print, so the float 0.1 means one tenth.
    """
    places = None if digits is None else parse_count(str(digits))
    count: int | AutoTerms | None = None
    if terms is not None:
        count = AutoTerms.for_digits(places) if terms == "auto" else parse_count(str(terms))
    problem = make_problem(
        1,
        None if lengthscale is None else [parse_lengthscale(str(lengthscale))],
        [parse_number(str(mean))],
        [parse_positive(str(std))],
    )
    shape = None if alpha is None else parse_alpha(str(alpha))
    spec = make_spec(str(rule), [parse_count(str(points))], problem, shape, count)
    blocks = list(build(Request(spec, NumberFormat(places, certify, log=True))).blocks())
    nodes = np.concatenate([block.nodes[:, 0] for block in blocks])
    weights = Weights(*map(np.concatenate, zip(*(block.weights for block in blocks), strict=True)))
    return Rule([AxisRule(nodes, weights)], places)


def tensor_product(*rules: Rule) -> Rule:
    """The product of rules that have the same precision, one axis after another."""
    if not all(isinstance(rule, Rule) for rule in rules):
        raise InputError("tensor_product takes rules one by one, as in tensor_product(*rules).")
    if len({rule.digits for rule in rules}) != 1:
        raise InputError("Give tensor_product one rule or more, all made with the same digits.")
    lines = [line for rule in rules for line in rule._lines]
    limits.require(len(lines), limits.DIMENSIONS, "dimensions", "Use fewer axes.")
    require_rows(math.prod(len(line.nodes) for line in lines), len(lines))
    return Rule(lines, rules[0].digits)
