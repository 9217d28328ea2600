"""A length-scale for each axis, by maximum evidence."""

import numpy as np

from gkq_cli.core.estimation.kernel import Kernel
from gkq_cli.core.estimation.sample import Floats, Sample

# Cholesky's factor and the gradient stay accurate down to this ratio of noise to signal.
_NOISE_RATIOS = (1e-9, 100.0)
_STEPS = 25


def fit_axes(
    sample: Sample, start: float, noise_ratio: float, bounds: tuple[float, float]
) -> Floats | None:
    """Length-scales for the columns together, or None if one for all axes does about as well."""
    from scipy.optimize import minimize

    size, dimension = sample.nodes.shape
    limits = np.log([bounds] * dimension + [_NOISE_RATIOS])
    first = np.clip(np.log([start] * dimension + [noise_ratio]), *limits.T)
    found = minimize(
        negative_evidence,
        first,
        (sample,),
        "L-BFGS-B",
        jac=True,
        bounds=limits.tolist(),
        options={"maxiter": _STEPS, "ftol": 1e-4},
    )
    if negative_evidence(first, sample)[0] - found.fun < price(size, dimension):
        return None
    return np.exp(found.x[:-1])


def price(size: int, dimension: int) -> float:
    """The log evidence that the further length-scales must earn, by Schwarz's criterion."""
    return float((dimension - 1) * np.log(size) / 2)


def negative_evidence(logs: Floats, sample: Sample) -> tuple[float, Floats]:
    """For the logarithms of the length-scales and of τ; with its gradient.

    The evidence is that of `posterior` at γ = 0. With P = A⁻¹ − A⁻¹11ᵀA⁻¹/H and a = Py, its
    negative changes by tr(M·dA)/2, where M = P − (n − 1)·aaᵀ/(yᵀa).
    """
    from scipy.linalg import cho_factor, cho_solve

    # τ is that of the most repeated node, so that its lower limit holds for them all.
    scales, ratios = np.exp(logs[:-1]), np.exp(logs[-1]) * sample.counts.max() / sample.counts
    size, columns = sample.values.shape
    matrix = Kernel(tuple(scales)).matrix(sample.nodes, sample.nodes)
    factor = cho_factor(matrix + np.diag(ratios), check_finite=False)
    inverse = cho_solve(factor, np.eye(size), check_finite=False)
    sums = inverse.sum(axis=1)
    projected = inverse - np.outer(sums, sums / sums.sum())
    y = sample.values - sample.values.mean(axis=0)
    a = projected @ y
    misfits = np.maximum(np.sum(a * y, axis=0), 1e-30)
    log_det = 2 * np.log(np.diag(factor[0])).sum() + np.log(sums.sum())
    m = columns * projected - (size - 1) * (a / misfits) @ a.T
    pairs, x = m * matrix, sample.nodes / scales
    by_scale = pairs.sum(axis=1) @ (x * x) - np.sum((pairs @ x) * x, axis=0)
    value = ((size - 1) * np.log(misfits).sum() + columns * log_det) / 2
    return value, np.append(by_scale, np.diag(m) @ ratios / 2)
