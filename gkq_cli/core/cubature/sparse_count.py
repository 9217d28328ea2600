"""How many points a sparse grid has, without listing them."""


def point_count(dimension: int, level: int) -> int:
    def ways(centre: int) -> list[int]:
        """How many points have each total cost."""
        one, counts = [centre] + [(k + 1) // 2 * 2 for k in range(1, level)], [1] + [0] * level
        for _ in range(dimension):
            counts = [sum(counts[j] * one[q - j] for j in range(q + 1)) for q in range(level)]
        return counts

    if dimension == 1:
        return level
    # A point with no zero coordinate is in one grid only, which the formula may leave out.
    return sum(ways(1)) - sum(ways(0)[: max(level - dimension, 0)])
