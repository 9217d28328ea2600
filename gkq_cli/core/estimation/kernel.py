"""The covariance functions of the model, and their integrals against the measure."""

from dataclasses import dataclass

import numpy as np

from gkq_cli.core.estimation.sample import Floats

# Gaussians of length-scale ℓ/2^j in shares of 8^−j have the spectral decay of a Matérn 3/2
# kernel, and unlike it they have closed-form integrals in any dimension.
_ROUGH_SHARES = 8.0 ** -np.arange(12) / np.sum(8.0 ** -np.arange(12))


@dataclass(frozen=True)
class Kernel:
    """The Gaussian kernel with a length-scale on each axis, or a rough sum of such kernels."""

    lengthscales: tuple[float, ...]
    rough: bool = False

    @property
    def _shares(self) -> Floats:
        return _ROUGH_SHARES if self.rough else np.ones(1)

    def matrix(self, left: Floats, right: Floats) -> Floats:
        from scipy.spatial.distance import cdist

        exponents = cdist(left / self.lengthscales, right / self.lengthscales, "sqeuclidean") / -2
        total = np.zeros_like(exponents)
        for j, share in enumerate(self._shares):
            # Subnormal numbers would slow every later step.
            total += share * np.exp(np.maximum(exponents * 4.0**j, -100))
        return total

    def integrals(
        self, nodes: Floats, correlation: Floats | None, variances: Floats
    ) -> tuple[Floats, Floats]:
        """∫k(x, node) and ∬k against N(0, v·correlation), with a row for each v in `variances`.

        In units of the length-scales, and along the measure's own axes, where its variances
        are s, they are Π exp(−x²/(2(1 + s)))/√(1 + s) and Π 1/√(1 + 2s).
        """
        scales = np.array(self.lengthscales)
        nodes, spreads = nodes / scales, scales**-2
        if correlation is not None:
            spreads, axes = np.linalg.eigh(correlation / np.outer(scales, scales))
            nodes, spreads = nodes @ axes, np.maximum(spreads, 0)
        single, double = np.zeros((len(variances), len(nodes))), np.zeros(len(variances))
        for j, share in enumerate(self._shares):
            s = 4.0**j * np.outer(variances, spreads)
            logs = (4.0**j / (1 + s)) @ np.square(nodes).T + np.log1p(s).sum(axis=1)[:, None]
            single += share * np.exp(logs / -2)
            double += share * np.exp(np.log1p(2 * s).sum(axis=1) / -2)
        return single, double
