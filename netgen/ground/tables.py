"""Tables of numbers as people and spreadsheets save them: spike trains, maps and curves."""

import csv
import re
import unicodedata
from dataclasses import dataclass
from pathlib import Path

from netgen.ground import files, units
from netgen.ground.errors import InputError, quote

MAX_VALUES = 4_000_000

_HEADER_UNIT = re.compile(
    r"[(\[]\s*(?:in )?([^()\[\]]*?)\s*[)\]]|(?:/|_| in | )\s*([^\s/_()\[\]]+)$"
)
_WORDS = {"pico": "p", "nano": "n", "micro": "u", "milli": "m", "second": "s", "ampere": "A"}
_SPELT_OUT = re.compile(r"(pico|nano|micro|milli|(?:second|ampere)(?=s?\b))(?:s\b)?", re.I)
_NO_UNIT = ("", "-", "1", "a.u.", "au")
_DECIMAL_COMMA = re.compile(r"[-+−]?\d+(,\d+)?([eE][-+]?\d+)?( ?[^\d\s,.]+)?")
_NOT_A_NUMBER = re.compile(r"[-+−]?(nan|inf|infinity|n/?a|null|none|#.*|\.?\d\S*)", re.IGNORECASE)

Row = tuple[int, list[str]]


def _header_unit(name: str) -> str:
    name = _SPELT_OUT.sub(lambda word: _WORDS[word[1].lower()], name)
    found = _HEADER_UNIT.search(name)
    if found and found[1] is not None:
        return "" if found[1].lower() in _NO_UNIT else found[1]
    last = found[2] if found else name
    return last if len(last) > 1 and units.unit_of(last) else ""


@dataclass(frozen=True)
class Table:
    """Cells still as text, since only the caller knows each column's unit."""

    path: Path
    header: list[str]
    rows: list[Row]

    @property
    def width(self) -> int:
        return len(self.rows[0][1]) if self.rows else len(self.header)

    def suffix(self, index: int) -> str:
        """The unit that the header gives a column: "ms" for "time (ms)" or "time_ms"."""
        if not self.header:
            return ""
        name = self.header[index] if len(self.header) == self.width else self.header[0]
        return _header_unit(name)

    def column(self, index: int, unit: str) -> list[float]:
        """One column in `unit`. A cell's own unit wins over the header's."""
        suffix, result = self.suffix(index), []
        for line, cells in self.rows:
            cell = cells[index]
            try:
                scaled = suffix and (cell[-1].isdigit() or cell[-1] == ".")
                result.append(units.parse(f"{cell} {suffix}" if scaled else cell, unit))
            except InputError as error:
                raise InputError(f"{self.path.name}, line {line}: {error}") from None
        return result

    def matrix(self, unit: str) -> list[tuple[float, ...]]:
        """Every row in `unit`."""
        return list(zip(*(self.column(i, unit) for i in range(self.width)), strict=True))


def _starts_with_number(line: str) -> bool:
    is_prose = re.match(r"[^,;\t]*[^\W\d]{6}", line)
    return bool(re.match(r"""[\s,;"']*[-+−]?[.,]?\d""", line)) and not is_prose


def _delimiter(lines: list[str], columns: int | None) -> str:
    """Tab, semicolon, comma or space; "" when each line is one cell."""
    data = [line for line in lines if _starts_with_number(line)][-1000:]
    for mark in "\t;":
        if any(mark in line.strip() for line in data):
            return mark
    if any('"' in line for line in data):
        return ","
    if any(re.search(r"\d( ?[^\W\d]{1,3})? +[-+−]?\.?\d", line) for line in data):
        return " "
    if not any("," in line for line in data):
        return ""
    if not all(_DECIMAL_COMMA.fullmatch(line.strip()) for line in data):
        return ","
    # Every line reads as one number with a decimal comma, and as two whole numbers.
    header = [line for line in lines if not _starts_with_number(line)][-1:]
    if columns == 1 or not all("," in line for line in data):
        return ""
    if header:
        return "," if "," in header[0] else ""
    if columns == 2:
        return ","
    raise InputError(
        f"{quote(data[0])} is ambiguous: one number with a decimal comma, or two numbers; "
        "use decimal points, or semicolons between columns"
    )


