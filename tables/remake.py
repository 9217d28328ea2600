"""Remake what is shipped: remake.py catalogue|designs FOLDER."""

import csv
import json
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from itertools import chain
from pathlib import Path

HERE = Path(__file__).parent
JOBS = ["--jobs", str(os.cpu_count() or 1)]


def gkq(*arguments: str) -> list[dict[str, str]]:
    command = [sys.executable, "-m", "gkq_cli", *arguments]
    done = subprocess.run(command, stdout=subprocess.PIPE, text=True, check=False)
    if done.returncode:
        sys.exit(done.returncode)
    return list(csv.DictReader(done.stdout.splitlines()))


def write(path: Path, rows: list[dict[str, str]]) -> None:
    with path.open("w", newline="") as stream:
        writer = csv.DictWriter(stream, list(rows[0]), lineterminator="\n")
        writer.writeheader()
        writer.writerows(rows)


def entries(designed: bool) -> list[list[str]]:
    lines = (line.split() for line in (HERE / "catalogue.txt").read_text().splitlines())
    return [line for line in lines if line[0] != "#" and (line[0] == "design") == designed]


def design_files() -> dict[str, list[str]]:
    """Each with the options that make it."""
    return {
        f"designs/d{d}_n{n}.txt": ["--dim", d, "-n", n]
        for _, sizes, d in entries(designed=True)
        for n in sizes.split(",")
    }


def designs(folder: Path) -> None:
    (folder / "designs").mkdir(parents=True, exist_ok=True)
    for name, options in design_files().items():
        gkq("design", *options, "--certify", f"-o{folder / name}")


def design_rows(name: str) -> list[dict[str, str]]:
    """Another machine's search would end elsewhere, so the shipped file is verified instead."""
    table, start = f"--table={HERE / name}", "# aim: "
    gkq("verify", "positivity", table)
    aim = next(line for line in (HERE / name).read_text().splitlines() if line.startswith(start))
    scales = ",".join(ell for (ell,) in json.loads(aim.removeprefix(start))["lengthscales"])
    rows = gkq("wce", table, "-l", scales, "--digits=6")
    return [{"file": name} | row | {"rule": "design"} for row in rows]


def catalogue(folder: Path) -> None:
    index = []
    for rule, sizes, lengthscales in entries(designed=False):
        (folder / rule).mkdir(parents=True, exist_ok=True)
        # One gh table serves every length-scale.
        name, kernel = ("n{n}.txt", []) if rule == "gh" else ("l{l}_n{n}.txt", ["-l", lengthscales])
        chosen = ["--rule", rule, "-n", sizes]
        gkq("weights", *chosen, *kernel, "--digits=40", "--certify", f"-o{folder / rule / name}")
        for row in gkq("wce", *chosen, "-l", lengthscales, *JOBS):
            index.append({"file": f"{rule}/" + name.format(n=row["n"], l=row["lengthscale"])} | row)
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        index += chain.from_iterable(pool.map(design_rows, design_files()))
    for row in index:
        del row["alpha"]
    write(folder / "index.csv", index)
    for stale in set(folder.glob("*/*.txt")) - {folder / row["file"] for row in index}:
        stale.unlink()


if __name__ == "__main__":
    {"catalogue": catalogue, "designs": designs}[sys.argv[1]](Path(sys.argv[2]))
