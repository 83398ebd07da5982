"""The chip's design step: the cores as in `cnn`, the weights' converters, and their codes."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from netgen.circuits.retina import bias, layer, mos_synapse, weights
from netgen.circuits.retina import sizing as array
from netgen.circuits.retina.chip import periphery
from netgen.circuits.retina.chip.instructions import (
    MID_CODE,
    WEIGHT_STEP,
    Line,
    SetWeights,
    Sum,
    Weights,
)
from netgen.circuits.retina.chip.spec import RetinaChipSpec
from netgen.circuits.retina.cores import CORES, Core, Sizes
from netgen.circuits.retina.spec import CnnSpec
from netgen.core import units
from netgen.core.geometry import Shape, Size
from netgen.metrics import features
from netgen.model.design import DesignStep
from netgen.spice.lab import Lab
from netgen.spice.netlist import Netlist, Tran

HEADROOM = 1.5  # a driver's bias over its line's largest current
FOLLOWER_CURRENT = 50e-6  # that one conveyor's follower can pass on a weight line
LADDERS_CURRENT = 32e-6  # the most that all ladders draw from their top rail, at a scale of 1
LOOP_SHARE = 0.6  # of the loop switch's charge that stays on the state; the rest goes to the core
C_TAP = 0.3e-12  # for each conveyor's worth of driver
_RAMP = 1e-6


@dataclass(frozen=True)
class Driver:
    """A conveyor that is `scale` times a cell's. It adds the bias `boost` for positive weights."""

    scale: float
    ota: Sizes
    conveyor: Sizes
    boost: Size
    switch: Size
    c_tap: float


@dataclass(frozen=True)
class Silicon:
    """`c` is the state capacitor, and `c_gate` one synapse's load on a state.

    The converters reach ±`span` volts where the synapses' gain is `beta`.
    """

    c: float
    c_gate: float
    span: float
    beta: float
    driver: Driver


@dataclass(frozen=True)
class Setup:
    """What one set of weights needs: its 24 `codes`, and the references of its `cascodes`."""

    codes: tuple[int, ...]
    cascodes: dict[str, bias.Replica]


@dataclass(frozen=True)
class Settings:
    i_scale: float
    ota: dict[str, bias.Replica]
    setups: dict[Weights, Setup]


def _one_cell(spec: RetinaChipSpec) -> CnnSpec:
    return CnnSpec(n=Shape((1, 1)), core=spec.core, tau2=CORES[spec.core].tau2)


def _cell(spec: RetinaChipSpec, lab: Lab) -> tuple[array.Silicon, array.Settings]:
    """The design of `cnn` with the same core."""
    found = array.design(_one_cell(spec), lab)
    return found.silicon, found.settings


def limiter_margin(spec: RetinaChipSpec, lab: Lab) -> float:
    """That of `cnn`, whose states have the same capacitance in all."""
    return array.limiter_margin(_one_cell(spec), _cell(spec, lab)[0], lab)


def _scaled(sizes: Sizes, scale: float) -> dict[str, Size | float]:
    return {
        name: size.times(scale) if isinstance(size, Size) else float(f"{size * scale:.6g}")
        for name, size in sizes.items()
    }


def _driver(core: Core, gain: mos_synapse.Gain, cells: int) -> Driver:
    """A positive weight's line feeds its synapses. A negative one's drains into the follower."""
    largest = cells * float(np.abs(gain.offset).max())
    scale = math.ceil(largest / FOLLOWER_CURRENT)
    standing = 2 * scale + math.ceil(cells * core.driver.least_current / bias.I_UNIT)
    conveyor = _scaled(core.conveyor, scale) | {"bias": bias.P_UNIT.times(standing)}
    boost = math.ceil(max(HEADROOM * largest, scale * LADDERS_CURRENT) / bias.I_UNIT)
    switch, c_tap = Size(2, 0.35, boost), float(f"{C_TAP * scale:.6g}")
    return Driver(
        scale, _scaled(core.ota, scale), conveyor, bias.P_UNIT.times(boost), switch, c_tap
    )


def references(spec: RetinaChipSpec) -> int:
    """How many times a reference is repeated, on a line that has no capacitor off the chip."""
    return math.ceil(spec.n.cells / periphery.CELLS_A_REFERENCE)


def _repeated(replica: bias.Replica, count: int) -> bias.Replica:
    cascode, ohmic = (Size.parse(size).times(count) for size in (replica.cascode, replica.ohmic))
    c, current = (float(f"{value * count:.6g}") for value in (replica.c, replica.current))
    return replace(replica, cascode=cascode, ohmic=ohmic, c=c, current=current)


