"""A script: from a MAT-file on standard input to its names and arrays, as a run of npy files."""

import io
import sys
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.io import loadmat


def _plain(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    """Arrays of numbers or of text. A struct gives its fields, and objects give nothing."""
    value = value.toarray() if hasattr(value, "toarray") else value
    if name.startswith("_") or not isinstance(value, np.ndarray):
        return
    if value.dtype.names:
        for record in value.flat if type(value) is np.ndarray else ():
            for field in value.dtype.names:
                yield from _plain(field, record[field])
    elif value.dtype.kind != "O":
        yield name, value
    elif all(cell.dtype.kind == "U" and cell.size == 1 for cell in value.flat):
        yield name, np.array([cell.item() for cell in value.flat], str).reshape(value.shape)


def main() -> None:
    source: Any = io.BytesIO(sys.stdin.buffer.read())
    found = [pair for item in loadmat(source).items() for pair in _plain(*item)]
    result = io.BytesIO()
    for array in [np.array([name for name, _ in found], str), *(array for _, array in found)]:
        np.save(result, array, allow_pickle=False)
    sys.stdout.buffer.write(result.getbuffer())


if __name__ == "__main__":
    main()
