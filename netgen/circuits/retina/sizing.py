"""The array's design step: its state capacitor and weights, and then its reference currents."""

from dataclasses import dataclass, replace

import numpy as np

from netgen.circuits.retina import bias, conveyor, limiter, mos_synapse, weights
from netgen.circuits.retina.cores import CORES, FAST, PRECISE, Core
from netgen.circuits.retina.layer import cascodes as layer_cascodes
from netgen.circuits.retina.layer import stray_capacitance
from netgen.circuits.retina.spec import CnnSpec, Layer
from netgen.core import units
from netgen.core.errors import InputError
from netgen.model.design import DesignStep
from netgen.spice.lab import Lab

SIDES = ("nw", "n", "ne", "w", "c", "e", "sw", "s", "se")
MAX_ACCURATE_RANGE = 24.0
GATES_ON_A_STATE = 10  # nine in its own layer, one in the other


@dataclass(frozen=True)
class Program:
    """One layer's weights, at the design's conditions.

    `lines` are their voltages from Vw0, and `standing` is what the conveyor passes at rest.
    """

    lines: dict[str, float]
    standing: float
    z_weight: float


@dataclass(frozen=True)
class Silicon:
    """`c` is the state capacitor, and `unit` the transconductance of layer 2's weight of 1.

    `beta` is the synapses' gain for which the `bank` was drawn.
    """

    c: float
    unit: float
    beta: float
    layers: list[Program]
    bank: weights.Bank


@dataclass(frozen=True)
class Settings:
    """The reference currents: `i_scale` for the weights, and one for each cascode line.

    `ota` has the conveyors' lines, and `cascodes` each layer's own.
    """

    i_scale: float
    ota: dict[str, bias.Replica]
    cascodes: list[dict[str, bias.Replica]]


@dataclass(frozen=True)
class Scale:
    """The state capacitor `c`, and the transconductance of a weight of 1."""

    core: Core
    gain: mos_synapse.Gain
    c: float
    unit: float

    @property
    def limit(self) -> float:
        return _reach(self.gain) / self.unit

    def voltage(self, name: str, weight: float) -> float:
        if abs(weight) > self.limit * (1 + 1e-5):
            raise InputError(
                f"{name} is {weight:g}, beyond the synapse's range of ±{self.limit:.3g}; lower it, "
                f"or widen the range with a smaller c than {units.show(self.c, 'F')}"
            )
        return round(float(np.interp(weight * self.unit, self.gain.slope, self.gain.weights)), 7)


def _reach(gain: mos_synapse.Gain) -> float:
    return float(min(-gain.slope[0], gain.slope[-1]))


@dataclass(frozen=True)
class _Load:
    """The capacitance that the synapses' `gates` put on a state, and the other transistors.

    Half of each gate's charge flows into its sum, and is `returned` through the conveyor. It acts
    as more capacitance, but the slow layer's mirror divides it.
    """

    gates: float
    stray: float = 0
    returned: float = 0

    def total(self, ratio: int = 1) -> float:
        return self.gates + self.stray + self.returned / ratio


def _measure(lab: Lab, core: Core) -> tuple[mos_synapse.Gain, _Load]:
    gain = mos_synapse.gain(lab, core)
    if not (np.diff(gain.slope) > 0).all():
        raise InputError(f"the PMOS of {lab.process.name} does not multiply at the synapse's bias")
    gate = mos_synapse.gate_capacitance(lab, core)
    rest = (stray_capacitance(lab, core), len(SIDES) * gate / 2) if core.counts_stray else ()
    return gain, _Load(GATES_ON_A_STATE * gate, *rest)


def _capacitor(spec: CnnSpec, lab: Lab, gain: mos_synapse.Gain, load: _Load) -> float:
    """The state capacitor. Unless the spec gives it, the synapse's swing spans the core's range."""
    core = CORES[spec.core]
    unit = _reach(gain) / core.weight_range
    c = spec.c or unit * spec.tau2 - load.total()
    least = 0.5 if core.counts_stray else 1  # of the gates' capacitance
    if spec.c is None and c < load.gates * least:
        shortest = units.show((load.gates * least + load.total()) / unit, "s")
        raise InputError(
            f"tau2 = {units.show(spec.tau2, 's')} is too short for the transistors, whose own "
            f"capacitance would set it; it must be over {shortest}"
            + ("" if core is FAST else ', unless core = "fast"')
        )
    drawn = spec.c or float(f"{c:.6g}")
    return lab.constant("c_state", drawn, "F", "c, or sized from beta, c_gate and tau2")


