"""What the values say of the integral under one kernel.

The model is  y = c + s·e(x)·(g(x) + √τ·noise),  where g is a Gaussian process with the kernel
and e(x) = exp(γ‖x‖²) lets the function grow or fade in the tails. The constant c and the
amplitude s are integrated out; γ and τ run over grids. Dividing y by e leaves the matrix
A = K + τI, so one eigendecomposition of K serves every γ, τ and column. With h = 1/e, and
z and Z the single and double integrals of the kernel against e·μ:

    H = hᵀA⁻¹h,   gap = 1 − zᵀA⁻¹h,   weights u = A⁻¹(z + h·gap/H),   mean = uᵀy,
    variance = s²(Z − zᵀA⁻¹z + gap²/H),   misfit = yᵀA⁻¹y − (hᵀA⁻¹y)²/H.

For n values the evidence is (misfit^(n−1)·det A·H)^(−1/2)/Πe, and E s² = misfit/(n − 3).
A rule's sum Q has the mean square error  variance + (Q − mean)².
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gkq_cli.core.estimation.averaging import mixture, shares
from gkq_cli.core.estimation.kernel import Kernel
from gkq_cli.core.estimation.sample import Floats, Sample, whitened

EPSILON = float(np.finfo(float).eps)
# No real function is a draw from the model, so the part of the error that comes from between the
# nodes is taken this many times. The benchmark's tuning families set it.
CAUTION = 2.5

_NOISE_RATIOS = 10.0 ** np.arange(-15, 2.1, 0.5)
# A known noise σ gives s² = σ²/τ, so this grid has to span every amplitude.
_KNOWN_NOISE_RATIOS = 10.0 ** np.arange(-32, 4.1, 0.2)
# The logarithm of how much e grows from the mean to the outermost node.
_GROWTHS = np.array([0, -3, -1.5, 1.5, 3, 6, 10])
# From γ = 1/4 on, the function would have no finite variance.
_STEEPEST = 0.24


@dataclass(frozen=True)
class Posterior:
    """One column under one kernel, averaged over γ and τ."""

    kernel: Kernel
    evidence: float
    """Its logarithm."""
    plain_evidence: float
    """The same for γ = 0 alone."""
    estimate: float
    error: float
    noise: float
    growth: float
    """The likeliest γ; `noise_ratio` is the τ and `amplitude` the s that go with it."""
    noise_ratio: float
    amplitude: float


def decompose(kernel: Kernel, sample: Sample) -> tuple[Floats, Floats]:
    """Eigenvalues and eigenvectors of K, its rows scaled so that all have the same noise."""
    root = np.sqrt(sample.counts)
    matrix = kernel.matrix(sample.nodes, sample.nodes)
    if sample.even:
        matrix = (matrix + kernel.matrix(sample.nodes, -sample.nodes)) / 2
    values, vectors = np.linalg.eigh(matrix * np.outer(root, root))
    return np.maximum(values, 0), vectors


class _Layer(NamedTuple):
    """The results for one γ, with a row for each τ and a column for each function."""

    evidence: Floats
    estimate: Floats
    error: Floats
    noise: Floats
    square: Floats
    """Of the amplitude."""


class _System:
    """A = K + τI for every τ, in the basis of K's eigenvectors."""

    def __init__(self, kernel: Kernel, sample: Sample) -> None:
        self.sample = sample
        eigenvalues, self.vectors = decompose(kernel, sample)
        self.grid = (_NOISE_RATIOS if sample.noise is None else _KNOWN_NOISE_RATIOS)[:, None]
        # The eigenvalues are only known to about ε times the largest.
        self.ratios = self.grid + 2 * EPSILON * eigenvalues[-1]
        self.inverse = 1 / (eigenvalues + self.ratios)
        self.count = sample.counts.sum()
        self.log_det = (self.count - len(sample)) * np.log(self.ratios)
        self.log_det -= np.log(self.inverse).sum(axis=1, keepdims=True)
        # Repeats cannot show less noise than A resolves. The values are scaled to about 1.
        self._scatter = sample.scatter + 4 * EPSILON * self.count * (sample.counts[:, None] - 1)
        self._squared_vectors = np.square(self.vectors)

    def layer(self, growth: float, single: Floats, double: float, mass: float) -> _Layer:
        """`single` and `double` are the kernel's integrals against e·μ/mass."""
        sample, ratios, root = self.sample, self.ratios, np.sqrt(self.sample.counts)
        fade = np.exp(-growth * sample.squared_radii)
        h = (root * fade)[:, None]
        # Taking out a first guess of c keeps the misfit from cancelling.
        guess = (h * h).T @ sample.values / np.sum(h * h)
        y = h * (sample.values - guess)
        # Values are taken to carry the noise that A's own rounding amounts to. Otherwise those
        # that it cannot resolve would count as evidence for a small amplitude and a short ℓ.
        blur = 4 * EPSILON * len(sample) * np.maximum(np.square(y).max(axis=0), EPSILON**2)
        y, h, z = (self.vectors.T @ part for part in (y, h, (mass * root * single)[:, None]))
        hh, hy, yy, zh, zz = (self.inverse @ part for part in (h * h, h * y, y * y, z * h, z * z))
        misfit = np.maximum(yy - hy * hy / hh, 0) + fade**2 @ self._scatter / ratios
        misfit += blur * self.inverse.sum(axis=1, keepdims=True)
        weights = self.inverse * (z.T + h.T * (1 - zh) / hh)
        from_noise = ratios * np.square(weights).sum(axis=1, keepdims=True)
        prior = double * mass**2
        from_gaps = np.maximum(prior - zz + (1 - zh) ** 2 / hh - from_noise, EPSILON * prior)
        if sample.noise is None:
            square = misfit / max(self.count - 3, 1)
            deviance = (self.count - 1) * np.log(misfit)
        else:
            square = (sample.noise**2 + blur) / self.grid
            deviance = (self.count - 1) * np.log(square) + misfit / square
        deviance += self.log_det + np.log(hh) + 2 * growth * (sample.counts @ sample.squared_radii)
        best = deviance.argmin(axis=0)
        misses = self._weighted_misses(self.inverse[best].T, h, y, weights[best].T)
        excess = np.maximum(misses / square[best, np.arange(len(best))], 1)
        evidence = deviance / -2
        if sample.noise is None:
            evidence[0] += _favour(len(self.grid))
        estimate = guess + weights @ y
        error = np.sqrt(excess * square * (from_noise + CAUTION**2 * from_gaps))
        if sample.sums is not None:
            error = np.hypot(error, sample.sums - estimate)
            estimate = np.broadcast_to(sample.sums, error.shape)
        return _Layer(evidence, estimate, error, np.sqrt(square * ratios) * mass, square)

    def _weighted_misses(self, inverse: Floats, h: Floats, y: Floats, u: Floats) -> Floats:
        """s² as the leave-one-out misses tell it, each counted by its node's part in the integral.

        The model spreads a kink's roughness over all the nodes; this puts it back where it is.
        With P = A⁻¹ − A⁻¹hhᵀA⁻¹/H, miss i is (Py)ᵢ/Pᵢᵢ and has the variance s²/Pᵢᵢ.
        """
        hh, hy = np.sum(inverse * h * h, axis=0), np.sum(inverse * h * y, axis=0)
        full = self._squared_vectors @ inverse
        diagonal = np.maximum(full - np.square(self.vectors @ (inverse * h)) / hh, EPSILON * full)
        misses = self.vectors @ (inverse * (y - h * hy / hh)) / diagonal
        parts = np.square(self.vectors @ u)
        return np.asarray(np.sum(parts * misses**2, axis=0) / np.sum(parts / diagonal, axis=0))


