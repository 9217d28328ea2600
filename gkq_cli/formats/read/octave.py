"""The text that Octave's `save` writes by default, often under the suffix .mat."""

import re
from typing import Any

from gkq_cli.core import limits
from gkq_cli.core.errors import InputError, quoted
from gkq_cli.formats.read.arrays import Arrays
from gkq_cli.formats.read.documents import unique

_START = re.compile(r"^[#%] name: (\S+)\s*\n[#%] type: (?:global )?(.*\S)", re.MULTILINE)


def is_octave(text: str) -> bool:
    return _START.search(text[:4096]) is not None


def _rows(name: str, kind: str, block: str) -> list[list[Any]]:
    rows: list[list[Any]] = [
        line.split() for line in block.splitlines() if line.strip() and line[0] not in "#%"
    ]
    if "diagonal" in kind:
        limits.require(len(rows), limits.DIMENSIONS, "dimensions", "Use fewer axes.")
        rows = [["0"] * i + row + ["0"] * (len(rows) - i - 1) for i, row in enumerate(rows)]
    sizes = dict(re.findall(r"(?m)^[#%] (rows|columns): (\d+)", block))
    expected = sizes.get("rows", "1"), sizes.get("columns", "1")
    if {(str(len(rows)), str(len(row))) for row in rows} != {expected} and "0" not in expected:
        raise InputError(
            f"{quoted(name)} is not the matrix of {' by '.join(expected)} numbers that its heading "
            "announces. Save it again."
        )
    return rows


def read_octave(text: str) -> Arrays:
    """Real scalars and matrices, also as the fields of a struct."""
    pieces, found = _START.split(text)[1:], []
    for name, kind, block in zip(pieces[::3], pieces[1::3], pieces[2::3], strict=True):
        if re.fullmatch(r"(float )?(scalar|(diagonal )?matrix)", kind) and "ndims" not in block:
            found.append((name, _rows(name, kind, block)))
        elif re.search("range|sparse|complex", kind):
            raise InputError(
                f"{quoted(name)} has Octave's type {quoted(kind)}. Save it with save -v7 instead."
            )
    return Arrays(unique(found))
