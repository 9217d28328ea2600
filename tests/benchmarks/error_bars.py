"""How often the error bar of `estimate` covers the true error, and how wide it is.

Exits with 1 if fewer than 95% of the cases lie within three bars, or the median bar is more than
20 times the true error. `--tuning` runs the families on which the bar's constants were chosen.
"""

import importlib.metadata
import importlib.util
import sys
import time
import warnings
from typing import NamedTuple

import numpy as np
from known_integrals import HELD_OUT, TUNING

from gkq_cli import GkqWarning, estimate, make_design, make_grid

DESIGNS = [(9, 1), (25, 2), (55, 2), (41, 3), (125, 3), (81, 4), (149, 6), (121, 8), (201, 10)]
GRIDS = [
    {"points": 9, "dim": 1, "rule": "gh"},
    {"points": 16, "dim": 1, "lengthscale": 1.2},
    {"points": 60, "dim": 1, "lengthscale": 0.4},
    {"points": 8, "dim": 2, "lengthscale": 1},
    {"points": 13, "dim": 2, "rule": "gh"},
    {"points": 6, "dim": 3, "rule": "gh"},
    {"points": 3, "dim": 4, "lengthscale": 3},
    {"points": 5, "dim": 6, "rule": "gh"},
]
SPARSE_GRIDS = [
    {"sparse": 6, "dim": 2, "lengthscale": 1.5},
    {"sparse": 5, "dim": 3, "rule": "gh"},
    {"sparse": 5, "dim": 2, "rule": "genz-keister"},
    {"sparse": 4, "dim": 5, "rule": "genz-keister"},
    {"sparse": 3, "dim": 7, "rule": "gh"},
    {"sparse": 3, "dim": 10, "rule": "genz-keister"},
]
SCATTERED = [(15, 1), (40, 1), (30, 2), (100, 2), (80, 3), (120, 4), (150, 6), (200, 10)]
NOISY = [(60, 1), (150, 3), (150, 7)]


class Case(NamedTuple):
    nodes: str
    kind: str
    error: float
    bar: float
    rough: bool = False
    above_floor: bool = True
    """Whether the error is large enough for a float64 fit to see."""


def node_sets(rng):
    """(label, a rule or bare nodes, the noise as a share of the values' spread)"""
    for points, dim in DESIGNS:
        yield "designed", make_design(points, dim), 0
    for label, grids in (("full grids", GRIDS), ("sparse grids", SPARSE_GRIDS)):
        for options in grids:
            yield label, make_grid(**options), 0
    for label, shapes, noise in (("scattered", SCATTERED, 0), ("scattered, noisy", NOISY, 0.05)):
        for shape in shapes:
            yield label, rng.normal(size=shape), noise


def by_emukit(nodes, values):
    """Its Bayesian quadrature with a Gaussian kernel, on standardised values, fitted by GPy."""
    import GPy
    from emukit.model_wrappers.gpy_quadrature_wrappers import BaseGaussianProcessGPy, RBFGPy
    from emukit.quadrature.kernels import QuadratureRBFGaussianMeasure
    from emukit.quadrature.measures import GaussianMeasure
    from emukit.quadrature.methods import VanillaBayesianQuadrature

    dim, centre, scale = nodes.shape[1], values.mean(), values.std() or 1
    y = (values[:, None] - centre) / scale
    process = GPy.models.GPRegression(nodes, y, GPy.kern.RBF(dim, ARD=True))
    process.optimize()
    kernel = QuadratureRBFGaussianMeasure(RBFGPy(process.kern), GaussianMeasure(np.zeros(dim), 1.0))
    # By default Emukit would set the fitted noise to zero, and do much worse.
    model = BaseGaussianProcessGPy(kernel, process, noise_free=False)
    mean, variance = VanillaBayesianQuadrature(model, nodes, y).integrate()
    return centre + scale * mean, scale * max(variance, 0) ** 0.5


def measure(families, with_peer):
    rng = np.random.default_rng(2024)
    ours, peers = [], []
    for label, rule, noise in node_sets(rng):
        nodes = np.reshape(getattr(rule, "nodes", rule), (len(rule), -1))
        for kind, family in [(name, one) for name in families for one in families[name]]:
            function, exact = family(rng, nodes.shape[1])
            values = function(nodes)
            values = values + noise * values.std() * rng.normal(size=len(values))
            found = estimate(rule, values)
            rough = any("rough" in note for note in found.notes)
            error = abs(found.value - exact)
            ours.append(Case(label, kind, error, found.error, rough, error > 1e-8 * np.ptp(values)))
            if with_peer and label.startswith("scattered"):
                with warnings.catch_warnings(action="ignore"):
                    value, bar = by_emukit(nodes, values)
                peers.append(Case(label, kind, abs(value - exact), bar))
    return ours, peers


def scores(cases):
    """The share within three bars, and the median of bar over error."""
    errors, bars = np.array([(case.error, case.bar) for case in cases]).T
    return np.mean(errors <= 3 * bars), np.median(bars / np.maximum(errors, 1e-300))


def print_table(last_heading, last_cell, groups):
    print(f"\n| cases | count | within 3 bars | median bar / error | {last_heading} |")
    print("|---|---|---|---|---|")
    for name, cases in groups.items():
        covered, ratio = scores(cases)
        print(f"| {name} | {len(cases)} | {covered:.1%} | {ratio:.1f} | {last_cell(cases)} |")


def print_times():
    print("\n| scattered nodes in 5 dimensions | CPU time |\n|---|---|")
    for size in (500, 2000):
        nodes = np.random.default_rng(0).normal(size=(size, 5))
        start = time.process_time()
        estimate(nodes, np.cos(nodes @ 0.5 ** np.arange(5)))
        print(f"| {size:,} | {time.process_time() - start:.1f} s |")


def main():
    warnings.simplefilter("ignore", GkqWarning)
    with_peer = all(map(importlib.util.find_spec, ("emukit", "GPy")))
    ours, peers = measure(TUNING if "--tuning" in sys.argv else HELD_OUT, with_peer)
    groups = {"all": ours}
    for field in ("nodes", "kind"):
        for case in ours:
            groups.setdefault(getattr(case, field), []).append(case)
    seen = [case for case in groups["full grids"] if case.above_floor]
    groups["full grids, above the floor"] = seen
    groups["the smooth ones of those"] = [case for case in seen if case.kind == "smooth"]
    print_table("called rough", lambda some: f"{np.mean([c.rough for c in some]):.0%}", groups)
    if with_peer:
        scattered = [case for case in ours if case.nodes.startswith("scattered")]
        print_table(
            "median error",
            lambda some: f"{np.median([case.error for case in some]):.1e}",
            {"gkq": scattered, "Emukit": peers},
        )
        print(f"\nThe peer is Emukit {importlib.metadata.version('emukit')}.")
    else:
        print("\nEmukit was not compared: it is not installed. Run: pip install '.[peers]'")
    print_times()
    covered, ratio = scores(ours)
    return int(covered < 0.95 or ratio > 20)


if __name__ == "__main__":
    sys.exit(main())