def state_switches(core: Core) -> dict[str, Size]:
    """The core's switch, widened if need be to twice the narrowest dummy."""
    switch = core.state_switch
    dummy = replace(switch, w=max(switch.w / 2, periphery.SWITCHES["small"].w))
    return {
        "state_switch": replace(dummy, w=2 * dummy.w),
        "load_dummy": dummy,
        "loop_dummy": replace(dummy, w=round(2 * LOOP_SHARE * dummy.w, 3)),
    }


def _port_capacitance(core: Core, lab: Lab) -> float:
    """What a layer's port adds to its state. Up and down a ramp, currents differ by 2·C·dV/dt."""
    low, high = core.level(lab, -1), core.level(lab, 1)
    values: dict[str, object] = {
        "periphery": periphery,
        **state_switches(core),
        "zero": core.level(lab, 0),
    }
    values["ramp"] = [(0, low), (_RAMP, high), (2 * _RAMP, low)]
    analysis, probes = Tran(2 * _RAMP, _RAMP / 50), {"current": "i(vstate)"}
    found = lab.measure(
        Netlist("retina/chip/port_bench.j2", values, analysis, probes, bias.OPTIONS)
    )
    time, current = found["time"], found["current"]
    up, down = (features.mean(time, current, k * _RAMP, (k + 1) * _RAMP) for k in (0, 1))
    farads = (down - up) / 2 * _RAMP / (high - low)
    return lab.constant("c_port", farads, "F", "a ramp on a state's follower and dummies")


def _size(spec: RetinaChipSpec, lab: Lab) -> Silicon:
    """One code is WEIGHT_STEP for small weights, where the synapse does not compress."""
    core, cell = CORES[spec.core], _cell(spec, lab)[0]
    gain = mos_synapse.gain(lab, core)
    one = np.ptp(np.interp([-cell.unit, cell.unit], gain.slope, gain.weights)) / 2
    span = float(f"{MID_CODE * WEIGHT_STEP * one:.6g}")
    c = float(f"{cell.c - _port_capacitance(core, lab):.6g}")
    lab.constant("c_drawn", c, "F", "the state capacitor on this chip: c_state less c_port")
    c_gate = mos_synapse.gate_capacitance(lab, core)
    return Silicon(c, c_gate, span, gain.beta, _driver(core, gain, spec.n.cells))


def _setup(chosen: Weights, line: Line, spec: RetinaChipSpec, span: float, lab: Lab) -> Setup:
    """The codes are those of the design's conditions: the reference loop keeps them true."""
    core, unit = CORES[spec.core], _cell(spec, lab.nominal)[0].unit
    gain = mos_synapse.gain(lab.nominal, core)
    codes: list[int] = []
    cascodes: dict[str, bias.Replica] = {}
    for k, own, ratio in chosen.layers:
        volts = np.interp(np.multiply(own.values, unit), gain.slope, gain.weights)
        codes += [min(max(round(MID_CODE * (1 + v / span)), 0), 2 * MID_CODE - 1) for v in volts]
        offset = float(np.interp(volts, gain.weights, gain.offset).sum())
        low, high = (end - core.i_bias for end in core.standing)
        if not low <= offset <= high:
            raise line.error(
                f"layer {k}'s weights sum to {sum(own.values) + 1:g}, and their offset of "
                f"{units.show(offset, 'A')} is beyond the current memory's range of "
                f"{units.show(low, 'A')} to {units.show(high, 'A')}; lower them"
            )
        replicas = layer.cascodes(lab, core, (core.i_bias + offset) / ratio)
        cascodes |= {
            f"{name}{k}": _repeated(each, references(spec)) for name, each in replicas.items()
        }
    return Setup(tuple(codes), cascodes)


def _trim(spec: RetinaChipSpec, silicon: Silicon, lab: Lab) -> Settings:
    core, steps = CORES[spec.core], spec._assembled().steps
    lines: Mapping[Weights, Line] = {Weights(): steps[0].line} | {
        step.weights: step.line for step in reversed(steps) if isinstance(step, SetWeights | Sum)
    }
    setups = {
        chosen: _setup(chosen, line, spec, silicon.span, lab) for chosen, line in lines.items()
    }
    beta = mos_synapse.gain(lab, core).beta
    i_scale = weights.reference(lab, core, beta, silicon.span * silicon.beta / beta)
    return Settings(i_scale, _cell(spec, lab)[1].ota, setups)


design = DesignStep(_size, _trim)
