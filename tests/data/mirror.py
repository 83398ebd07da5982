"""A current mirror with a capacitor on its gate: the smallest log-domain low-pass filter."""

from pathlib import Path

import numpy as np

from netgen import kit


class MirrorSpec(kit.Spec):
    i_rest: float = kit.quantity("100 pA", "A", "Input before the step", gt=0)
    i_in: float = kit.quantity("1 nA", "A", "Input after the step", gt=0)
    c: float = kit.quantity("10 pF", "F", "Gate capacitor", gt=0)
    device: kit.Size = kit.size("20/4", "Both transistors")
    t_stop: float = kit.quantity("4 ms", "s", "Length of the run", gt=0)


def equations(t, y, p, dy):
    i_in, charge = p[0], p[1]
    dy[0] = y[0] * (i_in - y[0]) / charge


class Mirror(kit.Circuit):
    name = "mirror"
    spec = MirrorSpec

    def netlist(self, spec, lab):
        template = Path(__file__).with_name("mirror.j2")
        return kit.Netlist(template, {"spec": spec}, kit.Tran(spec.t_stop), {"i_out": "i(vout)"})

    def ideal(self, spec, lab):
        measured = kit.curve(lab, "n", spec.device).slope_factor(spec.i_rest * 2)
        n = lab.constant("n", measured, "", "DC sweep of one transistor")
        time = np.linspace(0, spec.t_stop, 401)
        p = [spec.i_in, n * lab.ut * spec.c]
        state = kit.integrate(equations, [spec.i_rest], p, time, atol=1e-18)
        return kit.frame({"time": time, "i_out": state[:, 0]})

    def measure(self, run):
        gain = run.traces["i_out"].iloc[-1] / run.spec.i_in
        return [kit.Metric("gain", gain), kit.Metric.error("gain_error", gain, 1, 0.05)]
