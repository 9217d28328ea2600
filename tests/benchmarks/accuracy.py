"""The worst relative errors of Gauss–Hermite rules, against values proven in ball arithmetic."""

import mpmath
import numpy as np
import scipy.special

from gkq_cli import make_rule

mpmath.mp.dps = 130


def ours(n, digits=None):
    rule = make_rule(n, rule="gh", digits=digits)
    return rule.nodes, rule.weights


def ours_as_printed(n):
    return ([mpmath.mpf(mpmath.nstr(x, 100)) for x in column] for column in ours(n, 100))


def normalised(make):
    def rule(n):
        with np.errstate(all="ignore"):
            nodes, weights = make(n)
        return nodes, weights / np.sqrt(2 * np.pi)

    return rule


def by_mpmath(n):
    with mpmath.workdps(100):
        nodes, weights = mpmath.gauss_quadrature(n, "hermite")
    return [x * mpmath.sqrt(2) for x in nodes], [w / mpmath.sqrt(mpmath.pi) for w in weights]


FLOAT64 = {
    "gkq": ours,
    "numpy": normalised(np.polynomial.hermite_e.hermegauss),
    "scipy": normalised(scipy.special.roots_hermitenorm),
}
HUNDRED_DIGITS = {"gkq, 100 digits": ours_as_printed, "mpmath, 100 digits": by_mpmath}


def worst(found, true, floor=0):
    """Over the values above `floor`: float64 cannot hold the others to full accuracy."""
    if not all(map(mpmath.isfinite, found)):
        return "NaN"
    errors = (
        abs(mpmath.mpf(a) / b - 1) for a, b in zip(found, true, strict=True) if abs(b) > floor
    )
    return f"{float(max(errors)):.1e}"


def every_value(n, lengthscale, certify):
    rule = make_rule(n, lengthscale, certify=certify)
    return np.concatenate([rule.nodes, rule.weights, rule.log_weights])


def main():
    print("\n| N | by | worst node | worst weight |\n|---|---|---|---|")
    for n in (100, 400, 1000):
        true = make_rule(n, rule="gh", digits=120, certify=True)
        for name, make in (FLOAT64 | (HUNDRED_DIGITS if n == 400 else {})).items():
            nodes, weights = make(n)
            floor = np.finfo(float).tiny if name in FLOAT64 else 0
            errors = worst(nodes, true.nodes), worst(weights, true.weights, floor)
            print(f"| {n} | {name} | {' | '.join(errors)} |")
    print("\n| N | length-scale | float64 values | not the nearest |\n|---|---|---|---|")
    for n, lengthscale in ((1000, "inf"), (1001, "0.1"), (10000, "inf"), (10001, "0.001")):
        found, true = (every_value(n, lengthscale, certify) for certify in (False, True))
        print(f"| {n} | {lengthscale} | {len(true)} | {(found != true).sum()} |")


if __name__ == "__main__":
    main()
