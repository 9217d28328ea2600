"""A smooth sequence from every so many of its terms, with hardly any loss in pairs of floats.

Gauss's forward formula is f(i + t) = Σ C(t + ⌊(j−1)/2⌋, j)·Δʲf(i − ⌊j/2⌋). Here t has few bits,
so the leading bits of the first four terms add up exactly. The rest is small enough for floats.
"""

from collections.abc import Iterator

import numpy as np

from gkq_cli.core.hermite.pairs import Floats, Pair

MARGIN = 8  # samples before the first row, and after the last
CHUNK = 8192  # the temporaries of one chunk stay in the processor's cache
_EXACT = 4


def interpolated(samples: Pair, steps: int, negligible: Floats) -> Iterator[Pair]:
    """Chunks of the sequence of which `samples` has one term in `steps`, a power of two.

    Each sample starts a row, whose terms are left out once they are below its `negligible`.
    """
    rows, negligible = len(samples.high) - 2 * MARGIN, negligible[MARGIN:-MARGIN]
    differences, needed = [], np.full(rows, _EXACT)
    for j in range(2 * MARGIN + 1):
        differences.append(samples[MARGIN - j // 2 :][:rows])
        matters = np.abs(differences[j].high) > negligible * 2**j  # its factor is below 2^-j
        if j >= _EXACT:
            if not matters.any():
                break
            needed[matters] = j + 1
        samples = samples[1:] - samples[:-1]
    # The only ratio among those terms that would round is (t + 1)/3, so the 3 is moved.
    differences[3] /= Pair(3.0)
    divisors = [1, 2, 1, 12, *range(5, needed.max())]
    # Adding and taking away `large` rounds a row's numbers to one grid, with room for t³.
    large = sum(np.abs(difference.high) for difference in differences[:_EXACT]) * (8 * steps**3)
    large = np.ldexp(1.5, np.frexp(large)[1])
    heads = [(difference.high + large) - large for difference in differences[:_EXACT]]
    tails = [(d.high - head) + d.low for d, head in zip(differences, heads, strict=False)]
    tails += [difference.high for difference in differences[_EXACT:]]
    t, height = np.arange(steps) / steps, CHUNK // steps
    t = np.tile(t, (min(height, rows), 1))
    ratios = [(t + (-1) ** j * ((j + 1) // 2)) / divisor for j, divisor in enumerate(divisors)]

    def summed(terms: list[Floats], part: slice) -> Floats:
        total = np.repeat(terms[-1][part], steps).reshape(-1, steps)
        for j in reversed(range(len(terms) - 1)):
            total *= ratios[j][: len(total)]
            total += terms[j][part, None]
        return total.ravel()

    for start in range(0, rows, height):
        part = slice(start, min(start + height, rows))
        yield Pair.sum(summed(heads, part), summed(tails[: needed[part].max()], part))
