"""Rough seconds for the checks of an ideal rule."""

from collections.abc import Sequence
from fractions import Fraction

from gkq_cli.core import duration
from gkq_cli.core.pointsets.grid import GridSpec


def check_seconds(spec: GridSpec, checks: Sequence[str], digits: int) -> float:
    precisions: set[int] = set()  # checks at one precision share the rule's balls
    seconds, sizes = 0.0, [axis.n for axis in spec.largest_factors()]
    for check in checks:
        if check == "convergence":
            seconds += spec.error_seconds(digits)
            continue
        bits = spec.first_bits(digits, check in ("weight-sum", "approximation", "integration"))
        if check == "degree":
            bits += 2 * max(spec.first_inexact() or (0,))
        elif check == "exactness":
            seconds += sum(n * (1 + n / 5000) for n in sizes) * 1e-5 * duration.slowdown(bits)
        elif check == "approximation":
            seconds += sum(duration.kernel_solve(n // 2, bits) for n in sizes)
        elif check in ("positivity", "weight-sum"):
            seconds += spec.merging_seconds(bits)
        precisions.add(bits)
    return seconds + sum(map(spec.enclosing_seconds, precisions))


def polynomial_seconds(n: int, gamma: Fraction) -> float:
    """Without root finding, which few cases come to."""
    length = max(abs(gamma.numerator), gamma.denominator).bit_length()
    share = 1 if 0 <= gamma <= 1 else 0.03  # outside, a negative square soon ends the elimination
    return float(share * 5e-10 * n**3 * length**0.55)
