"""The subcircuit structure of a rendered deck."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache

from netgen.core.errors import InputError
from netgen.core.geometry import Size
from netgen.spice.process import Kind, Process

_SUBCIRCUIT = re.compile(r"(^\*.*\n)*^\.subckt +(\S+)(?s:.*?)^\.ends\b.*\n?", re.I | re.M)
# The start of a continuation line, with any comments and empty lines before it
CONTINUATION = re.compile(r"\n(?:[ \t]*(?:\*.*)?\n)*[ \t]*\+")
_COMMENT = re.compile(r"(\s\$\s|;).*")
_NUMBER = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)(meg|[tgkmunpf]?)[a-z]*")
_EXPONENTS = {"t": 12, "g": 9, "meg": 6, "k": 3, "m": -3, "u": -6, "n": -9, "p": -12, "f": -15}


@dataclass(frozen=True)
class Transistor:
    """One device line. `name` is in lower case and lacks the M or X, which varies by process."""

    name: str
    kind: Kind
    nodes: tuple[str, ...]
    size: Size


def split(body: str) -> tuple[dict[str, str], str]:
    """The subcircuits by name, each with the comment above it, and the rest of the body."""
    body = re.sub(r"\n\+", " \x01", body)
    blocks = {m[2].lower(): m[0].replace(" \x01", "\n+") for m in _SUBCIRCUIT.finditer(body)}
    return blocks, _SUBCIRCUIT.sub("", body).replace(" \x01", "\n+")


def statements(text: str) -> list[str]:
    """The lines of `text`, each with its continuation lines."""
    return re.split(r"\n(?!\+)", text)


def words(statement: str) -> tuple[list[str], list[str]]:
    """A statement's positional words and its parameters, without any trailing comment."""
    bare = _COMMENT.sub("", statement) if "$" in statement or ";" in statement else statement
    every = "=".join(map(str.strip, bare.replace("\n+", " ").split("="))).split()
    first = next((i for i, w in enumerate(every) if "=" in w or w == "params:"), len(every))
    return every[:first], every[first:]


def number(word: str) -> float | None:
    """A number as SPICE reads it, such as 10pF or 1meg; None for an expression or a name."""
    found = None if "mil" in word.lower() else _NUMBER.fullmatch(word.lower())
    return float(found[1]) * 10.0 ** _EXPONENTS.get(found[2], 0) if found else None


def transistor(statement: str, process: Process) -> Transistor | None:
    """The device that a statement places, if it is one of the process's MOSFETs."""
    if statement[:1].lower() not in ("m", "n", "x"):
        return None
    positional, parameters = words(statement)
    kind: Kind
    for kind in ("n", "p"):
        device = process.device(kind)
        if len(positional) == 6 and positional[5] == device.name:
            values = dict(word.partition("=")[::2] for word in parameters)
            try:
                w, l = (round(float(values[key]) * process.length_scale * 1e6, 9) for key in "wl")
                size = Size(w, l, float(values.get(device.multiplier_parameter, 1)))
            except (KeyError, ValueError):
                raise InputError(f"place {positional[0]} with the nmos or pmos macro") from None
            return Transistor(positional[0][1:].lower(), kind, tuple(positional[1:5]), size)
    return None


def transistors(
    body: str, process: Process, subcircuit: str | None = None
) -> dict[str, Transistor]:
    """Every MOSFET under a subcircuit, or in the whole body, by path: "xcell_3.xe.follow"."""
    blocks, top = split(body)

    @cache  # an array has the same subcircuits many times
    def parsed(text: str) -> list[tuple[str, Transistor | None]]:
        return [(statement, transistor(statement, process)) for statement in statements(text)]

    def walk(text: str, prefix: str) -> Iterator[tuple[str, Transistor]]:
        for statement, device in parsed(text):
            if device:
                yield prefix + device.name, device
            elif statement[:1].lower() == "x":
                positional, _ = words(statement.lower())
                yield from walk(blocks.get(positional[-1], ""), f"{prefix}{positional[0]}.")

    return dict(walk(blocks[subcircuit] if subcircuit else top, ""))