def _favour(count: int) -> float:
    """The log odds that give the first of `count` choices half the prior: no noise, or γ = 0."""
    return math.log(max(count - 1, 1))


def posteriors(kernel: Kernel, sample: Sample, *, plain: bool) -> Sequence[Posterior]:
    """A posterior for each column. `plain` holds γ at 0."""
    system, rank = _System(kernel, sample), whitened(sample.nodes[:1], sample.correlation).size
    growths = np.zeros(1)
    if not plain and sample.noise is None:
        growths = np.clip(_GROWTHS / max(sample.squared_radii.max(), rank), -_STEEPEST, _STEEPEST)
    # e·μ is a Gaussian of variance v, times v^(d/2).
    variances = 1 / (1 - 2 * growths)
    singles, doubles = kernel.integrals(sample.nodes, sample.correlation, variances)
    layers = list(map(system.layer, growths, singles, doubles, variances ** (rank / 2)))
    every = _Layer(*map(np.concatenate, zip(*layers, strict=True)))
    every.evidence[: len(system.grid)] += _favour(len(growths))
    chances, evidence = shares(every.evidence)
    plain_evidence = shares(layers[0].evidence)[1]
    estimate, error, noise = mixture(chances, every.estimate, every.error, every.noise)
    return [
        Posterior(
            kernel,
            evidence[j],
            plain_evidence[j],
            estimate[j],
            error[j],
            noise[j],
            growths[best // len(system.grid)],
            system.ratios[best % len(system.grid), 0],
            np.sqrt(every.square[best, j]),
        )
        for j, best in enumerate(every.evidence.argmax(axis=0))
    ]
