"""A rule's errors on a kernel's eigenfunctions.

WCE² = Σ λ_α (Q φ_α − μ φ_α)², and these terms do not cancel: float64 sees a WCE of 1e-15 in them,
and only 1e-7 in the sum over pairs of nodes.
"""

from itertools import islice
from typing import NamedTuple

import numpy as np

from gkq_cli.core.design.basis import Basis, moment_basis, powers_within
from gkq_cli.core.design.draft import Aim, Draft, Floats


class Spectrum(NamedTuple):
    """The functions exp(−Σ δ²x²)·He_α(βx)/√α!, each with a factor and its integral."""

    basis: Basis
    beta: Floats
    delta2: Floats
    factors: Floats
    integrals: Floats

    def _loads(self, draft: Draft) -> Floats:
        return draft.masses * np.exp(-(draft.nodes * draft.nodes) @ self.delta2)

    def residuals(self, draft: Draft) -> Floats:
        sums = self.basis.values(draft.nodes * self.beta) @ self._loads(draft)
        return self.factors * (sums - self.integrals)

    def jacobian(self, draft: Draft) -> Floats:
        """Indexed by function, by variable (ln|mass|, then each coordinate) and by node."""
        scaled = draft.nodes * self.beta
        values = self.basis.values(scaled)[:, None]
        slopes = self.basis.slopes(scaled) * self.beta[:, None]
        slopes -= values * (2 * self.delta2 * draft.nodes).T
        jacobian: Floats = np.concatenate([values, slopes], axis=1)
        jacobian *= np.outer(self.factors, self._loads(draft))[:, None]
        return jacobian


def eigenfunctions(kappas: Floats, least: float, mirrored: bool, most: int) -> Spectrum | None:
    """Those whose eigenvalues are above `least`, times their roots; None if over `most` or so."""
    beta2 = np.sqrt(1 + 4 * kappas)
    beta, delta2 = np.sqrt(beta2), kappas / (beta2 + 1)
    ratio = 4 * delta2 / (beta2 + 1)
    budget, limit = np.log1p(-ratio).sum() - np.log(least), most * (1 + mirrored)
    powers = list(islice(powers_within(list(-np.log(ratio)), max(budget, 0)), limit))
    if len(powers) == limit:
        return None
    basis = Basis(powers, mirrored)
    alpha = basis.powers
    central = np.zeros(alpha.max() + 1)  # √(2m)!/(2^m·m!) at 2m
    central[::2] = np.cumprod(np.sqrt([1, *(1 - 1 / np.arange(2, len(central), 2))]))
    integrals = (central[alpha] * ratio ** (alpha / 2) / np.sqrt(1 + 2 * delta2)).prod(axis=1)
    factors = np.sqrt(((1 - ratio) * beta * ratio**alpha).prod(axis=1))
    return Spectrum(basis, beta, delta2, factors, integrals)


def moments(aim: Aim) -> Spectrum:
    """The conditions for the degree, in the same form."""
    basis, ones = moment_basis(aim.dimension, aim.degree, aim.mirrored), np.ones(aim.dimension)
    return Spectrum(basis, ones, 0 * ones, np.ones(len(basis)), basis.integrals())
