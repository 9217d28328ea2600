"""-l A..B and -n A:inf, alone or in lists with other values."""

import itertools
import math
from collections.abc import Callable
from typing import TypeVar

from gkq_cli.api import regions
from gkq_cli.commands.options.declarations import blaming
from gkq_cli.commands.options.grammar import (
    Parser,
    Sweep,
    has_axes,
    is_interval,
    is_tail,
    require_cases,
)
from gkq_cli.commands.options.records import RuleOptions
from gkq_cli.commands.options.selection import Selection
from gkq_cli.core.errors import InputError, quoted, refuse_with
from gkq_cli.core.exact import parse_count, parse_lengthscale
from gkq_cli.core.pointsets.spec import Size
from gkq_cli.core.progress import track
from gkq_cli.proofs.intervals.span import Span, parse_span
from gkq_cli.proofs.options import CheckOptions
from gkq_cli.sweeps.plan import Case

T = TypeVar("T")
R = TypeVar("R")


def _parse_tail(text: str) -> int:
    return parse_count(text.rpartition(":")[0])


def _without(text: str | None, is_region: Callable[[str], bool]) -> str | None:
    kept = [item for item in (text or "").split(",") if not is_region(item)]
    return ",".join(kept) if text is not None and kept else None


def _listed(
    text: str | None, parse: Parser[T], is_region: Callable[[str], bool], region: Parser[R]
) -> list[tuple[T, ...] | R]:
    """In the order given."""
    found: list[tuple[T, ...] | R] = []
    for item in [] if text is None else text.split(","):
        if is_region(item) and has_axes(item):
            raise InputError(
                f"{quoted(item)} has several axes. A full grid's weights are positive exactly when "
                "those of each axis are, so separate the axes with commas."
            )
        found += [region(item)] if is_region(item) else Sweep(item, parse).cases()
    # As tuples, the interval 1..2 and the axes 1x2 are equal.
    return list({(type(item), item): item for item in found}.values())


class Regions:
    def __init__(self, options: RuleOptions) -> None:
        if options.sparse is not None:
            refuse_with("--sparse", {"--points": options.points})
        plain = options._replace(
            points=_without(options.points, is_tail),
            lengthscale=_without(options.lengthscale, is_interval),
        )
        self._selection = Selection(plain, None, sweeps=True)
        with blaming("-n"):
            self._sizes = _listed(options.points, parse_count, is_tail, _parse_tail)
        with blaming("-l"):
            self._ells = _listed(options.lengthscale, parse_lengthscale, is_interval, parse_span)

    def cases(self, options: CheckOptions) -> list[Case]:
        """In the order of a plain sweep. A tail's N run together, as their number varies."""
        chosen = self._selection
        sizes = [Size(size) if isinstance(size, tuple) else size for size in self._sizes]
        lists = (chosen.rules, sizes or chosen.sizes or [None], self._ells or [()], chosen.alphas)
        require_cases(math.prod(map(len, lists)))
        cases: list[Case] = []
        for rule, size, ells, alpha in track(list(itertools.product(*lists)), "Listing cases"):
            span, values = (ells, None) if isinstance(ells, Span) else (None, ells or None)
            if isinstance(size, int):
                choice = chosen.choice(rule, None, values, alpha)
                cases += regions.tail_cases(choice, size, span, options)
                require_cases(len(cases))
            else:
                cases.append(regions.case(chosen.choice(rule, size, values, alpha), span, options))
        return list(dict.fromkeys(cases))

    def description(self, cases: list[Case]) -> dict[str, object]:
        """For a journal's fingerprint. The count changes if a theorem's N₀ ever does."""
        return self._selection.description() | {
            "sizes": list(map(str, self._sizes)),
            "lengthscales": list(map(str, self._ells)),
            "cases": len(cases),
        }
