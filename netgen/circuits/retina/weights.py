"""The weights' voltages: a loop that scales them against the synapses' gain, and their drivers."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from netgen.circuits.retina import bias, mos_synapse
from netgen.circuits.retina.cores import Core, Drive
from netgen.core.errors import InputError
from netgen.core.geometry import Size
from netgen.spice.lab import Lab
from netgen.spice.netlist import Netlist, Op

R_STRING = 2e6  # each half of the string
HEADROOM = 2  # a driver's bias over its line's current, which moves with the threshold and states

_SINK, _PAIR, _LOAD = Size(10, 10), Size(40, 6), Size(16, 10)
_LOOP = {
    "tail": bias.N_UNIT.times(2),
    "pair": _PAIR.times(2),
    "load": _LOAD,
    "drive": _LOAD.times(3),
    "diode": _SINK,
    "sink": _SINK.times(8),
    "guard": Size(80, 1),
}
_INVERTER = {
    "tail": bias.N_UNIT,
    "pair": _PAIR,
    "load": Size(24, 4),
    "drive": Size(24, 4).times(4),
    "sink": bias.N_UNIT.times(2),
    "c_loop": 20e-12,
    "r": R_STRING,
}


def sizes(core: Core) -> dict[str, object]:
    """The template values of the reference loop and its inverter."""
    own = {"replica": core.synapse.times(core.driver.replicas), "c_loop": core.driver.c_loop}
    own |= {"r_damp": core.driver.r_damp}
    return {"servo": _LOOP | own, "inverter": _INVERTER}


@dataclass(frozen=True)
class Driver:
    """A conveyor that holds the weight `lines` at a tap of the string, with `units` of bias."""

    name: str
    lines: tuple[str, ...]
    units: int
    drive: Drive

    @property
    def bias(self) -> Size:
        return bias.P_UNIT.times(self.units)

    @property
    def follower(self) -> Size:
        return self.drive.follower.times(math.ceil(self.units / 3))

    @property
    def otas(self) -> int:
        return math.ceil(self.units / self.drive.units_an_ota)


@dataclass(frozen=True)
class Bank:
    """The converters, drawn at their codes.

    `string` lists each resistor's two nodes and ohms, from the lowest voltage up. The `idle` lines
    have a weight of 0.
    """

    string: list[tuple[str, str, float]]
    drivers: list[Driver]
    idle: list[str]


def bank(core: Core, lines: Mapping[str, float], gain: mos_synapse.Gain, cells: int) -> Bank:
    """For these voltages from Vw0, at the design's conditions. Equal weights share a driver."""
    nodes, drivers = {-core.v_scale: "scale", 0.0: "ref", core.v_scale: "inverse"}, []
    for k, volts in enumerate(sorted(set(lines.values()) - {0}), 1):
        names = tuple(name for name in lines if lines[name] == volts)
        offset = abs(float(np.interp(volts, gain.weights, gain.offset)))
        current = cells * len(names) * (HEADROOM * offset + core.driver.least_current)
        units = 2 + math.ceil(current / bias.I_UNIT)
        drivers.append(Driver(f"level{k}", names, units, core.driver))
        nodes[volts] = f"tap{k}"
    string = [
        (nodes[low], nodes[high], float(f"{R_STRING * (high - low) / core.v_scale:.7g}"))
        for low, high in pairwise(sorted(nodes))
    ]
    return Bank(string, drivers, [name for name in lines if lines[name] == 0])


def reference(lab: Lab, core: Core, beta: float, volts: float) -> float:
    """The reference current at which the loop puts `volts` across replicas of gain `beta`."""
    current = core.driver.replicas * beta * volts * 2 * core.x_swing
    return float(f"{current * volts / voltage(lab, core, current, volts):.5g}")


def voltage(lab: Lab, core: Core, i_scale: float, expected: float) -> float:
    """What the loop makes of a reference current: how far its output is below Vw0."""
    ref = core.weight_zero(lab)
    lines = {"ref": ref, **core.limit_levels(lab)}
    values = {"i_scale": float(f"{i_scale:.7g}"), "sources": lines, **sizes(core), **bias.UNITS}
    probes, options = {"scale": "v(scale)"}, bias.OPTIONS | {"reltol": 1e-6}
    bench = Netlist("retina/weight_reference_bench.j2", values, Op(), probes, options)
    volts = ref - float(lab.measure(bench)["scale"][0])
    if not expected / 2 < volts < 2 * expected:
        raise InputError(
            f"the weights' reference loop does not settle on {lab.process.name}, whose thresholds "
            "leave it no room; use generic035, gf180 or a process like them"
        )
    return volts
