"""Averages over models, by their evidence. The models run along the first axis."""

import numpy as np

from gkq_cli.core.estimation.sample import Floats


def shares(evidence: Floats) -> tuple[Floats, Floats]:
    """Probabilities from their logarithms, and the log of their sum."""
    top = evidence.max(axis=0)
    odds = np.exp(evidence - top)
    total = odds.sum(axis=0)
    return odds / total, top + np.log(total)


def mixture(
    chances: Floats, means: Floats, variances: Floats, noises: Floats
) -> tuple[Floats, Floats, Floats]:
    """The mixture's mean and variance, and the geometric mean of its noise."""
    mean = np.sum(chances * means, axis=0)
    variance = np.sum(chances * (variances + np.square(means - mean)), axis=0)
    return mean, variance, np.exp(np.sum(chances * np.log(noises), axis=0))
