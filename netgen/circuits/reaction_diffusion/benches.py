"""The transistors against the equations."""

from netgen.circuits.bench import Bench


def cell_benches() -> list[Bench]:
    return []


def array_benches() -> list[Bench]:
    return []
