"""Remake the catalogue or the conjecture's summary: remake.py catalogue|conjecture FOLDER."""

import csv
import os
import subprocess
import sys
from decimal import Decimal
from pathlib import Path

JOBS = ["--jobs", str(os.cpu_count() or 1)]


def gkq(*arguments: str, allowed: tuple[int, ...] = (0,)) -> list[dict[str, str]]:
    command = [sys.executable, "-m", "gkq_cli", *arguments]
    done = subprocess.run(command, stdout=subprocess.PIPE, text=True, check=False)
    if done.returncode not in allowed:
        sys.exit(done.returncode)
    return list(csv.DictReader(done.stdout.splitlines()))


def write(path: Path, rows: list[dict[str, str]]) -> None:
    with path.open("w", newline="") as stream:
        writer = csv.DictWriter(stream, list(rows[0]), lineterminator="\n")
        writer.writeheader()
        writer.writerows(rows)


def catalogue(folder: Path) -> None:
    index = []
    lines = Path(__file__).with_name("catalogue.txt").read_text().splitlines()
    for rule, sizes, lengthscales in (line.split() for line in lines if line[0] != "#"):
        (folder / rule).mkdir(parents=True, exist_ok=True)
        # One gh table serves every length-scale.
        name, kernel = ("n{n}.txt", []) if rule == "gh" else ("l{l}_n{n}.txt", ["-l", lengthscales])
        chosen = ["--rule", rule, "-n", sizes]
        gkq("weights", *chosen, *kernel, "--digits=40", "--certify", f"-o{folder / rule / name}")
        for row in gkq("wce", *chosen, "-l", lengthscales, *JOBS):
            del row["alpha"]
            index.append({"file": f"{rule}/" + name.format(n=row["n"], l=row["lengthscale"])} | row)
    write(folder / "index.csv", index)
    for stale in set(folder.glob("*/*.txt")) - {folder / row["file"] for row in index}:
        stale.unlink()


def conjecture(folder: Path) -> None:
    sweep = ["--rule", "sgh-kernel", "-n", "1:200", "-l", "log:0.01:100:13"]
    rows, summary = gkq("verify", "positivity", *sweep, *JOBS, allowed=(0, 1, 3)), []
    for lengthscale in dict.fromkeys(row["lengthscale"] for row in rows):
        own = [row for row in rows if row["lengthscale"] == lengthscale]
        least = min((row for row in own if row["value"]), key=lambda row: Decimal(row["value"]))
        verdicts = [row["verdict"] for row in own]
        summary.append(
            {"lengthscale": lengthscale, "sizes": f"{own[0]['n']}:{own[-1]['n']}"}
            | {word: str(verdicts.count(word)) for word in ("holds", "refuted", "undecided")}
            | {"smallest_weight": least["value"], "at_n": least["n"]}
        )
    write(folder / "conjecture.csv", summary)
    if any(row["verdict"] != "holds" for row in rows):
        sys.exit("Not every case holds: see conjecture.csv.")


if __name__ == "__main__":
    {"catalogue": catalogue, "conjecture": conjecture}[sys.argv[1]](Path(sys.argv[2]))
