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
    chances: Floats, estimates: Floats, errors: Floats, noises: Floats
) -> tuple[Floats, Floats, Floats]:
    """The mean of the estimates, and the geometric means of its error and of the noise.

    The models' errors span many powers of ten. Their root mean square would be set by the
    roughest model that is not ruled out, and a few values rule out none.
    """
    estimate = np.sum(chances * estimates, axis=0)
    logs = np.log([np.hypot(errors, estimates - estimate), noises])
    error, noise = np.exp(np.sum(chances * logs, axis=1))
    return estimate, error, noise
