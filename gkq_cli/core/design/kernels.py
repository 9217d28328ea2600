"""Gaussian kernels between float64 nodes, computed on every core.

The strips are the same however many threads there are, so the results are too.
"""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache

import numpy as np

from gkq_cli.core.cores import usable_cores
from gkq_cli.core.design.draft import Aim, Draft, Floats

_STRIP = 2**16  # entries, which stay in a core's cache
_FAR = 200.0  # exp(−this) is as good as 0, and is no slow subnormal


@cache
def _pool(process: int) -> ThreadPoolExecutor:
    """One for each process, since threads do not outlive a fork."""
    return ThreadPoolExecutor(usable_cores())


def _by_strips(work: Callable[[slice], None], rows: int, columns: int) -> None:
    step = max(_STRIP // columns, 1)
    strips = [slice(start, start + step) for start in range(0, rows, step)]
    list((map if len(strips) < 4 else _pool(os.getpid()).map)(work, strips))


def kernel_means(aim: Aim, nodes: Floats) -> Floats:
    """k_μ, with a row for each kernel."""
    exponent = (aim.kappas / (1 + aim.kappas)) @ (nodes * nodes).T
    exponent += np.log1p(aim.kappas).sum(axis=1, keepdims=True)
    return np.exp(-np.minimum(exponent / 2, _FAR))


class Kernels:
    """Each kernel from some points to every node of a rule, with mirror images written out."""

    def __init__(self, aim: Aim, rows: int, columns: int) -> None:
        self.aim, self.copies = aim, 1 + aim.mirrored
        self._values = np.empty((len(aim.kappas), rows, self.copies * columns))

    def evaluate(self, points: Floats, nodes: Floats, shares: Floats) -> Floats:
        """The sum of the kernels times `shares`, averaged over mirror images."""
        self._points = points
        self._nodes = np.vstack([nodes, -nodes]) if self.aim.mirrored else nodes
        kappas = self.aim.kappas[:, None, :]
        own, other = (
            -(kappas * x * x).sum(axis=2, keepdims=True) / 2 for x in (points, self._nodes)
        )
        left = np.concatenate([kappas * points, own, np.ones_like(own)], axis=2)
        spread = np.broadcast_to(self._nodes, (len(kappas), *self._nodes.shape))
        right = (
            np.concatenate([spread, np.ones_like(other), other], axis=2).transpose(0, 2, 1).copy()
        )
        far = 2 * (own.min() + other.min()) < -3 * _FAR
        total = np.empty((len(points), len(nodes)))

        def work(rows: slice) -> None:
            values = np.matmul(left[:, rows], right, out=self._values[:, rows])
            if far:
                np.clip(values, -_FAR, 0, out=values)
            np.exp(values, out=values)
            mixed = (shares / self.copies) @ values.reshape(len(shares), -1)
            mixed.reshape(-1, self.copies, len(nodes)).sum(axis=1, out=total[rows])

        _by_strips(work, len(points), self._values[:, 0].size)
        return total

    def misfits(self, masses: Floats) -> tuple[Floats, Floats]:
        """For each kernel, the rule's error on k(x, ·) at the points x, and its gradient in x."""
        weights = np.tile(masses / self.copies, self.copies)[:, None]
        loads = np.hstack([weights, weights * self._nodes])
        sums = np.empty((*self._values.shape[:2], loads.shape[1]))

        def work(rows: slice) -> None:
            np.matmul(self._values[:, rows], loads, out=sums[:, rows])

        _by_strips(work, len(self._points), self._values[:, 0].size // 2 + 1)
        kappas, means = self.aim.kappas[:, None, :], kernel_means(self.aim, self._points)
        pull = means[:, :, None] / (1 + kappas) - sums[:, :, :1]
        return sums[:, :, 0] - means, kappas * (sums[:, :, 1:] + pull * self._points)


def squared_errors(aim: Aim, draft: Draft) -> Floats:
    """Each kernel's squared WCE, give or take 1e-16."""
    kernels = Kernels(aim, len(draft.nodes), len(draft.nodes))
    kernels.evaluate(draft.nodes, draft.nodes, np.ones(len(aim.kappas)))
    misfits = kernels.misfits(draft.masses)[0]
    return (misfits - kernel_means(aim, draft.nodes)) @ draft.masses + aim.double_means()
