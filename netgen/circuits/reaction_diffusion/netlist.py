"""The transistor cell or array in its test bench."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from netgen.circuits.reaction_diffusion import inversion, sizing
from netgen.circuits.reaction_diffusion import scale as scales
from netgen.circuits.reaction_diffusion.chip_spec import ChipSpec
from netgen.circuits.reaction_diffusion.design import Design, cell_currents
from netgen.circuits.reaction_diffusion.equilibria import equilibria
from netgen.circuits.reaction_diffusion.guesses import guesses
from netgen.circuits.reaction_diffusion.spec import TYPICAL_ALPHA, Medium
from netgen.comparator import features
from netgen.ground.errors import InputError
from netgen.ground.traces import Columns, Traces, block
from netgen.spice.lab import Lab
from netgen.spice.netlist import Analysis, Netlist, Tran

MAX_CELLS = 256 * 256
SUPPLIES = {"power": "i(vdd)", "bias_power": "i(vdd_bias)"}
_STEPS, _MOST_STEPS = 200, 5000  # the fewest steps in a run, and the most that are forced
_INHIBITION = 8


@dataclass(frozen=True)
class Instance:
    """A "cell" on (vu, vv), or a "link_u" or "link_v" on (own node, neighbour's node)."""

    name: str
    nodes: tuple[str, str]
    block: str


def scale(spec: Medium, lab: Lab) -> scales.Scale:
    """Converts between states and node voltages."""
    return scales.scale(lab, spec.u2, spec.area)


def design(spec: Medium, lab: Lab) -> Design:
    sizes = sizing.sizes(lab, spec.area)
    return Design(spec, sizes, scale(spec, lab), switched=isinstance(spec, ChipSpec))


def neighbours(spec: Medium, cells: Sequence[int] | None = None) -> Iterator[tuple[int, str, int]]:
    """Each of `cells`, or of all, a side of it, and its neighbour there. Cells count row by row."""
    rows, columns = spec.shape.rows, spec.shape.columns
    sides = {"west": (0, -1), "east": (0, 1), "north": (-1, 0), "south": (1, 0)}
    for cell in range(rows * columns) if cells is None else cells:
        for side, (down, right) in sides.items():
            row, column = cell // columns + down, cell % columns + right
            other = row % rows * columns + column % columns
            if other != cell and (spec.periodic or (0 <= row < rows and 0 <= column < columns)):
                yield cell, side, other


def instances(spec: Medium, cells: Sequence[int] | None = None) -> list[Instance]:
    """The cells, as Xcell_3, then the links, as Xu_3_west."""
    labels = spec.shape.labels()
    chosen = labels if cells is None else [labels[cell] for cell in cells]
    placed = [Instance(f"Xcell_{at}", (f"vu_{at}", f"vv_{at}"), "cell") for at in chosen]
    for state, current in (("u", spec.i_du), ("v", spec.i_dv)):
        for cell, side, other in neighbours(spec, cells) if current else ():
            nodes = f"v{state}_{labels[cell]}", f"v{state}_{labels[other]}"
            placed.append(Instance(f"X{state}_{labels[cell]}_{side}", nodes, f"link_{state}"))
    return placed


def nodes(spec: Medium) -> list[str]:
    """The state nodes, in the order of the traces' columns."""
    return [f"v{state}_{label}" for state in "uv" for label in spec.shape.labels()]


def shared(spec: Medium, lab: Lab) -> dict[str, Any]:
    """The values that the templates of the blocks and of their references need."""
    parts = design(spec, lab)
    return {"spec": spec, "d": parts, "tails": parts.tails, "guesses": guesses(parts, lab)}


def values(spec: Medium, lab: Lab, placed: Sequence[Instance] | None = None) -> dict[str, Any]:
    """The values of array.j2, for all instances or for some."""
    voltages = scale(spec, lab).voltage(np.ravel(spec.initial()))
    return shared(spec, lab) | {
        "instances": instances(spec) if placed is None else placed,
        "initial": list(zip(nodes(spec), np.round(voltages, 6).tolist(), strict=True)),
    }


def check(spec: Medium, lab: Lab) -> None:
    """Warns of settings at which the transistors leave the equations, and refuses absurd ones."""
    sizes = sizing.sizes(lab, spec.area)
    currents = cell_currents(spec)
    inversion.check(lab, sizes, currents)
    if spec.i_g and not 1 / _INHIBITION <= spec.i_g / spec.i_s <= _INHIBITION:
        lab.warn(
            f"i_g is {spec.i_g / spec.i_s:.3g} times i_s; the cell has room for 1/{_INHIBITION} to "
            f"{_INHIBITION} times, and will depart from the equations"
        )


def options(spec: Medium) -> dict[str, float | str]:
    """ngspice's options, beyond netgen's own."""
    # Diagonal pivots keep the matrix sparse, though every cell hangs on the same bias lines.
    found: dict[str, float | str] = {"pivrel": 1e-9, "pivtol": 1e-20}
    if not any(point.stability == "stable" for point in equilibria(spec)):
        found |= {"method": "trap", "trtol": 0.2}  # Gear shortens a period by 1%
    return found


def transient(spec: Medium, stop: float) -> Tran:
    """A run with no step so long that a slow instability would be damped away."""
    tau = spec.c_u / (TYPICAL_ALPHA * spec.i_s)
    return Tran(stop, min(stop / _STEPS, max(2 * tau, stop / _MOST_STEPS)))


def netlist(spec: Medium, lab: Lab) -> Netlist:
    if spec.shape.cells > MAX_CELLS:
        raise InputError(
            f"n = {spec.shape} is {spec.shape.cells:,} cells; a deck holds at most "
            f"{MAX_CELLS:,}. Use --engine calibrated or ideal"
        )
    check(spec, lab)
    names = spec.columns("u") + spec.columns("v")
    probes = {name: f"v(xarray.{node})" for name, node in zip(names, nodes(spec), strict=True)}
    analysis = transient(spec, spec.duration)
    template = "reaction_diffusion/array.j2"
    return Netlist(template, values(spec, lab), analysis, probes | SUPPLIES, options(spec))


def read(spec: Medium, lab: Lab, columns: Columns) -> Traces:
    """time, then every u, then every v."""
    names, time = spec.columns("u") + spec.columns("v"), columns["time"]
    states = scale(spec, lab).current(np.column_stack([columns[name] for name in names]))
    widest = sizing.NARROW * sizing.SHARE
    halves = zip("uv", np.hsplit(states, 2), strict=True)
    peaks = {f"the peak of {state}": (float(half.max()), widest) for state, half in halves}
    inversion.warn(lab, sizing.sizes(lab, spec.area), peaks)
    traces = block(["time", *names], np.column_stack([time, states]))
    for name, among in zip(SUPPLIES, (spec.shape.cells, 1), strict=True):
        current = -features.mean(time, columns[name], time[0], time[-1])
        traces.attrs[name] = lab.vdd * current / among
    return traces


def clamped(
    spec: Medium,
    lab: Lab,
    name: str,
    analysis: Analysis,
    at: tuple[float, float] | None = None,
    drive: str = "a",
) -> Netlist:
    """One "cell", "link_u" or "link_v", as Xblock, with the sources Va and Vb on its two nodes.

    The columns i_a and i_b are the currents that the block sends into those nodes. `at` sets the
    sources where the analysis does not, and `drive` names the one that an AC analysis moves.
    """
    a, b = at or (scale(spec, lab).ref,) * 2
    bench = shared(spec, lab) | {"block": name, "drive": drive, "a": a, "b": b}
    probes = {"i_a": "i(va)", "i_b": "i(vb)"}
    return Netlist("reaction_diffusion/clamped.j2", bench, analysis, probes)
