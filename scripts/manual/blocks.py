"""The leaf blocks of every circuit, read from the decks that netgen builds."""

from dataclasses import dataclass

from netgen.circuits import registry
from netgen.ground import units
from netgen.harness.job import resolve
from netgen.spice import hierarchy
from netgen.spice.process import Process


@dataclass(frozen=True)
class Part:
    """A transistor ("n", "p"), capacitor ("c") or resistor ("r"); current flows top to bottom."""

    name: str
    kind: str
    value: str
    top: str
    bottom: str
    gate: str = ""
    bulk: str = ""


@dataclass(frozen=True)
class Block:
    """`inner` lists the subcircuits that a block holds beside its own parts."""

    name: str
    family: str
    pins: tuple[str, ...]
    parts: tuple[Part, ...]
    inner: tuple[str, ...]


def _block(name: str, family: str, text: str, process: Process) -> Block:
    pins, parts, inner = (), [], []
    for statement in hierarchy.statements(text):
        words, _ = hierarchy.words(statement.lower())
        if device := hierarchy.transistor(statement, process):
            drain, gate, source, bulk = (node.lower() for node in device.nodes)
            top, bottom = (drain, source) if device.kind == "n" else (source, drain)
            size = f"{device.size.w:.3g}/{device.size.l:.3g}"
            size += f" ×{device.size.m:.3g}" if device.size.m != 1 else ""
            parts.append(Part(f"M{device.name}", device.kind, size, top, bottom, gate, bulk))
        elif statement.startswith(".subckt"):
            pins = tuple(words[2:])
        elif statement[:1] in ("C", "R"):
            unit = "F" if statement[0] == "C" else "ohm"
            value = units.show(float(words[3]), unit) if units.is_quantity(words[3]) else ""
            parts.append(Part(words[0].capitalize(), words[0][0], value, words[1], words[2]))
        elif statement[:1] == "X":
            inner.append(words[-1])
    return Block(name, family, pins, tuple(parts), tuple(dict.fromkeys(inner)))


def leaf_blocks() -> list[Block]:
    """Every subcircuit that places transistors itself, in each circuit's default deck."""
    found: dict[str, Block] = {}
    for circuit in registry.built_in().values():
        job = resolve(circuit.name)
        lab = job.lab()
        family = type(circuit).__module__.split(".")[2]
        for name, text in hierarchy.split(lab.body(circuit.netlist(job.spec, lab)))[0].items():
            block = _block(name, family, text, lab.process)
            if any(part.gate for part in block.parts):
                found.setdefault(name, block)
    return list(found.values())
