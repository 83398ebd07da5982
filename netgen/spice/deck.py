"""Puts a deck together: title, models, options, the rendered body, and the analysis."""

import re
import textwrap
from collections.abc import Mapping

from netgen.core.errors import InputError, one_line
from netgen.core.units import spice_number
from netgen.spice import fixed_start, hierarchy
from netgen.spice.netlist import Netlist
from netgen.spice.process import Process, models

# At ngspice's defaults a picoampere mirror is 75% wrong, and trapezoidal integration rings.
OPTIONS: Mapping[str, float | str] = {
    "gmin": 1e-15,
    "abstol": 1e-15,
    "reltol": 1e-4,
    "vntol": 1e-6,
    "chgtol": 1e-18,
    "method": "gear",
}
_EXAMPLE_LINES = 200
_TOLERANCES = ("gmin", "abstol", "reltol", "vntol", "chgtol")


def options_line(extra: Mapping[str, float | str], tighten: float = 1) -> str:
    """netgen's options with `extra`, and every tolerance divided by `tighten`."""
    words = []
    for name, value in {**OPTIONS, **extra}.items():
        if not isinstance(value, str):
            value = spice_number(value / tighten if name in _TOLERANCES else value)
        words.append(f"{name}={one_line(value)}" if value else name)
    return ".options " + " ".join(words)


def _options(netlist: Netlist, process: Process) -> dict[str, float | str]:
    """The netlist's options, with those that the process's models need."""
    options = {**({"seed": 1} if process.random else {}), **netlist.options}
    asked = {**OPTIONS, **options}["abstol"]
    if not isinstance(asked, str) and asked < process.min_abstol:
        options["abstol"] = process.min_abstol
    return options


def opening(
    title: str, process: Process, corner: str, temp: float, body: str | None = None
) -> list[str]:
    about = f"{process.name}, {corner} corner, {temp:g} C. {process.description}"
    return [
        f"* netgen: {one_line(title)}",
        f"* Process {one_line(about).replace('µ', 'u')}",
        "",
        models.lines(process, corner, temp, body),
        "",
    ]


def closing(netlist: Netlist, process: Process, temp: float, tighten: float = 1) -> list[str]:
    """The temperature, the options, the vectors to keep and the analysis."""
    vectors = " ".join(dict.fromkeys(map(one_line, netlist.probes.values())))
    saves = textwrap.wrap(vectors, 92, break_long_words=False, break_on_hyphens=False)
    return [
        f".temp {spice_number(temp)}",
        options_line(_options(netlist, process), tighten),
        *(f".save {line}" for line in saves),
        str(netlist.analysis),
    ]


def _join(parts: list[str]) -> str:
    return re.sub(r"\n{3,}", "\n\n", "\n".join(parts)) + "\n"


def standalone(
    title: str,
    body: str,
    netlist: Netlist,
    process: Process,
    corner: str,
    temp: float,
    tighten: float = 1,
) -> str:
    """A deck that ngspice runs as it is."""
    ending = closing(netlist, process, temp, tighten)
    parts = [*opening(title, process, corner, temp, body), body, *ending, ".end"]
    return fixed_start.marked(_join(parts))


def library(
    title: str, body: str, netlist: Netlist, process: Process, corner: str, temp: float
) -> str:
    """The models and subcircuits alone, to include in another deck."""
    options = options_line(_options(netlist, process))
    advice = f"* The deck that includes this file needs:\n* {options}\n"
    blocks, top = hierarchy.split(body)
    lines = [line for line in top.split("\n") if line.strip()]
    shown = [*lines[:_EXAMPLE_LINES], *["..."] * (len(lines) > _EXAMPLE_LINES)]
    example = ["* The standalone deck biases and drives them so:", *(f"*   {s}" for s in shown)]
    return _join([*opening(title, process, corner, temp), advice, *blocks.values(), *example])


def merge(existing: str, addition: str) -> str:
    """`existing` with the models and subcircuits of the library `addition` that it lacks."""
    line = re.compile(r"^\* Process .*", re.M)
    processes = set(line.findall(existing))
    if not processes:
        return f"{existing}\n{addition}"
    if processes != set(line.findall(addition)):
        raise InputError("the circuit already holds another process, corner or temperature")
    held, _ = hierarchy.split(existing)
    for name, text in hierarchy.split(addition)[0].items():
        if name not in held:
            existing += f"\n{text}"
        elif held[name] != text:
            raise InputError(
                f"the circuit already holds a different subcircuit named {name}; "
                "give this copy a subckt_name"
            )
    return existing
