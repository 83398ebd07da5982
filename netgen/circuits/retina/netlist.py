"""The array as transistors: its wiring, its references, and the phases of a run."""

from functools import partial

import numpy as np

from netgen.circuits.retina import bias, clocks, conveyor, sizing, weights
from netgen.circuits.retina.conveyor import Sources
from netgen.circuits.retina.cores import CORES, FAST
from netgen.circuits.retina.spec import CnnSpec
from netgen.core import units
from netgen.core.errors import InputError
from netgen.core.traces import Columns, Traces, block
from netgen.spice.lab import Lab
from netgen.spice.netlist import Netlist, Tran

MAX_CELLS = 64 * 64
MIN_TAU, MAX_TAU, MAX_SPAN = 2e-8, 0.01, 2000
MAX_PINS = 1000  # of one subcircuit, in ngspice 39
MAX_DRIFT = 0.05  # in the units of z
MIN_PHASE_MARGIN = 5.0  # degrees, of a limiter

# The step is bounded, so these tolerances only spare ngspice from following the limiters' inner
# nodes. The extra Newton iterations carry ekv through a limiter's turning on.
_OPTIONS = {"reltol": 1e-4, "chgtol": 1e-14, "abstol": 1e-9, "itl4": 50}
_PIVOTS = {"pivrel": 1e-9, "pivtol": 1e-20}  # diagonal pivots keep a large matrix sparse
_BANK_PINS = "scale ref low high keep sense sense_b nbias pbias ota_n ota_p vdd"
_OWN = ("x", "u", "z", "start")


def _neighbours(spec: CnnSpec, row: int, column: int) -> list[str]:
    """The output nodes round a cell: layer 1's eight, then layer 2's."""
    nodes = []
    for k in (1, 2):
        for r, c in ((row + dr, column + dc) for dr in (-1, 0, 1) for dc in (-1, 0, 1)):
            near = min(max(r, 0), spec.n.rows - 1), min(max(c, 0), spec.n.columns - 1)
            if (r, c) != (row, column):
                inside = near == (r, c) or isinstance(spec.boundary, str)
                nodes.append(f"y{k}_{near[0]}_{near[1]}" if inside else "edge")
    return nodes


def _own(suffix: str, kinds: tuple[str, ...] = (*_OWN, "y")) -> list[str]:
    return [f"{kind}{k}{suffix}" for kind in kinds for k in (1, 2)]


def _sources(spec: CnnSpec, lab: Lab, silicon: sizing.Silicon) -> tuple[Sources, Sources]:
    """The levels and clocks that all cells share, and each cell's own stimuli."""
    core, vdd = CORES[spec.core], lab.vdd
    at, level = core.phases, partial(core.level, lab)
    rise, fall = (partial(edge, vdd=vdd, edge=at.edge) for edge in (clocks.rise, clocks.fall))

    def driven(state: float) -> float | clocks.Points:
        """A gate line that rests at zero while the offset is learnt."""
        return clocks.step(at.drive, level(0), level(state), at.edge) if state else level(0)

    shared = conveyor.sources(lab, core)
    shared |= {"zero": level(0), **core.limit_levels(lab), "guard": core.guard(lab)}
    shared |= {f"bit{k}": vdd * ((spec.tau_ratio - 1) >> k & 1) for k in range(4)}
    shared |= {f"hold{k}": rise(time) for k, time in enumerate(at.holds, 1)}
    shared |= {"loop": rise(at.loop), "drive": rise(at.drive)}
    # The gates leave zero before they join the state, or the two lines would be shorted.
    shared |= {"drive_b": fall(at.drive - 2 * at.edge), "load": fall(at.start)}
    own: Sources = {}
    for k, layer, program in zip((1, 2), spec.layers(), silicon.layers, strict=True):
        maps = (layer.u.flat, (layer.z / (program.z_weight or 1)).flat, layer.start.flat)
        for label, u, z, start in zip(spec.n.labels(), *maps, strict=True):
            own[f"u{k}_{label}"], own[f"z{k}_{label}"] = driven(u), driven(z)
            own[f"start{k}_{label}"] = level(start)
    if not isinstance(spec.boundary, str):
        own["edge"] = driven(spec.boundary)
    return shared, own


def _require_tractable(spec: CnnSpec) -> None:
    if spec.n.cells > MAX_CELLS:
        raise InputError(
            f"n = {spec.n} is {spec.n.cells:,} cells; a deck holds at most {MAX_CELLS:,}, "
            "so lower n or use --engine ideal"
        )
    if not MIN_TAU <= spec.tau2 <= MAX_TAU or spec.duration > MAX_SPAN * spec.tau2:
        raise InputError(
            f"the transistors run with tau2 from {units.show(MIN_TAU, 's')} to "
            f"{units.show(MAX_TAU, 's')}, for up to {MAX_SPAN:,} times tau2; "
            "change tau2 or t_stop, or use --engine ideal"
        )


