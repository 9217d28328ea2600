"""Closed-form rules to any precision, on mpmath's back end gmpy2.

Nothing here uses Arb, so the proofs are an independent check on these numbers.
"""

from fractions import Fraction
from typing import Any

import gmpy2

from gkq_cli.core.arithmetic import DECIMAL, DECIMAL_BITS, Arithmetic, Number
from gkq_cli.core.axis import AxisSpec, Real, rational
from gkq_cli.core.errors import GkqError
from gkq_cli.core.hermite.float64 import ScalingOf, positive_roots
from gkq_cli.core.hermite.march import from_centre, ripple_size
from gkq_cli.core.hermite.recurrence import WeightedNode, by_recurrence


def _to_mpfr(value: Real) -> Number:
    exact = rational(value, gmpy2.get_context().precision)
    return gmpy2.mpfr(gmpy2.mpq(exact.numerator, exact.denominator))


def mpfr_context(bits: int) -> Any:
    return gmpy2.context(precision=bits)


MPFR = Arithmetic(_to_mpfr, gmpy2.sqrt, gmpy2.exp, mpfr_context)


def largest_by_recurrence(bits: int) -> int:
    """Where the recurrence's N steps for a node cost as much as the march's series."""
    return bits // 2


def guard_bits(n: int) -> int:
    """N steps of rounding, each magnified by up to N in an exponent and N in a small root."""
    return 32 + 3 * n.bit_length()


def precise_half(
    axis: AxisSpec, scaling_of: ScalingOf, cancels: bool, bits: int
) -> list[WeightedNode]:
    """The non-negative half of a rule. `cancels` says that γ is outside [0, 1].

    Each node is within 2^-bits of its size, and each weight within 2^-bits of its `doubt`.
    """
    n, guesses = axis.n, positive_roots(axis.n)
    working = bits + guard_bits(n)
    with MPFR.working(working):
        scaling = scaling_of(axis, MPFR)
        if cancels or n <= largest_by_recurrence(bits):
            nodes = by_recurrence(n, scaling, guesses, MPFR, working)
        else:
            with DECIMAL.working(DECIMAL_BITS):
                ripples = ripple_size(n, scaling_of(axis, DECIMAL), bits) is not None
            nodes = from_centre(n, scaling, ripples, guesses, MPFR, working - 8)
        # The squares of the roots add up to N(N−1): a lost or wrong root would show.
        total = 2 * sum((node.place / scaling.scale) ** 2 for node in nodes)
        if abs(total - n * (n - 1)) > n * n * MPFR.number(Fraction(1, 2**bits)):
            raise GkqError(f"The roots of He_{n} failed their check. Please report this command.")
        return nodes
