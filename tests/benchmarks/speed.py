"""gkq and its peers, in turn, as whole processes. Exits with 1 if a target is missed.

This process imports nothing heavy, because a child's peak memory starts from its parent's.
"""

import os
import shlex
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

GKQ = str(Path(sys.executable).with_name("gkq"))

SCIPY = """
import numpy, scipy.special
x, w = scipy.special.roots_hermitenorm(10**6)
numpy.savez("b.npz", nodes=x, weights=w)
"""
MPMATH = """
import mpmath
mpmath.mp.dps = 100
for row in zip(*mpmath.gauss_quadrature(400, "hermite")):
    print(*row)
"""
SAVETXT = """
import numpy
x, w = numpy.loadtxt("axis.txt").T
index = numpy.indices((10,) * 6).reshape(6, -1).T
numpy.savetxt("b.csv", numpy.column_stack([x[index], w[index].prod(axis=1)]), "%.17g", ",")
"""
SWEEP = "verify positivity -n 1:500 -l 0.05,0.2,0.4,1,1.2,4 --jobs"


class Race(NamedTuple):
    ours: str
    peer_name: str
    peer: list[str]
    most: float  # the target, as our time over the peer's
    repeats: int


def gkq(command):
    return [GKQ, *shlex.split(command)]


def python(code):
    return [sys.executable, "-c", code]


def tenfold(command, n):
    return Race(command.format(10 * n), f"itself at N = {n:,}", gkq(command.format(n)), 13, 5)


RACES = [
    Race("weights -n 20 -l 1", "import numpy, click", python("import numpy, click"), 1.5, 41),
    Race("weights -n 1000000 -l 0.01 -o a.npz", "scipy and savez", python(SCIPY), 1 / 5, 5),
    Race("weights -n 400 -l 1 --digits 100", "mpmath", python(MPMATH), 1 / 25, 3),
    Race("tensor -n 10 --dim 6 -l 1 -o a.csv", "numpy savetxt", python(SAVETXT), 1 / 8, 5),
    tenfold("weights -n {} -l 0.01 -o a.npz", 10**5),
    tenfold("weights -n {} -l 0.01 -o a.npz", 10**6),
    tenfold("weights -n {} -l 1 --digits 100", 10**3),
    Race(f"{SWEEP} 2", "--jobs 1", gkq(f"{SWEEP} 1"), 1 / 1.6, 3),
]
BIG_GRID, MOST_MEGABYTES = "tensor -n 10 --dim 7 -l 1 -o a.csv", 150
ALONE = [
    "wce -n 1:200 -l 1",
    "wce --dim 20 --sparse 4 -l 2",
    "tensor --dim 20 --sparse 4 -l 2 -o a.csv",
    "weights -n 40 -l 1 --rule optimal",
    "weights -n 100 -l 1 --rule optimal",
    "weights -n 100 -l 100 --rule optimal",
    "weights -n 500 -l 1 --rule sgh-kernel",
    "weights -n 2000 -l 1 --certify",
    "weights -n 1000 -l 1 --digits 1000",
    "weights --at plane.txt -l 1",
    "wce --table cloud.txt -l 1",
]
INPUTS = """
import numpy
draw = numpy.random.default_rng(0)
numpy.savetxt("plane.txt", draw.normal(size=(500, 2)))
numpy.savetxt("cloud.txt", numpy.column_stack([draw.normal(size=(10**4, 3)), [1e-4] * 10**4]))
"""


def measure(command):
    """Seconds, and peak megabytes of the largest process."""
    for old in Path().glob("[ab].*"):
        old.unlink()
    began = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"{shlex.join(command)} failed")
    return time.perf_counter() - began, usage.ru_maxrss / (
        2**20 if sys.platform == "darwin" else 2**10
    )


def cell(runs):
    seconds, megabytes = zip(*runs, strict=True)
    return f"{statistics.median(seconds):.3g} s, {max(megabytes):.0f} MB"


def ratio_text(ratio):
    return f"{ratio:.2f}× the time" if ratio > 0.8 else f"{1 / ratio:.3g}× faster"


def main():
    measure(gkq("weights -n 10 -l 1 -o axis.txt"))
    measure(python(INPUTS))
    missed = False
    print("| gkq | takes | beside | which takes | median ratio | target |\n" + "|---" * 6 + "|")
    for race in RACES:
        pairs = [(measure(gkq(race.ours)), measure(race.peer)) for _ in range(race.repeats)]
        ratio = statistics.median(ours[0] / theirs[0] for ours, theirs in pairs)
        ours, theirs = map(cell, zip(*pairs, strict=True))
        missed |= ratio > race.most
        target = ratio_text(race.most) + " MISSED" * (ratio > race.most)
        cells = f"`{race.ours}`", ours, race.peer_name, theirs, ratio_text(ratio), target
        print(f"| {' | '.join(cells)} |", flush=True)
    grid = measure(gkq(BIG_GRID))
    missed |= grid[1] > MOST_MEGABYTES
    print(f"| `{BIG_GRID}` | {cell([grid])} | | | | {MOST_MEGABYTES} MB |")
    print("\n| gkq | takes |\n|---|---|")
    for command in ALONE:
        print(f"| `{command}` | {cell([measure(gkq(command)) for _ in range(3)])} |", flush=True)
    return int(missed)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        os.chdir(scratch)
        sys.exit(main())
