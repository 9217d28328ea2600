"""How many moment conditions a degree sets, and whether a rule has room to meet them."""

import math

from gkq_cli.core import limits


def condition_count(dimension: int, degree: int, mirrored: bool) -> int:
    """How many moments are to be met. A mirrored rule meets the odd ones by itself."""
    return sum(math.comb(dimension + k - 1, k) for k in range(0, degree + 1, 1 + mirrored))


def can_move(conditions: int, free: int, dimension: int) -> bool:
    """Whether it is quick to prove a correction that moves the free nodes."""
    return conditions * free * dimension <= 2 * 10**6


def has_room(dimension: int, degree: int, mirrored: bool, fixed: int, free: int) -> bool:
    """Whether there are as many unknowns as conditions. A mirrored pair counts as one node."""
    conditions = condition_count(dimension, degree, mirrored)
    moving = can_move(conditions, free * (1 + mirrored), dimension)
    return conditions <= min(fixed + free + moving * free * dimension, limits.DESIGN_CONDITIONS)
