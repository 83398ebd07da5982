"""ngspice's raw files: ASCII or binary, real or complex, one plot or several."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from netgen.ground import files
from netgen.ground.errors import InputError
from netgen.ground.traces import Array

MAX_BYTES = 16 * 2**30

_DATA = re.compile(rb"^(Binary|Values):[ \t]*\r?\n", re.M)
_TITLE = re.compile(rb"^Title:", re.M)
_SPACE = re.compile(rb"\s*")


@dataclass(frozen=True)
class Plot:
    """One analysis: `values[point, i]` belongs to `names[i]`."""

    title: str
    name: str
    names: list[str]
    values: Array


def _header(text: str) -> tuple[dict[str, str], list[str]]:
    head, *variables = re.split(r"(?m)^Variables:", text, maxsplit=1)
    fields = {k.lower(): v.strip() for k, v in re.findall(r"(?m)^([\w. ]+):(.*)$", head)}
    rows = [line.split() for line in "".join(variables).split("\n")]
    names = [row[1] for row in rows if len(row) > 1]
    if not names or fields.get("no. variables") != str(len(names)):
        raise InputError("the header's list of variables is damaged")
    if not re.fullmatch(r"[0-9]{1,15}", fields.get("no. points", "")):
        raise InputError("the header's number of points is damaged")
    return fields, names


def _ascii(text: bytes, points: int, width: int) -> Array:
    numbers = text.replace(b",", b" ").split()
    # ngspice ends every line, so a last line without an end has lost digits.
    if len(numbers) != points * (width + 1) or not text.rstrip(b" \t").endswith(b"\n"):
        raise InputError(f"truncated or damaged: the data are not the {points} points promised")
    try:
        table = np.array(numbers, dtype=float).reshape(points, width + 1)
    except ValueError:
        raise InputError("damaged: a value is not a number") from None
    return np.ascontiguousarray(table[:, 1:])


def _plot(data: bytes, start: int) -> tuple[Plot, int]:
    if not data.startswith(b"Title:", start):
        raise InputError("truncated or damaged" if start else "not a raw file: it has no Title")
    marker = _DATA.search(data, start)
    if not marker:
        raise InputError("truncated: a header has no data")
    fields, names = _header(data[start : marker.start()].decode(errors="replace"))
    points, is_complex = int(fields["no. points"]), "complex" in fields.get("flags", "")
    if points == 0:
        raise InputError("truncated: its point count is 0, as an aborted run leaves it")
    width = len(names) * (2 if is_complex else 1)
    if marker[1] == b"Binary":
        end = marker.end() + 8 * points * width
        if end > len(data):
            whole = (len(data) - marker.end()) // (8 * width)
            raise InputError(f"truncated: it holds {whole} of {points} points")
        values = np.frombuffer(data, "<f8", points * width, marker.end()).reshape(points, width)
        values = values.copy()
    else:
        following = _TITLE.search(data, marker.end())
        end = following.start() if following else len(data)
        values = _ascii(data[marker.end() : end], points, width)
    if is_complex:
        values = values.view(complex)
        if names[0] == "frequency":  # ngspice leaves its imaginary part uninitialised
            values[:, 0] = values[:, 0].real
    return Plot(fields["title"], fields.get("plotname", ""), names, values), end


def read(path: Path) -> list[Plot]:
    """Every plot of a raw file. A truncated file is refused."""
    data = files.read_bytes(path, MAX_BYTES)
    plots: list[Plot] = []
    position = 0
    with files.blame(path):
        while position < len(data) or not plots:
            plot, end = _plot(data, position)
            plots.append(plot)
            position = space.end() if (space := _SPACE.match(data, end)) else end
    return plots


class Growing:
    """Watches the binary raw file of a transient while ngspice writes it."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._layout: tuple[int, int] | None = None

    def time(self) -> float:
        """The last time written so far."""
        try:
            with self._path.open("rb") as file:
                if self._layout is None:
                    data = file.read(2**25)
                    marker = _DATA.search(data)
                    if not marker or b"Plotname: Transient" not in data[: marker.start()]:
                        return 0.0
                    names = _header(data[: marker.start()].decode(errors="replace"))[1]
                    self._layout = marker.end(), 8 * len(names)
                start, row = self._layout
                rows = (file.seek(0, 2) - start) // row
                file.seek(start + max(rows - 1, 0) * row)
                return float(np.frombuffer(file.read(8), "<f8")[0]) if rows else 0.0
        except (OSError, ValueError):
            return 0.0
