"""How many points a sparse grid has, without listing them."""

from collections.abc import Sequence
from itertools import pairwise


def point_count(dimension: int, sizes: Sequence[int], nested: bool) -> int:
    """From the size of the rule at each level. A node costs the levels before its first."""
    level = len(sizes)
    added = [size - before if nested else size // 2 * 2 for before, size in pairwise(sizes)]

    def ways(centre: int) -> list[int]:
        """How many points have each total cost."""
        one, counts = [centre, *added], [1] + [0] * level
        for _ in range(dimension):
            counts = [sum(counts[j] * one[q - j] for j in range(q + 1)) for q in range(level)]
        return counts

    if dimension == 1:
        return sizes[-1]
    # A point whose nodes do not recur is in one grid only, which the formula may leave out.
    return sum(ways(1)) - (0 if nested else sum(ways(0)[: max(level - dimension, 0)]))
