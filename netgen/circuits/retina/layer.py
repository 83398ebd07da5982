"""A layer's cascode biases, and the stray capacitance on its state."""

import numpy as np

from netgen.circuits.retina import bias, clocks
from netgen.circuits.retina.cores import Core
from netgen.metrics import features
from netgen.spice.lab import Lab
from netgen.spice.netlist import Netlist, Tran

_RAMP, _REACH = 1e-6, 0.8  # the state's, short of the limiter


def cascodes(lab: Lab, core: Core, current: float) -> dict[str, bias.Replica]:
    """The biases of the mirror and the memory, when the memory holds `current`."""
    mirror = bias.Replica("n", core.mirror["cascode"], "2/4")
    return {
        "mirror_n": mirror.inside_diode(lab, core.mirror["unit"], current),
        "memory_p": core.memory.replica(lab, current),
    }


def stray_capacitance(lab: Lab, core: Core) -> float:
    """What the mirror, memory, switches and limiter add to a state.

    A source ramps the state up and down. The two currents differ by twice C·dV/dt.
    """
    low, high, vdd = core.level(lab, -_REACH), core.level(lab, _REACH), lab.vdd
    sources = {
        **core.limit_levels(lab),
        "guard": core.guard(lab),
        "hold": clocks.rise(_RAMP / 4, vdd),
        "loop": clocks.rise(_RAMP / 2, vdd),
        "start": [(0, low), (_RAMP, low), (2 * _RAMP, high), (3 * _RAMP, low)],
    }
    values = core.blocks(0.0) | bias.UNITS
    values |= {"sources": sources, "i_bias": core.i_bias}
    values |= {"replicas": cascodes(lab, core, core.i_bias)}
    analysis, probes = Tran(3 * _RAMP, _RAMP / 100), {"current": "i(vstart)"}
    found = lab.measure(Netlist("retina/stray_bench.j2", values, analysis, probes, bias.OPTIONS))
    time, current = found["time"], np.asarray(found["current"])
    up, down = (features.mean(time, current, k * _RAMP, (k + 1) * _RAMP) for k in (1, 2))
    farads = (down - up) / 2 * _RAMP / (high - low)
    return lab.constant("c_stray", farads, "F", "a ramp on one layer's state, without synapses")
