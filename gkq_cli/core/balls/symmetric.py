"""A one-dimensional rule in balls, held as its non-negative half."""

from typing import NamedTuple

from flint import arb, arb_mat

from gkq_cli.core.axis import mirror_images


class Symmetric(NamedTuple):
    n: int
    nodes: list[arb]  # ascending; the first is exactly 0 when n is odd
    weights: list[arb]

    @classmethod
    def from_masses(cls, n: int, nodes: list[arb], masses: list[arb]) -> "Symmetric":
        return cls(n, nodes, masses[: n % 2] + [mass / 2 for mass in masses[n % 2 :]])

    def masses(self) -> list[arb]:
        """The weight of each node and its mirror image together."""
        odd = self.n % 2
        return self.weights[:odd] + [2 * weight for weight in self.weights[odd:]]

    def absolute_sum(self) -> arb:
        return sum(map(abs, self.masses()), arb(0))

    def all_nodes(self) -> list[arb]:
        return [-node for node in mirror_images(self.nodes, self.n)] + self.nodes

    def all_weights(self) -> list[arb]:
        return mirror_images(self.weights, self.n) + self.weights


def power_sums(coefficients: list[arb], bases: list[arb], count: int) -> list[arb]:
    """Σ_i c_i·b_i^k for k < count, as one product of baby steps by giant steps."""
    stride = int(count**0.5) + 1
    small = [[arb(1)] * len(bases)]
    for _ in range(stride):
        small.append([power * base for power, base in zip(small[-1], bases, strict=True)])
    leap, large = small.pop(), [coefficients]
    while len(large) * stride < count:
        large.append([term * base for term, base in zip(large[-1], leap, strict=True)])
    steps = arb_mat(small).transpose()
    # Row by row, because Ctrl-C cannot interrupt one long call into FLINT.
    return [entry for row in large for entry in (arb_mat([row]) * steps).entries()][:count]
