"""The spice engine, for a cell or an array: its deck, and its states read from their nodes."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from markupsafe import Markup

from netgen.core.errors import InputError, one_line
from netgen.core.traces import Array, Columns
from netgen.engines.recording import Recorder
from netgen.model.cells import Cells, neighbours
from netgen.model.dynamics import Dynamics
from netgen.model.simulation import ArraySimulation
from netgen.spice.netlist import Netlist, Tran

MAX_CELLS = 256 * 256
# Diagonal pivots keep the matrix sparse, though every cell hangs on the same bias lines.
PIVOTS: Mapping[str, float | str] = {"pivrel": 1e-9, "pivtol": 1e-20}
_STEPS, _MOST_STEPS = 200, 5000  # the fewest steps in a run, and the most that are forced
START = "* The initial state, in volts that hold for this corner, temperature and supply alone"

Instance = tuple[str, list[str], str | None]  # its name, its nodes, and the state that it links


def nodes(dynamics: Dynamics) -> list[str]:
    """The state nodes, in the order of the traces' columns."""
    labels = dynamics.grid.labels()
    return [f"{node.name}_{at}" for node in dynamics.transistors.nodes.values() for at in labels]


def voltages(dynamics: Dynamics) -> Array:
    """The voltages at which those nodes start."""
    layers = zip(dynamics.transistors.nodes.values(), dynamics.start, strict=True)
    return np.ravel([node.readout.voltage(start) for node, start in layers]).round(6)


def instances(dynamics: Dynamics, chosen: Sequence[int] | None = None) -> Iterator[Instance]:
    """All cells or the chosen ones, as Xcell_3, then their links, as Xu_3_west."""
    cells, labels = dynamics.transistors, dynamics.grid.labels()
    for at in labels if chosen is None else [labels[cell] for cell in chosen]:
        yield f"Xcell_{at}", [f"{node.name}_{at}" for node in cells.nodes.values()], None
    for state in cells.links:
        for cell, side, other in neighbours(dynamics.grid, dynamics.periodic, chosen):
            ends = [f"{cells.nodes[state].name}_{labels[k]}" for k in (cell, other)]
            yield f"X{state}_{labels[cell]}_{side}", ends, state


def joined(lines: Sequence[str]) -> Markup:
    return Markup("\n".join(map(one_line, lines)))


def values(cells: Cells, lines: Sequence[str], count: int) -> dict[str, object]:
    """The template's values, with these lines as its cells."""
    return {**cells.values, "cells": joined(lines), "count": count}


def transient(dynamics: Dynamics, stop: float) -> Tran:
    """A run with no step so long that a slow instability would be damped away.

    ngspice weighs its error against a node's whole voltage, so a small linear signal needs more.
    """
    is_log = all(node.readout.log for node in dynamics.transistors.nodes.values())
    step = min(stop / _STEPS, max(dynamics.tau * (2 if is_log else 0.25), stop / _MOST_STEPS))
    return Tran(stop, float(f"{step:.3g}"))


def initial_cards(dynamics: Dynamics) -> list[str]:
    cells, starts = dynamics.transistors, voltages(dynamics).tolist()
    pairs = zip(nodes(dynamics), starts, strict=True)
    return ["", START, *(f".ic {cells.voltage(node)}={volts}" for node, volts in pairs)]


def netlist(dynamics: Dynamics) -> Netlist:
    cells, shape = dynamics.transistors, dynamics.grid
    if shape.cells > MAX_CELLS:
        raise InputError(
            f"n = {shape} is {shape.cells:,} cells; a deck holds at most {MAX_CELLS:,}. "
            "Use --engine calibrated or ideal"
        )
    vectors = [cells.voltage(node) for node in nodes(dynamics)]
    return Netlist(
        cells.template,
        values(cells, [cells.line(*instance) for instance in instances(dynamics)], shape.cells),
        transient(dynamics, dynamics.duration),
        {**dict(zip(dynamics.columns(), vectors, strict=True)), **cells.probes},
        {**PIVOTS, **cells.options},
        cards=initial_cards(dynamics),
    )


def read(dynamics: Dynamics, columns: Columns) -> ArraySimulation:
    volts = np.array([columns[name] for name in dynamics.columns()])
    layers = zip(
        dynamics.transistors.nodes.values(), np.split(volts, len(dynamics.states)), strict=True
    )
    states = np.concatenate([node.readout.value(layer) for node, layer in layers]).T
    time = columns["time"]
    return Recorder(dynamics, time).simulation([(time, states.reshape(-1, *dynamics.start.shape))])