def _cells(line: str, delimiter: str) -> list[str]:
    if delimiter == " " and _starts_with_number(line):
        cells = re.split(r"\s+(?=[-+−]?[.,]?\d)", line.strip())
    elif delimiter == " ":
        cells = re.split(r"\s+(?![(\[])", line.strip())
    elif delimiter:
        try:
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        except csv.Error as error:
            raise InputError(f"{quote(line)} is not a row of a table: {error}") from None
    else:
        cells = [line]
    cells = [cell.strip().strip("\"'") for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _decimal_points(rows: list[Row], delimiter: str) -> list[Row]:
    """Turns decimal commas into points, once the table shows that they are not thousands."""
    commas = [cell for _, cells in rows for cell in cells if "," in cell]
    if not commas:
        return rows
    if any("." in cell for _, cells in rows for cell in cells):
        raise InputError(f"{quote(commas[0])} has a comma, and decimal points appear too; use one")
    if delimiter != ";" and all(re.match(r"[-+]?[1-9]\d{0,2},\d{3}(?!\d)", c) for c in commas):
        return rows  # units.parse names the ambiguity
    return [(line, [cell.replace(",", ".") for cell in cells]) for line, cells in rows]


def _split(text: str, columns: int | None) -> tuple[list[str], list[Row]]:
    lines = [
        (number, line)
        for number, line in enumerate(text.split("\n"), start=1)
        if line.strip(' \t,;"\xa0') and not re.match(r"sep=.$", line)
    ]
    comments = [line for _, line in lines if re.match(r"\s*#(?![A-Z/0]+[!?]|N/A)", line)]
    skipped = set(comments)
    content = [(number, line) for number, line in lines if line not in skipped]
    delimiter = _delimiter([line for _, line in content], columns)
    header: list[str] = []
    rows: list[Row] = []
    count = 0
    for number, line in content:
        cells = _cells(line, delimiter)
        # "approx 10" under a header is a damaged first value, not a second header.
        damaged = header and len(cells) == 1 and re.search(r"\s[-+]?[\d.,]+$", cells[0])
        numeric = [units.is_quantity(c) or bool(_NOT_A_NUMBER.fullmatch(c)) for c in cells if c]
        has_number = any(numeric[:1] if delimiter == " " else numeric) or _starts_with_number(line)
        if rows or damaged or has_number:
            rows.append((number, cells))
            count += len(cells)
            if count > MAX_VALUES:
                raise InputError(f"more than the limit of {MAX_VALUES:,} values")
        elif len(cells) == len(header) and all(re.fullmatch(r"[(\[].*[)\]]", c) for c in cells):
            header = [f"{name} {unit}" for name, unit in zip(header, cells, strict=True)]
        elif any(map(_header_unit, cells)) or not any(map(_header_unit, header)):
            header = cells
    if not rows and len(content) > 3:
        raise InputError(f"no numbers in its {len(content)} lines")
    if not header and comments:  # numpy.savetxt writes its header as a comment
        last = _cells(comments[-1].lstrip("# \t"), delimiter)
        header = last if any(units.unit_of(_header_unit(cell)) for cell in last) else []
    return header, _decimal_points(rows, delimiter)


def read_table(path: Path, columns: int | None = None) -> Table:
    """Reads a table, passing over titles, comments and empty rows.

    `columns` is the width that the caller expects, if it knows: it settles whether "1,5" is one
    number or two.
    """
    text = unicodedata.normalize("NFKC", files.read_text(path))
    with files.blame(path.name):
        header, rows = _split(text, columns)
        while rows and all(cells and not cells[0] for _, cells in rows):  # an empty first column
            header, rows = header[1:], [(line, cells[1:]) for line, cells in rows]
        if header[:1] == [""] and all(row[1][0] == str(i) for i, row in enumerate(rows)):
            header, rows = header[1:], [(line, cells[1:]) for line, cells in rows]  # pandas' index
        for line, cells in rows:
            if "" in cells:
                raise InputError(f"line {line} has an empty cell; fill it or remove the row")
            if len(cells) != len(rows[0][1]):
                raise InputError(
                    f"line {line} has {len(cells)} values, but line {rows[0][0]} has "
                    f"{len(rows[0][1])}; every row needs the same number"
                )
    return Table(path, header, rows)


def read_list(path: Path, unit: str) -> list[float]:
    """The values of a file with one column, or one row."""
    table = read_table(path, columns=1)
    if table.width > 1 and len(table.rows) > 1:
        raise InputError(f"{path.name} has {table.width} columns; expected one, or a single row")
    return [value for row in table.matrix(unit) for value in row]
