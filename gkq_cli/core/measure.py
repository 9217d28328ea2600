"""From a stated measure and length-scales to a checked problem, with its principal axes."""

import math
from collections.abc import Sequence
from fractions import Fraction

from gkq_cli.core import limits
from gkq_cli.core.axis import rational
from gkq_cli.core.errors import InputError
from gkq_cli.core.exact import Lengthscale
from gkq_cli.core.problem import Matrix, Problem, spread

_ZERO, _ONE = Fraction(0), Fraction(1)
_MOST_KAPPA = Fraction(10) ** (2 * limits.SCALE_EXPONENT)
_LEAST_KAPPA = 1 / _MOST_KAPPA


def _along_principal_axes(problem: Problem, cov: Matrix) -> Problem:
    from gkq_cli.core.balls.spectrum import eigenvalues, exact_rank, require_covariance

    if not problem.is_flat() and math.inf in (problem.lengthscales or ()):
        raise InputError("With --cov, make all the length-scales inf, or none of them.")
    require_covariance(cov)
    kappas = problem.kappas if problem.is_flat() else eigenvalues(problem.scaled_cov())
    return problem._replace(rank=exact_rank(cov) or 0, kappas=kappas)


def make_problem(
    dimension: int,
    lengthscales: Sequence[Lengthscale] | None,
    mean: Sequence[Fraction] | None = None,
    std: Sequence[Fraction] | None = None,
    cov: Matrix | None = None,
) -> Problem:
    """One value stands for every axis."""
    if cov is not None and std is not None:
        raise InputError("--std and --cov both set the spread. Give only one of them.")
    ells = spread(lengthscales, dimension) if lengthscales else None
    stds = spread(std or [_ONE], dimension)
    kappas = tuple(
        (sigma / ell) ** 2 if isinstance(ell, Fraction) else _ZERO
        for ell, sigma in zip(ells or [math.inf] * dimension, stds, strict=True)
    )
    problem = Problem(ells, spread(mean or [_ZERO], dimension), stds, cov, dimension, kappas)
    if cov is not None:
        problem = _along_principal_axes(problem, cov)
    if any(k != 0 and not _LEAST_KAPPA <= rational(k) <= _MOST_KAPPA for k in problem.kappas):
        raise InputError(
            f"A length-scale is outside the limits of 1e-{limits.SCALE_EXPONENT} to "
            f"1e{limits.SCALE_EXPONENT} standard deviations. For the flat limit, give -l inf."
        )
    return problem


def with_lengthscales(problem: Problem, lengthscales: Sequence[Lengthscale] | None) -> Problem:
    """The same measure, under another kernel."""
    std = None if problem.cov else problem.std
    return make_problem(problem.dimension, lengthscales, problem.mean, std, problem.cov)
