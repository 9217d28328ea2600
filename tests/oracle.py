"""The paper's formulas, written out directly in mpmath at 120 digits. No gkq code is used."""

from decimal import Decimal
from fractions import Fraction

import mpmath

mp = mpmath.MPContext()
mp.dps = 120


def number(value):
    if isinstance(value, Fraction) or (isinstance(value, str) and "/" in value):
        return mp.mpf(Fraction(value).numerator) / Fraction(value).denominator
    return mp.mpf(str(value) if isinstance(value, Decimal) else value)


def error(found, true):
    """Relative, or absolute where the true value is 0."""
    found, true = number(found), number(true)
    return abs(found / true - 1) if true else abs(found)


def worst(found, true):
    return max(error(a, b) for a, b in zip(found, true, strict=True))


def units_off(text, true):
    """How many units of its last digit a printed number is from the truth."""
    return abs(number(text) - number(true)) / mp.mpf(10) ** Decimal(text).as_tuple().exponent


def hermite(n, x):
    before, value = 0, mp.one
    for k in range(n):
        before, value = value, x * value - k * before
    return value


def constants(lengthscale, alpha=None):
    """α, β, δ² and γ."""
    alpha = number(alpha) if alpha else 1 / mp.sqrt(2)
    beta = mp.root(1 + 2 / (number(lengthscale) * alpha) ** 2, 4)
    delta2 = alpha**2 * (beta**2 - 1) / 2
    return alpha, beta, delta2, 2 * alpha**2 * beta**2 / (1 + 2 * delta2) - 1


def eigenfunction(n, x, lengthscale, alpha=None):
    alpha, beta, delta2, _ = constants(lengthscale, alpha)
    polynomial = hermite(n, mp.sqrt(2) * alpha * beta * x)
    return mp.sqrt(beta / mp.factorial(n)) * mp.exp(-delta2 * x * x) * polynomial


def eigenfunction_mean(n, lengthscale, alpha=None):
    _, beta, delta2, gamma = constants(lengthscale, alpha)
    size = mp.sqrt(beta / (1 + 2 * delta2) * mp.factorial(n)) / mp.factorial(n // 2)
    return 0 if n % 2 else size * (gamma / 2) ** (n // 2)


def gauss_hermite(n):
    """By Golub and Welsch's eigenvalue method, as mpmath has it."""
    nodes, weights = mp.gauss_quadrature(n, "hermite")
    nodes = [x * mp.sqrt(2) if abs(x) > 1e-90 else mp.zero for x in nodes]
    return nodes, [w / mp.sqrt(mp.pi) for w in weights]


def sgh(n, lengthscale, alpha=None):
    alpha, beta, delta2, gamma = constants(lengthscale, alpha)
    nodes, weights = [], []
    for x, v in zip(*gauss_hermite(n), strict=True):
        series = sum(
            (gamma / 2) ** m / mp.factorial(m) * hermite(2 * m, x) for m in range((n + 1) // 2)
        )
        nodes.append(x / (mp.sqrt(2) * alpha * beta))
        weights.append(v * mp.exp(delta2 * nodes[-1] ** 2) * series / mp.sqrt(1 + 2 * delta2))
    return nodes, weights


def kernel(p, q, lengthscales):
    return mp.exp(
        -sum(((a - b) / ell) ** 2 for a, b, ell in zip(p, q, lengthscales, strict=True)) / 2
    )


def kernel_mean(point, lengthscales, mean=None, cov=None):
    """∫ k(point, x) dN(mean, cov), with the standard measure by default."""
    d, squares = len(point), mp.diag([number(ell) ** 2 for ell in lengthscales])
    total = squares + (mp.matrix(cov) if cov else mp.eye(d))
    gap = mp.matrix(list(point)) - mp.matrix(mean or [0] * d)
    return mp.sqrt(mp.det(squares) / mp.det(total)) * mp.exp(-(gap.T * total**-1 * gap)[0] / 2)


def kernel_weights(points, lengthscales, mean=None, cov=None):
    gram = mp.matrix([[kernel(p, q, lengthscales) for q in points] for p in points])
    return list(mp.lu_solve(gram, [kernel_mean(p, lengthscales, mean, cov) for p in points]))


def wce(points, weights, lengthscales, mean=None, cov=None):
    origin = [0] * len(lengthscales)
    doubled = (2 * (mp.matrix(cov) if cov else mp.eye(len(origin)))).tolist()
    square = kernel_mean(origin, lengthscales, None, doubled)
    for p, w in zip(points, weights, strict=True):
        energy = sum(v * kernel(p, q, lengthscales) for q, v in zip(points, weights, strict=True))
        square += w * (energy - 2 * kernel_mean(p, lengthscales, mean, cov))
    return mp.sqrt(square)


def points_and_weights(result):
    rows = result.rows
    points = [[number(text) for name, text in row.items() if name[0] == "x"] for row in rows]
    return points, [number(row["w"]) for row in rows]
