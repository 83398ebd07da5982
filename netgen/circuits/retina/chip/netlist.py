"""The chip as transistors, under the sources that stand for its control unit and its tester."""

import math
from collections import defaultdict
from itertools import product

import numpy as np

from netgen.circuits.retina import bias, conveyor, weights
from netgen.circuits.retina.chip import control, periphery, sizing
from netgen.circuits.retina.chip import instructions as ops
from netgen.circuits.retina.chip.control import Schedule
from netgen.circuits.retina.chip.pictures import Readout, Scan, table
from netgen.circuits.retina.chip.spec import RetinaChipSpec
from netgen.circuits.retina.clocks import Points
from netgen.circuits.retina.cores import CORES
from netgen.circuits.retina.netlist import MIN_PHASE_MARGIN
from netgen.circuits.retina.sizing import SIDES
from netgen.core import units
from netgen.core.errors import InputError
from netgen.core.geometry import Shape
from netgen.core.traces import Columns
from netgen.metrics.metric import Metric
from netgen.spice.lab import Lab
from netgen.spice.netlist import Netlist, Op, Tran

MAX_SIDE = 64  # with more lines the chip has over the 1,000 pins that ngspice 39 can join
MAX_STEPS, MAX_SPAN = 500, 20_000  # of a program, and of its evolutions in units of tau2
_LEVELS = {"white": -1, "zero": 0, "black": 1}
_OPTIONS = {"reltol": 1e-4, "chgtol": 1e-13, "abstol": 1e-9, "itl4": 50}
_PIVOTS = {"pivrel": 1e-9, "pivtol": 1e-20}  # diagonal pivots keep a large matrix sparse

Cells = dict[str, list[str]]  # each one's own pins
Boundary = dict[str, tuple[str, float]]  # each output, with the one it can copy and its capacitor


def _require_tractable(spec: RetinaChipSpec) -> None:
    if max(spec.n) > MAX_SIDE:
        raise InputError(
            f"n = {spec.n} is too large for a deck, which holds at most {MAX_SIDE}x{MAX_SIDE}; "
            "lower n or use --engine ideal"
        )
    span, remedy = 0.0, "shorten the program, or use --engine ideal"
    for count, step in enumerate(spec._assembled().steps, 1):
        span += step.span if isinstance(step, ops.Evolve) else 0
        if count > MAX_STEPS:
            raise step.line.error(f"a deck runs at most {MAX_STEPS} steps; {remedy}")
        if span > MAX_SPAN:
            raise step.line.error(f"a deck evolves for at most {MAX_SPAN:,} times tau2; {remedy}")


def _require_stable(spec: RetinaChipSpec, lab: Lab) -> None:
    if (margin := sizing.limiter_margin(spec, lab)) < MIN_PHASE_MARGIN:
        raise InputError(
            f"the {spec.core} core's limiters have a phase margin of {margin:.0f}° on "
            f"{lab.process.name}, so they can oscillate, which the transient would hide; "
            "choose another core or process"
        )


def schedule(spec: RetinaChipSpec, lab: Lab) -> Schedule:
    _require_tractable(spec)
    chip = sizing.design(spec, lab)
    return control.schedule(spec, chip.settings.setups, chip.silicon.c)


def _wiring(shape: Shape, c_gate: float) -> tuple[Cells, Boundary]:
    """A boundary cell's capacitor stands for its gates, and the half that a conveyor returns.

    Its own switches load the nearest state about as much as one gate does.
    """
    cells: Cells = {}
    copied: dict[str, list[str]] = defaultdict(list)
    for row, column in np.ndindex(shape.rows, shape.columns):
        pins = cells[f"{row}_{column}"] = [f"column_{column}", *control.row_lines(row)]
        for k, r, c in product((1, 2), range(row - 1, row + 2), range(column - 1, column + 2)):
            near = min(max(r, 0), shape.rows - 1), min(max(c, 0), shape.columns - 1)
            nearest = f"y{k}_{near[0]}_{near[1]}"
            pins.append(nearest if near == (r, c) else f"edge{k}_{r + 1}_{c + 1}")
            if near != (r, c):
                copied[pins[-1]].append(nearest)
    return cells, {
        node: (gates[0], float(f"{(1.5 * len(gates) - 1) * c_gate:.4g}"))
        for node, gates in copied.items()
    }


def _decoupled(ota: dict[str, bias.Replica], lab: Lab) -> dict[str, float]:
    """Each bias line that has a capacitor off the chip, at rest, as a voltage from its rail."""
    kinds = {"nbias": "n", "pbias": "p"} | {line: replica.kind for line, replica in ota.items()}
    values, probes = conveyor.values({}, ota), {line: f"v({line})" for line in kinds}
    found = lab.measure(Netlist("retina/chip/references_bench.j2", values, Op(), probes))
    return {
        line: round(float(found[line][0]) - lab.vdd * (kind == "p"), 6)
        for line, kind in kinds.items()
    }