def _require_stable(spec: CnnSpec, silicon: sizing.Silicon, lab: Lab) -> None:
    margin = sizing.limiter_margin(spec, silicon, lab)
    if margin < MIN_PHASE_MARGIN:
        raise InputError(
            f"with c = {units.show(silicon.c, 'F')} the states' limiters have a phase margin of "
            f"{margin:.0f}° on {lab.process.name}, so they can oscillate, which the transient "
            "would hide; raise tau2 or c"
        )
    lab.constant("limiter_margin", margin, "deg", "AC: the worst phase margin, from 20 nA to 4 µA")


def _max_step(spec: CnnSpec) -> float:
    """ngspice weighs its error against the state's whole voltage, 14 times the swing."""
    rate = max((np.abs(k.feedback).sum() + abs(k.cross)) / k.ratio for k in spec.layers())
    core = CORES[spec.core]
    # Gear's method runs a front early, which would hide part of the fast core's lag.
    steps = max(10, 2 * rate) * (2 if core is FAST else 1)
    whole = core.phases.start + spec.duration
    return float(f"{min(spec.tau2 / steps, whole / 50):.3g}")


def netlist(spec: CnnSpec, lab: Lab) -> Netlist:
    _require_tractable(spec)
    core, chip = CORES[spec.core], sizing.design(spec, lab)
    at = core.phases
    silicon, settings = chip.silicon, chip.settings
    _require_stable(spec, silicon, lab)
    shared, own = _sources(spec, lab, silicon)
    ref, *levels = shared
    shared_pins, replicas = [ref, *settings.ota, *levels], dict(settings.ota)
    for program, cascodes in zip(silicon.layers, settings.cascodes, strict=True):
        shared_pins += [*cascodes, *program.lines]
        replicas |= cascodes
    shared_pins += ["nbias", "pbias", "vdd"]
    cells = {
        f"{row}_{column}": _own(f"_{row}_{column}") + _neighbours(spec, row, column)
        for row, column in np.ndindex(spec.n.rows, spec.n.columns)
    }
    fixed = not isinstance(spec.boundary, str)
    array_pins = [pin for label in cells for pin in _own(f"_{label}", _OWN)]
    array_pins += ["edge"] * fixed + shared_pins
    # Uncalibrated, the memories learn the conveyor's bias alone, before the weights come.
    late = clocks.step(at.holds[-1] + 2 * at.edge, 0, settings.i_scale, at.edge)
    values = conveyor.values(shared | own, replicas, core) | {
        **weights.sizes(core),
        "i_scale": settings.i_scale if spec.calibrate else late,
        "bank": silicon.bank,
        "bank_pins": [driver.name for driver in silicon.bank.drivers] + _BANK_PINS.split(),
        **core.blocks(silicon.c),
        "sides": sizing.SIDES,
        "cell_pins": _own("") + [f"y{k}_{s}" for k in (1, 2) for s in sizing.SIDES if s != "c"],
        "shared_pins": shared_pins,
        "array_pins": array_pins,
        "placed_whole": len(array_pins) <= MAX_PINS,
        "cells": cells,
        "shape": str(spec.n),
        "beyond": "the pin edge" if fixed else "the nearest cell",
        "v_x0": core.state_zero(lab),
        "x_swing": core.x_swing,
        "t_start": at.start,
    }
    probes = {name: f"v({name})" for name in spec.columns()}
    first = "xcnn.xcell_0_0" if values["placed_whole"] else "xcell_0_0"
    probes |= {f"held{k}": f"v({first}.xmemory{k}.gate1)" for k in (1, 2)}
    analysis = Tran(at.start + spec.duration, _max_step(spec))
    return Netlist("retina/cnn.j2", values, analysis, probes, bias.OPTIONS | _OPTIONS | _PIVOTS)


def _warn_of_leakage(spec: CnnSpec, silicon: sizing.Silicon, lab: Lab, columns: Columns) -> None:
    """Leakage from the memories' hold capacitors acts as a bias that grows during the run."""
    core = CORES[spec.core]
    for k, layer, program in zip((1, 2), spec.layers(), silicon.layers, strict=True):
        gm = program.standing * core.memory.gm_over_id(lab, program.standing / layer.ratio)
        gate = columns[f"held{k}"]
        current = gm * (np.interp(core.phases.start, columns["time"], gate) - gate[-1])
        if abs(drift := current / (silicon.unit * core.x_swing)) > MAX_DRIFT:
            lab.warn(
                f"layer {k}'s hold capacitors leak: by the end they shift z{k} by about "
                f"{drift:+.2g}; shorten the run, or lower tau2 or the temperature"
            )


def read(spec: CnnSpec, lab: Lab, columns: Columns) -> Traces:
    """The states, in ±1, from their release."""
    _warn_of_leakage(spec, sizing.design(spec, lab).silicon, lab, columns)
    core = CORES[spec.core]
    time, volts = clocks.after(core.phases.start, columns, spec.columns())
    states = (np.transpose(volts) - core.state_zero(lab)) / core.x_swing
    return block(["time", *spec.columns()], np.column_stack([time, states]))
