"""The stability of a limiter's loop, which a transient by Gear's method does not show."""

import numpy as np

from netgen.circuits.retina import bias
from netgen.circuits.retina.cores import Core
from netgen.spice.lab import Lab
from netgen.spice.netlist import Ac, Netlist

CURRENTS = [sign * amperes for sign in (1, -1) for amperes in (2e-8, 8e-8, 3e-7, 1e-6, 4e-6)]
_SWEEP = Ac(1e3, 1e9, 20)
_POINTS = 2000


def phase_margin(lab: Lab, core: Core, c_state: float, c_total: float) -> float:
    """In degrees, at the worst of `CURRENTS`, on a state of `c_total` with the limiter's own.

    A limiter of admittance Y closes a loop of gain Y/(s·C) round the capacitor.
    """
    values = core.blocks(c_state) | bias.UNITS
    values |= {"sources": core.limit_levels(lab), "replicas": {}, "currents": CURRENTS}
    values |= {"v_x0": core.state_zero(lab)}
    states = {f"x{k}": f"v(x{k})" for k in range(len(CURRENTS))}
    probes = states | {"idle": "i(vidle)"}
    found = lab.measure(Netlist("retina/limiter_bench.j2", values, _SWEEP, probes, bias.OPTIONS))
    omega = 2 * np.pi * np.real(found["frequency"])
    fine, margins = np.geomspace(omega[0], omega[-1], _POINTS), []
    for name in states:
        gain = (1 / found[name] + found["idle"]) / (1j * omega * c_total)
        size, phase = (
            np.interp(np.log(fine), np.log(omega), part)
            for part in (np.log(np.abs(gain)), np.unwrap(np.angle(gain * 1j)) - np.pi / 2)
        )
        crossings = np.flatnonzero((size[:-1] > 0) & (size[1:] <= 0))
        margins.append(180 + np.degrees(phase[crossings[0]]) if crossings.size else 90)
    return float(min(margins))
