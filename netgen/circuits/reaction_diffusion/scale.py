"""The logarithm that ties a state to its node's voltage."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from netgen.circuits.reaction_diffusion import sizing
from netgen.ground.errors import InputError
from netgen.ground.traces import Array
from netgen.spice.lab import Lab
from netgen.spice.netlist import Dc, Netlist

_BELOW, _ABOVE, _POINTS = 0.7, 0.5, 241


@dataclass(frozen=True)
class Scale:
    """The current that an E element reads from a node, as in the paper's Fig. 19.

    `ref` is the reference voltage. Beyond its ends the curve goes on as an exponential.
    """

    ref: float
    voltages: Array
    log_currents: Array

    def current(self, voltage: ArrayLike) -> Array:
        """u or v, in amperes."""
        return np.exp(_extended(voltage, self.voltages, self.log_currents))

    def voltage(self, current: ArrayLike) -> Array:
        """The node voltage for a u or v."""
        return _extended(np.log(current), self.log_currents, self.voltages)

    def alpha(self, low: float, high: float) -> float:
        """The mean slope of the logarithm between two currents, in 1/V."""
        return float(np.log(high / low) / (self.voltage(high) - self.voltage(low)))


def _extended(at: ArrayLike, x: Array, y: Array) -> Array:
    below, above = np.minimum(at - x[0], 0), np.maximum(at - x[-1], 0)
    first, last = (y[1] - y[0]) / (x[1] - x[0]), (y[-1] - y[-2]) / (x[-1] - x[-2])
    return np.asarray(np.interp(np.asarray(at), x, y) + first * below + last * above)


def nominal_alpha(lab: Lab) -> float:
    """κn/(UT·(1 + 1/κp)), from the process's description."""
    return lab.process.nmos.kappa / (lab.ut * (1 + 1 / lab.process.pmos.kappa))


def scale(lab: Lab, u2: float, area: float = 1.0) -> Scale:
    """Measures the scale of a cell whose upper breakpoint is `u2`. Cached."""
    sizes = sizing.sizes(lab, area)
    ref = sizing.centre(lab, sizes, u2)
    voltages = np.linspace(ref - _BELOW, ref + _ABOVE, _POINTS)
    if not lab.has_ngspice:
        lab.warn("ngspice is missing, so initial voltages come from the process's nominal κ")
        return Scale(ref, voltages, np.log(u2) + nominal_alpha(lab) * (voltages - ref))
    values = {"s": sizes, "ref": ref, "current": u2, "count": sizing.NARROW * sizing.SHARE}
    sweep = Dc("vx", voltages[0], voltages[-1], _POINTS)
    probes, options = {"i": "i(vprobe)"}, {"gmin": 1e-18, "abstol": 1e-18, "reltol": 1e-6}
    current = lab.measure(Netlist("reaction_diffusion/scale.j2", values, sweep, probes, options))[
        "i"
    ]
    # Leakage flattens the curve's foot.
    logs = np.log(np.maximum(current, 1e-30))
    steep = np.diff(logs) > 0.25 * nominal_alpha(lab) * np.diff(voltages)
    usable = np.flatnonzero(steep)
    if len(usable) < _POINTS // 4 or not steep[usable[0] : usable[-1]].all():
        raise InputError(
            f"an E element is not exponential around u2 = {u2:.3g} A on {lab.process.name} "
            f"at {lab.temp:g} °C; choose a u2 nearer 100 nA"
        )
    keep = slice(usable[0], usable[-1] + 2)
    return Scale(ref, voltages[keep], logs[keep])
