"""What ball arithmetic costs, for choosing between routes. No clock is read, so results repeat."""

import math


def product_seconds(bits: float) -> float:
    """Roughly, for one product and sum."""
    return 1e-7 + 3e-7 * math.pow(bits / 1000, 1.6)
