"""What the float64 search aims at, and the rule that it holds on the way."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]


class Aim(NamedTuple):
    """The least WCEs for some kernels under the standard measure, among rules of a degree."""

    kappas: Floats  # 1/ℓ², a row for each kernel and a column for each axis
    degree: int
    mirrored: bool  # each node x stands for the pair ±x, and its mass for both weights
    idle: float = 1e-2  # a mass below this share of a typical one does next to nothing
    radius: float = np.inf  # no free node goes further out

    @property
    def dimension(self) -> int:
        return int(self.kappas.shape[1])

    def double_means(self) -> Floats:
        """μ(k_μ) for each kernel: the squared WCE of a rule with no nodes."""
        return np.exp(-np.log1p(2 * self.kappas).sum(axis=1) / 2)  # type: ignore[no-any-return]

    def emphasis(self, squares: Floats) -> Floats:
        """How much a relative gain in each squared WCE counts.

        A long length-scale has many digits of accuracy, and one more matters little.
        """
        depths = np.maximum(np.log(self.double_means() / squares), 0) + 8
        return depths**-2 / (depths**-2).sum()  # type: ignore[no-any-return]


class Draft(NamedTuple):
    nodes: Floats
    masses: Floats
    fixed: int  # this many leading nodes stay where they are

    def moved(self, free: Floats) -> "Draft":
        return self._replace(nodes=np.vstack([self.nodes[: self.fixed], free]))

    def typical_masses(self) -> Floats:
        """Roughly what a node is worth for where it lies."""
        count, dimension = self.nodes.shape
        excess = np.clip((self.nodes * self.nodes).sum(axis=1) - dimension, 0, 1200)
        return np.exp(-excess / 2) / count  # type: ignore[no-any-return]

    def floors(self, aim: Aim) -> Floats:
        """The least masses allowed. A node that cannot move may be badly placed."""
        stuck = (np.arange(len(self.nodes)) < self.fixed) & self.nodes.any(axis=1)
        return self.typical_masses() * np.where(stuck, aim.idle / 100, aim.idle)
