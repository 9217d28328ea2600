"""The problem that a rule is for: a Gaussian measure and the kernel's length-scales."""

import math
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import NamedTuple, TypeVar

from gkq_cli.core import limits
from gkq_cli.core.axis import Real, rational
from gkq_cli.core.errors import InputError
from gkq_cli.core.exact import Lengthscale

T = TypeVar("T")
Matrix = tuple[tuple[Fraction, ...], ...]


class Problem(NamedTuple):
    lengthscales: tuple[Lengthscale, ...] | None  # None where nothing needs a kernel
    mean: tuple[Fraction, ...]
    std: tuple[Fraction, ...]
    cov: Matrix | None = None

    @property
    def dimension(self) -> int:
        return len(self.mean)

    @property
    def rank(self) -> int:
        """How many principal axes have a variance above 0. They come first."""
        if self.cov is None:
            return self.dimension
        from gkq_cli.core.balls.spectrum import exact_rank

        return exact_rank(self.cov) or 0

    def on_subspace(self, sizes: Sequence[int]) -> tuple[int, ...]:
        """`sizes`, with one node on each axis that has no variance."""
        rank = self.rank
        return (*sizes[:rank], *[1] * (len(sizes) - rank))

    def is_standard(self) -> bool:
        return self.cov is None and not any(self.mean) and all(s == 1 for s in self.std)

    def is_flat(self) -> bool:
        return self.lengthscales is None or all(ell == math.inf for ell in self.lengthscales)

    def scaled_cov(self) -> Matrix:
        """Λ^(−½) Σ Λ^(−½), with Λ = I when there is no kernel to keep."""
        assert self.cov is not None
        if self.is_flat():
            return self.cov
        units = self.units()
        return tuple(
            tuple(entry / (a * b) for entry, b in zip(row, units, strict=True))
            for row, a in zip(self.cov, units, strict=True)
        )

    def units(self) -> list[Fraction]:
        """The diagonal of Λ^½."""
        if self.lengthscales is None or self.is_flat():
            return [Fraction(1)] * self.dimension
        return [Fraction(ell) for ell in self.lengthscales]

    def kappas(self) -> tuple[Real, ...]:
        """1/ℓ² on each axis, once the measure is made standard; 0 where it has no variance."""
        if self.lengthscales is None or self.is_flat():
            return (Fraction(0),) * self.dimension
        if self.cov is not None:
            from gkq_cli.core.balls.spectrum import eigenvalues

            return eigenvalues(self.scaled_cov())
        return tuple(
            (std / ell) ** 2 if isinstance(ell, Fraction) else Fraction(0)
            for ell, std in zip(self.lengthscales, self.std, strict=True)
        )


def agreed_dimension(lists: Mapping[str, Sequence[object] | None], fixed: Mapping[str, int]) -> int:
    """The dimension that all options agree on. A single value stands for every axis."""
    claims = dict(fixed) | {name: len(v) for name, v in lists.items() if v and len(v) > 1}
    if len(set(claims.values())) > 1:
        said = ", ".join(f"{name} gives {count}" for name, count in claims.items())
        raise InputError(
            f"The number of axes does not agree: {said}. Give one value, or one for each axis."
        )
    dimension = max(claims.values(), default=1)
    limits.require(dimension, limits.DIMENSIONS, "dimensions", "Use fewer axes.")
    return dimension


def spread(values: Sequence[T], dimension: int) -> tuple[T, ...]:
    return tuple(values) * (dimension // len(values))


def make_problem(
    dimension: int,
    lengthscales: Sequence[Lengthscale] | None,
    mean: Sequence[Fraction] | None = None,
    std: Sequence[Fraction] | None = None,
    cov: Matrix | None = None,
) -> Problem:
    problem = Problem(
        spread(lengthscales, dimension) if lengthscales else None,
        spread(mean or [Fraction(0)], dimension),
        spread(std or [Fraction(1)], dimension),
        cov,
    )
    if cov is not None:
        from gkq_cli.core.balls.spectrum import require_covariance

        if std is not None:
            raise InputError("--std and --cov both set the spread. Give only one of them.")
        if not problem.is_flat() and math.inf in (lengthscales or ()):
            raise InputError("With --cov, make all the length-scales inf, or none of them.")
        require_covariance(cov)
    bound = Fraction(10) ** (2 * limits.SCALE_EXPONENT)
    if any(k != 0 and not 1 / bound <= rational(k) <= bound for k in set(problem.kappas())):
        raise InputError(
            f"A length-scale is outside the limits of 1e-{limits.SCALE_EXPONENT} to "
            f"1e{limits.SCALE_EXPONENT} standard deviations. For the flat limit, give -l inf."
        )
    return problem
