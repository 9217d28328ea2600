"""Where nodes start: spread evenly over the measure, or put one by one where they gain most."""

import numpy as np
from scipy.linalg import cholesky, solve_triangular
from scipy.special import ndtri

from gkq_cli.core.design.draft import Aim, Draft, Floats
from gkq_cli.core.design.kernels import Kernels, kernel_means, squared_errors
from gkq_cli.core.progress import track


def _normal_points(aim: Aim, count: int, random: np.random.Generator) -> Floats:
    """A Latin hypercube. If the rule is mirrored, it is one on half of the space."""
    cells = random.permuted(np.tile(np.arange(count), (aim.dimension, 1)), axis=1).T
    places = (cells + random.uniform(0.25, 0.75, cells.shape)) / count
    places[:, 0] /= 1 + aim.mirrored
    return np.asarray(ndtri(places))


def spread(aim: Aim, points: int, random: np.random.Generator) -> Draft:
    """A mirrored rule, with the origin if `points` is odd."""
    nodes = np.zeros(((points + 1) // 2, aim.dimension))
    nodes[points % 2 :] = 0.9 * _normal_points(aim, points // 2, random)
    if aim.degree >= 2 and points // 2 >= aim.dimension:
        # With second moments far off, no positive masses could mend them.
        variances, axes = np.linalg.eigh(nodes.T @ nodes / len(nodes))
        nodes = nodes @ (axes / np.sqrt(np.maximum(variances, 1e-6))) @ axes.T
    return Draft(nodes, np.full(len(nodes), 1 / len(nodes)), points % 2)


def with_added_nodes(aim: Aim, draft: Draft, count: int, random: np.random.Generator) -> Draft:
    """Each is the candidate that would lower the WCE most, were all the masses solved for again.

    That gain is misfit²/variance, and a Cholesky factor that grows by a row a node gives both.
    """
    aim = aim._replace(kappas=aim.kappas[[aim.kappas.sum(axis=1).argmax()]])
    old, share = len(draft.nodes), np.ones(1)
    pool = _normal_points(aim, 2 * count + 1000, random)
    pool *= random.uniform(0.7, 1 + 1.2 / aim.dimension, (len(pool), 1))
    # A ridge as large as the WCE now would hide the gains of the last nodes to come.
    ridge = old * abs(squared_errors(aim, draft)[0]) * 0.1 * (old / (old + count)) ** 8
    ridge = min(ridge, 1e-3) + 1e-12 * old

    gram = Kernels(aim, old, old).evaluate(draft.nodes, draft.nodes, share) + ridge * np.eye(old)
    factor, rows = cholesky(gram, lower=True), np.empty((old + count, len(pool)))
    across = Kernels(aim, old, len(pool)).evaluate(draft.nodes, pool, share)
    rows[:old] = solve_triangular(factor, across, lower=True)
    solved = solve_triangular(factor, kernel_means(aim, draft.nodes)[0], lower=True)
    misfits = kernel_means(aim, pool)[0] - solved @ rows[:old]
    own = (1 + np.exp(-2 * (pool * pool) @ aim.kappas[0])) / 2 if aim.mirrored else 1.0
    variances = own + ridge - (rows[:old] ** 2).sum(axis=0)

    chosen, kernels = np.zeros(len(pool), dtype=bool), Kernels(aim, 1, len(pool))
    for k in track(range(old, old + count), "Placing nodes"):
        deviations = np.sqrt(np.maximum(variances, ridge))
        best = np.where(chosen, -np.inf, misfits / deviations).argmax()
        row = kernels.evaluate(pool[[best]], pool, share)[0] - rows[:k, best] @ rows[:k]
        rows[k], chosen[best] = np.where(chosen, 0, row / deviations[best]), True
        misfits -= rows[k] * (misfits[best] / deviations[best])
        variances -= rows[k] ** 2
    grown = draft._replace(nodes=np.vstack([draft.nodes, pool[chosen]]))
    return grown._replace(masses=np.concatenate([draft.masses, 2 * grown.floors(aim)[old:]]))
