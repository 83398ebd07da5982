"""An integrate-and-fire neuron driven by netgen's DPI synapse: `netgen compare neuron.py`."""

from pathlib import Path
from typing import Any

import numpy as np

import netgen
from netgen import kit

TEMPLATE = Path(__file__).with_name("neuron.j2")


class NeuronSpec(kit.Spec):
    i_w: float = kit.quantity("1 nA", "A", "Weight of the synapse", gt=0)
    i_reset: float = kit.quantity("2 nA", "A", "Current that ends a spike", gt=0)
    c_mem: float = kit.quantity("6 pF", "F", "Membrane capacitor", gt=0)
    c_feedback: float = kit.quantity("3 pF", "F", "Feedback capacitor", gt=0)
    t_stop: float = kit.quantity("200 ms", "s", "Length of the run", gt=0, le=100)

    def synapse(self) -> Any:
        """A DPI whose input is on for the whole run."""
        conditions = {"process": self.process, "corner": self.corner, "temp": self.temp}
        step = {"spikes": [1e-6], "pulse_width": self.t_stop, "t_stop": self.t_stop}
        return netgen.DpiSpec(i_w=self.i_w, v_out=0.7, **step, **conditions)


def threshold(spec: NeuronSpec, lab: kit.Lab) -> float:
    """Where the inverters switch: a constant from a separate, cached bench."""
    values = {"spec": spec, "dpi": spec.synapse(), "clamped": True}
    sweep = kit.Dc("vclamp", 0, lab.vdd, 1001)
    dc = lab.measure(kit.Netlist(TEMPLATE, values, sweep, {"out": "v(out)"}))
    volts = kit.crossings(dc["sweep"], dc["out"], lab.vdd / 2)[0]
    return lab.constant("v_threshold", volts, "V", "DC sweep of the clamped membrane")


def spike_times(traces: Any, vdd: float) -> Any:
    return kit.crossings(traces["time"], traces["v_out"], vdd / 2)


class Neuron(kit.Circuit[NeuronSpec]):
    name = "neuron"
    spec = NeuronSpec

    def netlist(self, spec: NeuronSpec, lab: kit.Lab) -> kit.Netlist:
        values = {"spec": spec, "dpi": spec.synapse(), "clamped": False}
        probes = {"v_mem": "v(mem)", "v_out": "v(out)"}
        # A longer step can jump over the end of a spike, and the membrane resets too little.
        step = 0.02 * lab.vdd * spec.c_feedback / spec.i_reset
        return kit.Netlist(TEMPLATE, values, kit.Tran(spec.t_stop, step), probes)

    def ideal(self, spec: NeuronSpec, lab: kit.Lab) -> Any:
        """C·dV/dt = I_syn, less I_reset during a spike; V steps when the output switches."""
        synapse = netgen.run(spec.synapse(), engine="ideal").traces
        c = spec.c_mem + spec.c_feedback
        level, step = threshold(spec, lab), lab.vdd * spec.c_feedback / c
        time, dt = np.linspace(0, spec.t_stop, 50_001, retstep=True)
        v, firing, rows = 0.0, False, []
        for current in np.interp(time, synapse["time"], synapse["i_syn"]):
            rows.append((v, lab.vdd * firing))
            v += (current - spec.i_reset * firing) * dt / c
            if firing != (v > level):
                firing = not firing
                v += step if firing else -step
        v_mem, v_out = np.transpose(rows)
        return kit.frame({"time": time, "v_mem": v_mem, "v_out": v_out})

    def measure(self, run: kit.Run[NeuronSpec]) -> list[kit.Metric]:
        times = spike_times(run.traces, run.lab.vdd)
        rate = 1 / (times[-1] - times[-2]) if len(times) > 1 else np.nan
        return [kit.Metric("rate", rate, "Hz"), kit.Metric.holds("fires", len(times) > 1)]

    def judge(self, run: kit.Run[NeuronSpec], reference: Any) -> list[kit.Metric]:
        """Spikes drift apart, so NRMSE would mislead: compare the first spike and the rate."""
        ours, theirs = (spike_times(traces, run.lab.vdd) for traces in (run.traces, reference))
        if min(len(ours), len(theirs)) < 2:
            return [kit.Metric.holds("both_fire_twice", False)]
        return [
            kit.Metric.error("first_spike_error", ours[0], theirs[0], 0.05),
            kit.Metric.error("interval_error", np.diff(ours)[-1], np.diff(theirs)[-1], 0.05),
        ]
