"""Which pairs of ascending points on a line are near enough for the kernel to matter."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from flint import arb


class Band(NamedTuple):
    starts: list[int]  # of each row of the lower triangle
    omitted: arb  # bounds the kernel and its first two derivatives at the other pairs

    def width(self) -> int:
        return max(i + 1 - start for i, start in enumerate(self.starts))


def band_of(zs: Sequence[arb], bits: int) -> Band:
    """For ascending points in length-scales, leaving out less than about 2^-bits.

    At a gap g, each of the three is at most (1 + g²)·exp(−g²/2), which falls from g = 1 on.
    """
    reach = arb(math.sqrt(2 * math.log(2) * bits + 2 * math.log(2 * bits)))
    starts, start = [], 0
    for z in zs:
        while z - zs[start] > reach:
            start += 1
        starts.append(start)
    return Band(starts, ((1 + reach**2) * (-(reach**2) / 2).exp()).upper() if start else arb(0))
