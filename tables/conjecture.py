"""Prove the region of README.md, and record it: conjecture.py SUMMARY.csv PICTURE [JOBS].

An interrupted run goes on from its journals, which are removed once all is done.
"""

import csv
import itertools
import os
import subprocess
import sys
from decimal import Decimal
from pathlib import Path

from gkq_cli.commands.plots.regions import plot_regions

REGION = (("1:200", "0..inf"), ("201:inf", "0.2..inf"))


def prove(sizes: str, lengthscales: str, journal: Path, jobs: str) -> list[dict[str, str]]:
    claim = ["verify", "positivity", "--rule", "sgh-kernel", "-n", sizes, "-l", lengthscales]
    command = [sys.executable, "-m", "gkq_cli", *claim, "--jobs", jobs, "--resume", str(journal)]
    done = subprocess.run(command, stdout=subprocess.PIPE, text=True, check=False)
    if done.returncode:
        sys.exit(f"Not proved: gkq {' '.join(claim)}")
    return list(csv.DictReader(done.stdout.splitlines()))


def summary(rows: list[dict[str, str]]) -> list[dict[str, str]]:
    """One row for each run of N that is proved in the same way."""
    runs = []
    for (lengthscale, verdict, how), group in itertools.groupby(
        rows, lambda row: (row["lengthscale"], row["verdict"], row["detail"].split(";")[0])
    ):
        own = list(group)
        sizes = ":".join(dict.fromkeys((own[0]["n"], own[-1]["n"])))
        bound = min((row["value"] for row in own), key=lambda value: Decimal(value or 0))
        runs.append(
            {"n": sizes, "lengthscale": lengthscale, "verdict": verdict}
            | {"lower_bound": bound, "proof": how}
        )
    return runs


def main(record: Path, picture: str, jobs: str) -> None:
    journals = [record.with_suffix(f".{part}.journal") for part in range(len(REGION))]
    rows = [
        row
        for claim, journal in zip(REGION, journals, strict=True)
        for row in prove(*claim, journal, jobs)
    ]
    runs = summary(rows)
    with record.open("w", newline="", encoding="utf-8") as stream:
        writer = csv.DictWriter(stream, list(runs[0]), lineterminator="\n")
        writer.writeheader()
        writer.writerows(runs)
    plot_regions(rows, picture)
    for journal in journals:
        journal.unlink()


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2], sys.argv[3] if sys.argv[3:] else str(os.cpu_count() or 1))