def _volts(points: Points, zero: float, step: float) -> float | Points:
    scaled = [(time, round(zero + step * level, 9)) for time, level in points]
    return scaled if len(scaled) > 1 else scaled[0][1]


def _ticks(timing: Schedule, tau2: float) -> Points:
    """Corners that keep ngspice's steps under a fifth of tau2 while the states evolve."""
    times = [0.0]
    for start, end in timing.evolutions:
        times += np.linspace(start, end, 1 + math.ceil(2 * (end - start) / tau2))[1:-1].tolist()
    return [(round(time, 12), k % 2) for k, time in enumerate(times)]


def netlist(spec: RetinaChipSpec, lab: Lab) -> Netlist:
    timing, core, chip = schedule(spec, lab), CORES[spec.core], sizing.design(spec, lab)
    _require_stable(spec, lab)
    silicon, settings, lines = chip.silicon, chip.settings, dict(timing.lines)
    cascodes = settings.setups[ops.Weights()].cascodes
    currents = {name: lines.pop(name) for name in cascodes}
    sources = {"ref": core.weight_zero(lab), **core.limit_levels(lab), "guard": core.guard(lab)}
    sources |= {name: core.level(lab, state) for name, state in _LEVELS.items()}
    pin = _volts(lines.pop("in"), core.state_zero(lab), core.x_swing)
    cells, boundary = _wiring(spec.n, silicon.c_gate)
    analog = [*sources, *settings.ota, *cascodes, "nbias", "pbias", "abias", "vdd"]
    shared = (*control.CORE_LINES, *control.BUS_LINES, *control.MEMORY_LINES, *control.LOGIC_LINES)
    values = conveyor.values(sources | {"in": pin}, settings.ota, core) | {
        **core.blocks(silicon.c),
        **sizing.state_switches(core),
        **weights.sizes(core),
        "periphery": periphery,
        "references": sizing.references(spec),
        "control": control,
        "analog_memories": ops.ANALOG,
        "logic_memories": ops.LOGIC,
        "dac_bits": ops.DAC_BITS,
        "sides": SIDES,
        "driver": silicon.driver,
        "weight_ladder": periphery.WEIGHT_LADDER.times(silicon.driver.scale),
        "level_ladder": periphery.LEVEL_LADDER.times(math.ceil(spec.n.cells / 4)),
        "level_amplifier": periphery.MEMORY.times(spec.n.cells),
        "all_replicas": settings.ota | cascodes,
        "cascode_currents": currents,
        "decoupled": _decoupled(settings.ota, lab),
        "i_scale": settings.i_scale,
        "shared_pins": [*control.WEIGHT_LINES, "level", *shared, *analog],
        "chip_pins": ["in", "out", *lines, "scale", *analog],
        "logic": {name: _volts(points, 0, lab.vdd) for name, points in lines.items()},
        "ticks": _ticks(timing, core.tau2),
        "cells": cells,
        "boundary": boundary,
        "spec": spec,
        "began": [(f"{1e6 * time:10.3f}", line) for time, line in timing.began],
        "x_zero": core.state_zero(lab),
        "x_swing": core.x_swing,
    }
    # The run starts with the supply, since an operating point of so many loops is slow to find.
    analysis = Tran(timing.duration, 2 * core.tau2, uic=True)
    options = bias.OPTIONS | _OPTIONS | _PIVOTS
    return Netlist("retina/chip/chip.j2", values, analysis, {"out": "v(out)"}, options)


def read(spec: RetinaChipSpec, lab: Lab, columns: Columns) -> Readout:
    """The tester samples the pin at the end of each slot. It takes a logic memory's by its sign."""
    timing, core, time = schedule(spec, lab), CORES[spec.core], columns["time"]
    pin = (columns["out"] - core.state_zero(lab)) / core.x_swing
    scans, pictures = {}, {}
    for step in spec._assembled().reads:
        starts, ends = np.transpose(timing.slots[step.name])
        kept = slice(np.searchsorted(time, starts[0]) - 1, np.searchsorted(time, ends[-1]) + 1)
        scan = scans[step.name] = Scan(time[kept], pin[kept], starts, ends)
        values = scan.samples.reshape(spec.n.rows, spec.n.columns)
        pictures[step.name] = (
            np.where(values > 0, 1.0, -1.0) if step.source in ops.LOGIC else values
        )
    took = timing.duration - timing.began[0][0]
    note = f"from the first step to the last, with tau2 = {units.show(core.tau2, 's')}"
    scalars = [Metric("program_time", took, "s", note=note)]
    return Readout(table(pictures), scalars=scalars, scans=scans)
