"""Where output goes and in what format, settled before any work is done."""

import os
import stat
import sys
from collections.abc import Sequence

from gkq_cli.commands.options.declarations import Options
from gkq_cli.commands.output.terminal import notify
from gkq_cli.core.errors import InputError
from gkq_cli.formats.files import descriptor_of, is_terminal, require_writable
from gkq_cli.formats.registry import FOREIGN_SUFFIXES, FORMATS

_INPUTS = ("at", "cov", "table", "table_weights", "extend", "values")
_SIDE_OUTPUTS = ("plot", "junit", "resume")


def _flag(key: str) -> str:
    return "--" + key.replace("_", "-")


def _regular_file(path: str) -> tuple[int, int] | None:
    """What tells a file from all others, whatever its name. `-` may be a redirected file."""
    try:
        status = os.fstat(sys.stdin.fileno()) if path == "-" else os.stat(path)
    except (OSError, ValueError, AttributeError):
        return None
    return (status.st_dev, status.st_ino) if stat.S_ISREG(status.st_mode) else None


def require_destinations(options: Options, outputs: Sequence[str | None]) -> None:
    """Every file can be written, and none would overwrite an input or another output."""
    inputs = {key: options[key] for key in _INPUTS if options.get(key) is not None}
    if list(inputs.values()).count("-") > 1:
        raise InputError("Only one file can come from standard input. Give a name for the other.")
    taken: dict[object, str] = {_regular_file(path): _flag(key) for key, path in inputs.items()}
    sides = [(key, options[key]) for key in _SIDE_OUTPUTS if options.get(key) is not None]
    for key, path in [*(("output", path) for path in outputs), *sides]:
        if key == "plot":
            from gkq_cli.commands.plots.figure import require_plottable

            require_plottable(options[key])
        require_writable(path)
        descriptor = descriptor_of(path)
        place: object = str(descriptor)
        if path and descriptor is None:
            place = _regular_file(path) or os.path.realpath(path)
        if place in taken and place != os.devnull:
            other = (
                "two cases" if taken[place] == _flag(key) else f"{taken[place]} and {_flag(key)}"
            )
            raise InputError(
                f"{path or 'Standard output'!r} is named by {other}, so one would be lost. Use "
                "different names; in a sweep, put {n}, {l}, {rule} or {alpha} in -o."
            )
        taken[place] = _flag(key)


def format_for(options: Options, path: str | None, allowed: Sequence[str]) -> str:
    suffix = os.path.splitext(path or "")[1].lower()
    by_suffix = next((name for name, form in FORMATS.items() if suffix in form.suffixes), None)
    form: str = options["format"] or by_suffix or ("table" if is_terminal(path) else "csv")
    binary = form in FORMATS and FORMATS[form].binary
    if form not in (*allowed, "table") or (FOREIGN_SUFFIXES.fullmatch(suffix) and not binary):
        *others, last = (FORMATS[name].suffixes[0] for name in allowed)
        raise InputError(
            f"This command cannot write {suffix} files. Use {', '.join(others)} or {last}."
        )
    if binary and is_terminal(path):
        raise InputError(f"{form} is binary, so it cannot go to a terminal. Give -o FILE.")
    if suffix and not (options["format"] or by_suffix) and path == options["output"]:
        notify(f"{suffix!r} names no format, so this is CSV. --format chooses another.")
    return form
