"""Errors on real integrals against evaluations: integrals.py PLOT [FOLDER].

Each design is as large as one of the polynomial grids, so that no peer is short of nodes.
FOLDER keeps the designs for another run.
"""

import sys
import tempfile
from itertools import count, takewhile
from pathlib import Path

import numpy as np
from integrands import ROUGH, SMOOTH
from matplotlib.figure import Figure
from scipy.special import ndtri
from scipy.stats import qmc

from gkq_cli import make_design, make_grid

DRAWS = 24  # of each family
FLOOR = 1e-12  # the integrals are known about this well
SIZES = {
    2: (17, 37, 100, 256),
    3: (27, 64, 165, 513),
    4: (25, 81, 256, 625),
    6: (73, 257, 729),
    10: (21, 201, 1201),
    20: (41, 256, 801),
}
PEERS = ("Genz–Keister", "Gauss–Hermite", "Sobol")


def design(d, n, folder):
    path = folder / f"d{d}_n{n}.npz"
    if not path.exists():
        make_design(n, d).save(path)
    with np.load(path) as table:
        return table["nodes"], table["weights"]


def grids(make, most):
    """Each distinct one from the second on. Nodes of weight 0 are not counted."""
    rules = takewhile(lambda rule: len(rule) <= 2 * most, map(make, count(2)))
    kept = ((rule.nodes[rule.weights != 0], rule.weights[rule.weights != 0]) for rule in rules)
    return {len(w): (x, w) for x, w in kept if len(w) <= most}


def sobol(d, n, draw):
    """The first n points, scrambled afresh for each integrand."""
    points = qmc.Sobol(d, seed=draw).random_base2((n - 1).bit_length())[:n]
    return ndtri(points + 2.0**-31), np.full(n, 1 / n)


def log_errors(rule_for_draw, cases):
    """The mean of log10(relative error), for each family."""
    logs = np.empty((len(cases), DRAWS))
    for draw in range(DRAWS):
        nodes, weights = rule_for_draw(draw)
        for row, case in enumerate(family[draw] for family in cases):
            error = abs(weights @ case.function(nodes) - case.integral) / case.size
            logs[row, draw] = np.log10(max(error, FLOOR))
    return logs.mean(axis=1)


def measure(d, folder):
    """For each method and size, the log errors on the smooth families and then the rough ones."""
    sizes, families = SIZES[d], enumerate(SMOOTH + ROUGH)
    cases = [[f(d, np.random.default_rng([d, k, i])) for i in range(DRAWS)] for k, f in families]
    rules = {
        "design": {n: design(d, n, folder) for n in sizes},
        PEERS[0]: grids(lambda k: make_grid(rule="genz-keister", dim=d, sparse=k), sizes[-1]),
        PEERS[1]: grids(lambda k: make_grid(k, dim=d, rule="gh"), sizes[-1]),
    }
    found = {
        name: {n: log_errors(lambda _, rule=rule: rule, cases) for n, rule in own.items()}
        for name, own in rules.items()
    }
    counts = sorted({*sizes, *(2**k for k in range(4, sizes[-1].bit_length()))})
    found[PEERS[2]] = {n: log_errors(lambda draw, n=n: sobol(d, n, draw), cases) for n in counts}
    return found


def against_the_best(found, n, part):
    """The design's log error; then that of the best peer as small, with its name and size."""
    peers = ((logs[part].mean(), name, m) for name in PEERS for m, logs in found[name].items())
    return found["design"][n][part].mean(), *min(peer for peer in peers if peer[2] <= n)


def report(results):
    smooth, rough = slice(len(SMOOTH)), slice(len(SMOOTH), None)
    print(
        "| d | nodes | design | best peer | its error | gain | gain if rough |\n" + "|---" * 7 + "|"
    )
    behind = []
    for d, found in results.items():
        for n in SIZES[d]:
            own, best, name, size = against_the_best(found, n, smooth)
            coarse, rival, *_ = against_the_best(found, n, rough)
            print(
                f"| {d} | {n:,} | {10**own:.1e} | {name}, {size:,} | {10**best:.1e} "
                f"| {10 ** (best - own):.1f} | {10 ** (rival - coarse):.1f} |"
            )
            behind += [(d, n)] * bool(d >= 4 and own >= best)
    print("\nGain over each family's own best peer, as a geometric mean over the sizes:\n")
    print("| family | " + " | ".join(f"d = {d}" for d in results) + " |\n" + "|---" * 7 + "|")
    for k, family in enumerate(SMOOTH + ROUGH):
        pairs = [[against_the_best(f, n, [k])[:2] for n in SIZES[d]] for d, f in results.items()]
        gains = (f"{10 ** np.diff(own).mean():.1f}" for own in pairs)
        print(f"| {family.__name__.replace('_', ' ')} | " + " | ".join(gains) + " |")
    return behind


def plot(results, path):
    figure = Figure(figsize=(11, 6.4), layout="constrained")
    for axes, (d, found) in zip(figure.subplots(2, 3).flat, results.items(), strict=True):
        for (name, own), marker in zip(found.items(), "os^.", strict=True):
            if name == "Sobol":  # it is at its best at powers of 2
                own = {n: logs for n, logs in own.items() if n.bit_count() == 1}
            errors = [10 ** logs[: len(SMOOTH)].mean() for logs in own.values()]
            axes.loglog(
                list(own), errors, marker=marker, label=name, lw=2.5 if name == "design" else 1
            )
        axes.set_title(f"d = {d}")
        axes.grid(alpha=0.3)
        axes.tick_params(which="minor", labelbottom=False, labelleft=False)
        axes.set_xlim(4, 1500)
    figure.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=4)
    figure.supxlabel("evaluations")
    figure.supylabel("relative error on smooth integrands (geometric mean)")
    figure.savefig(path, dpi=90)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(sys.argv[2] if sys.argv[2:] else scratch)
        results = {d: measure(d, folder) for d in SIZES}
    plot(results, sys.argv[1])
    if behind := report(results):
        sys.exit(f"From 4 dimensions up, a peer is ahead at these (d, nodes): {behind}")
