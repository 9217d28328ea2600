"""A table as a stream of blocks of rows, and the request from which it is made."""

from collections.abc import Callable, Hashable, Iterator
from decimal import Decimal
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gkq_cli.core import limits
from gkq_cli.core.axis import AxisSpec, Real
from gkq_cli.core.conventions import NORMAL
from gkq_cli.core.errors import InputError
from gkq_cli.core.pointsets.spec import RuleSpec

Array = NDArray[Any]  # float64, or mpmath numbers
Placement = tuple[AxisSpec, Fraction, Real]  # an axis, its mean and its standard deviation

AT_GIVEN_NODES = "kernel"  # the rule's name when the nodes are the user's


class NumberFormat(NamedTuple):
    """How the numbers of a rule are to be given."""

    digits: int | None = None
    certify: bool = False
    convention: str = NORMAL
    log: bool = False
    weights: bool = True
    max_bits: int = limits.DEFAULT_MAX_BITS

    def block_rows(self, dimension: int) -> int:
        """Rows that make a megabyte or so of text."""
        return max(2**20 // ((dimension + 1) * (self.digits or 16)), 1)


class Target(NamedTuple):
    """The error for which a request's sizes were chosen."""

    tolerance: Fraction
    error: str  # the WCE of the ideal rule, before any pruning
    least_rows: int  # no rule of its kind with fewer rows reaches the tolerance


class Request(NamedTuple):
    spec: RuleSpec
    number_format: NumberFormat
    grid: bool = False  # made by `tensor`, so its columns are numbered even in one dimension
    min_weight: Fraction | None = None
    at: tuple[tuple[Decimal, ...], ...] | None = None  # the user's nodes, by coordinate
    target: Target | None = None


class Weights(NamedTuple):
    values: Array
    logs: Array  # ln|w| in float64, or at full precision if the style asks for the column

    def rough_logs(self) -> Array:
        return self.logs.astype(np.float64, copy=False)

    def take(self, index: Array | slice) -> "Weights":
        return Weights(self.values[index], self.logs[index])


class AxisRule(NamedTuple):
    """A whole one-dimensional rule."""

    nodes: Array
    weights: Weights


class Block(NamedTuple):
    nodes: Array  # rows by the coordinates that follow `lead`
    weights: Weights
    lead: tuple[Any, ...] = ()  # leading coordinates that all the rows share
    key: Hashable = None  # blocks with the same key differ in `lead` alone

    def points(self) -> Array:
        if not self.lead:
            return self.nodes
        lead = np.array(self.lead, dtype=self.nodes.dtype)
        return np.hstack([np.broadcast_to(lead, (len(self.nodes), len(lead))), self.nodes])


class Table(NamedTuple):
    request: Request
    rows: int
    blocks: Callable[[], Iterator[Block]]
    notes: tuple[str, ...] = ()  # what the user should be told of it

    @property
    def dimension(self) -> int:
        return self.request.spec.problem.dimension

    def is_flat_list(self) -> bool:
        """Whether a node is a number, not a list of coordinates."""
        return self.dimension == 1 and not self.request.grid

    def column_names(self) -> list[str]:
        number_format = self.request.number_format
        nodes = ["x"] if self.is_flat_list() else [f"x{i + 1}" for i in range(self.dimension)]
        return nodes + ["w"] * number_format.weights + ["log_w"] * number_format.log


def mirror(half: Array, n: int) -> Array:
    return np.concatenate([half[n % 2 :][::-1], half])


def in_blocks(nodes: Array, weights: Weights, number_format: NumberFormat) -> Iterator[Block]:
    step = number_format.block_rows(nodes.shape[1])
    for start in range(0, len(nodes), step):
        yield Block(nodes[start : start + step], weights.take(slice(start, start + step)))


def beyond_float64(what: str) -> InputError:
    return InputError(
        f"{what} is outside the range of float64. Give --digits, which has no such limit."
    )
