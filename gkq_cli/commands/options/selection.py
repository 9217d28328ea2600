"""From the options that choose rules to the recipes that they stand for."""

import itertools
import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import Any

from gkq_cli.commands.options.declarations import Options, blaming, refuse_with
from gkq_cli.commands.options.grammar import Sweep, parse_axes, require_cases, singles
from gkq_cli.commands.output.terminal import notify
from gkq_cli.core.axis import AutoTerms
from gkq_cli.core.errors import InputError
from gkq_cli.core.exact import parse_alpha, parse_count, parse_lengthscale, show, show_axes
from gkq_cli.core.pointsets.spec import RuleSpec, make_spec, parse_rule
from gkq_cli.core.problem import Matrix, Problem, agreed_dimension, make_problem
from gkq_cli.core.progress import track

_SWEPT: dict[str, tuple[str, Callable[[str], Any]]] = {
    "points": ("-n", parse_count),
    "sparse": ("--sparse", parse_count),
    "lengthscale": ("-l", parse_lengthscale),
    "alpha": ("--alpha", parse_alpha),
}


class Selection:
    """With `sweeps`, commas separate cases; without, they separate axes."""

    def __init__(self, options: Options, sweeps: bool) -> None:
        self.options = options
        if options.get("sparse") is not None:
            refuse_with(options, "--sparse", ["--points"])
        with blaming("--rule"):
            names = "sgh" if options["rule"] is None else options["rule"]
            self.rules = list(dict.fromkeys(map(parse_rule, names.split(","))))
        listed = self._listed(sweeps)
        self.levels = singles(listed["sparse"], "--sparse")
        self.sizes: list[tuple[int, ...]] = listed["points"] or [(level,) for level in self.levels]
        self.lengthscales = listed["lengthscale"] or [None]
        self.alphas: list[Fraction | None] = singles(listed["alpha"], "--alpha") or [None]
        terms, digits = options["terms"], options["digits"]
        self.terms: int | AutoTerms | None = (
            AutoTerms.for_digits(digits) if terms == "auto" else terms
        )
        self.cov = self._read_cov()
        self._problems: dict[object, Problem] = {}

    def _listed(self, sweeps: bool) -> dict[str, list[Any]]:
        listed: dict[str, list[Any]] = {key: [] for key in _SWEPT}
        ranges = {}
        for key, (option, parse) in _SWEPT.items():
            if (text := self.options.get(key)) is not None:
                with blaming(option):
                    if sweeps:
                        ranges[key] = Sweep(text, parse)
                    else:
                        listed[key] = [parse_axes(text, parse)]
        require_cases(len(self.rules) * math.prod(sweep.count for sweep in ranges.values()))
        for key, sweep in ranges.items():
            with blaming(_SWEPT[key][0]):
                listed[key] = sweep.cases()
        if not sweeps and (
            len(self.rules) > 1 or any(len(v) > 1 for k in ("alpha", "sparse") for v in listed[k])
        ):
            raise InputError(
                "Nothing sweeps here. Give one value each for --rule, --alpha and --sparse."
            )
        return listed

    def _read_cov(self) -> Matrix | None:
        if self.options.get("cov") is None:
            return None
        from gkq_cli.core.covariance import usable_covariance
        from gkq_cli.formats.read.reader import read_matrix

        matrix, notes = read_matrix(self.options["cov"])
        notify(*notes)
        matrix, notes = usable_covariance(matrix)
        notify(*notes)
        return matrix

    def dimension(
        self, sizes: Sequence[int] | None, lengthscales: Any, rows_give: int | None = None
    ) -> int:
        """The dimension on which the options, and the columns of a file, agree."""
        lists = {
            "-n": sizes,
            "-l": lengthscales,
            "--mean": self.options["mean"],
            "--std": self.options["std"],
        }
        fixed = {
            "--dim": self.options.get("dim"),
            "--cov": self.cov and len(self.cov),
            "the file": rows_give,
        }
        return agreed_dimension(lists, {name: count for name, count in fixed.items() if count})

    def stated_dimension(self) -> int | None:
        """The dimension, if the options leave no doubt of it."""
        dimension = self.dimension(self.sizes[0] if self.sizes else None, self.lengthscales[0])
        return dimension if dimension > 1 or self.options.get("dim") or self.cov else None

    def problem(
        self, dimension: int, lengthscales: Any, recorded: Problem | None = None
    ) -> Problem:
        """Options that are not given fall back on what a table has `recorded`."""
        mean, std, cov = self.options["mean"], self.options["std"], self.cov
        if recorded is not None:
            lengthscales, mean = lengthscales or recorded.lengthscales, mean or recorded.mean
            if std is None and cov is None:
                std, cov = None if recorded.cov else recorded.std, recorded.cov
        key = dimension, lengthscales
        if key not in self._problems:
            self._problems[key] = make_problem(dimension, lengthscales, mean, std, cov)
        return self._problems[key]

    def count(self) -> int:
        return len(self.rules) * (len(self.sizes) or 1) * len(self.lengthscales) * len(self.alphas)

    def specs(self, require: Callable[[RuleSpec], None]) -> list[RuleSpec]:
        """In the order of a report's columns: by rule, then N, then ℓ, then α.

        `require` refuses a recipe that is too large for the command.
        """
        if not self.sizes:
            raise InputError("The number of nodes is missing. Give it, such as -n 20.")
        # The largest first, so that a limit is met before a million cases have been listed.
        for rule in self.rules:
            require(
                self._recipe(rule, max(self.sizes, key=max), self.lengthscales[-1], self.alphas[-1])
            )
        cases = list(itertools.product(self.rules, self.sizes, self.lengthscales, self.alphas))
        return [self._recipe(*case) for case in track(cases, "Listing cases")]

    def _recipe(
        self, rule: str, sizes: tuple[int, ...], lengthscales: Any, alpha: Fraction | None
    ) -> RuleSpec:
        problem = self.problem(self.dimension(sizes, lengthscales), lengthscales)
        return make_spec(rule, sizes, problem, alpha, self.terms, bool(self.levels))

    def description(self) -> dict[str, object]:
        """The sweep, for a journal's fingerprint. Released journals depend on this exact form."""
        spread = {
            key: self.options[key] and show_axes(self.options[key]) for key in ("mean", "std")
        }
        return spread | {
            "rules": self.rules,
            "sizes": [show_axes(sizes) for sizes in self.sizes],
            "sparse": bool(self.levels),
            "lengthscales": [ells and show_axes(ells) for ells in self.lengthscales],
            "alphas": [alpha and show(alpha) for alpha in self.alphas],
            "terms": self.options["terms"],
            "dim": self.options["dim"],
            "cov": self.cov and [show_axes(row) for row in self.cov],
        }