def _size(spec: CnnSpec, lab: Lab) -> Silicon:
    """A weight of 1 must draw C/tau2 for each volt of state; C includes the transistors'."""
    core = CORES[spec.core]
    gain, load = _measure(lab, core)
    c = _capacitor(spec, lab, gain, load)
    if (share := load.gates / (c + load.total())) > core.gate_share:
        lab.warn(
            f"the synapses' gates are {share:.0%} of the state's capacitance, and "
            "couple the cells as the equations do not; raise tau2 or c"
        )
    if core is FAST and spec.tau2 == PRECISE.tau2:
        lab.warn(
            f"tau2 is the precise core's {units.show(spec.tau2, 's')}, which a saved spec keeps; "
            f"set it to {units.show(core.tau2, 's')} for the fast core's speed"
        )
    scale = Scale(core, gain, c, (c + load.total()) / spec.tau2)
    if scale.limit > MAX_ACCURATE_RANGE:
        step = units.show(scale.voltage("a weight", 1), "V")
        lab.warn(f"a weight of 1 is only {step}, so the conveyors' offsets tell; raise c")
    lab.constant("weight_range", scale.limit, "", "the synapse's gain at the ends of its swing")
    slow, fast = (
        _program(k, layer, replace(scale, unit=(c + load.total(layer.ratio)) / spec.tau2))
        for k, layer in enumerate(spec.layers(), 1)
    )
    bank = weights.bank(core, slow.lines | fast.lines, gain, spec.n.cells)
    return Silicon(c, scale.unit, gain.beta, [slow, fast], bank)


def _program(k: int, layer: Layer, scale: Scale) -> Program:
    """The bias map is a second input: its largest value is the weight, and the rest its share."""
    z_weight = float(layer.z.flat[np.abs(layer.z).argmax()])
    lines = {}
    for (row, column), weight in np.ndenumerate(layer.feedback):
        side = SIDES[3 * row + column]
        name = f"a{k}{k}[{row}][{column}]" + (", less the leak of 1," if side == "c" else "")
        lines[f"wa{k}_{side}"] = scale.voltage(name, weight)
    lines[f"wcross{k}"] = scale.voltage(f"a{k}{3 - k}", layer.cross)
    lines[f"wb{k}"] = scale.voltage(f"b{k}", layer.b)
    lines[f"wz{k}"] = scale.voltage(f"z{k}", z_weight)
    offset = np.interp(list(lines.values()), scale.gain.weights, scale.gain.offset).sum()
    low, high = scale.core.standing
    if not low <= scale.core.i_bias + offset <= high:
        total = layer.feedback.sum() + layer.cross + layer.b + z_weight
        spare = (units.show(end - scale.core.i_bias, "A") for end in (low, high))
        raise InputError(
            f"layer {k}'s weights sum to {total:g}, and their offset of {units.show(offset, 'A')} "
            f"is beyond the current memory's range of {' to '.join(spare)}; lower them, "
            f"or scale them down with a smaller c than {units.show(scale.c, 'F')}"
        )
    return Program(lines, scale.core.i_bias + float(offset), z_weight)


def limiter_margin(spec: CnnSpec, silicon: Silicon, lab: Lab) -> float:
    """The limiters' phase margin at the lab's conditions."""
    core = CORES[spec.core]
    load = _measure(replace(lab.nominal, record=lab.record.aside()), core)[1]
    return limiter.phase_margin(lab, core, silicon.c, silicon.c + load.stray + load.gates)


def _trim(spec: CnnSpec, silicon: Silicon, lab: Lab) -> Settings:
    core = CORES[spec.core]
    gain, load = _measure(lab, core)
    needed = (silicon.c + load.total()) / spec.tau2 / gain.beta
    volts = core.v_scale * needed / (silicon.unit / silicon.beta)
    cascodes = []
    for k, layer, program in zip((1, 2), spec.layers(), silicon.layers, strict=True):
        lines = layer_cascodes(lab, core, program.standing / layer.ratio)
        cascodes.append({f"{name}{k}": replica for name, replica in lines.items()})
    return Settings(
        weights.reference(lab, core, gain.beta, volts), conveyor.replicas(lab, core), cascodes
    )


design = DesignStep(_size, _trim)
