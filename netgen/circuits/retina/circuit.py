"""The two-layer cellular neural network."""

import math

from netgen.analysis.figures import over_space
from netgen.circuits.base import Circuit
from netgen.circuits.retina import equations, metrics, netlist, sizing
from netgen.circuits.retina.benches import BENCHES
from netgen.circuits.retina.calibrated import benches as calibrated_benches
from netgen.circuits.retina.metrics import CHECKS, Activity
from netgen.circuits.retina.presets import PRESETS
from netgen.circuits.retina.spec import CnnSpec
from netgen.core.figures import Axis, Figure
from netgen.core.traces import Columns, Traces, axis, layer
from netgen.metrics.metric import Metric
from netgen.model.bench import Bench
from netgen.model.overlays import overlay
from netgen.model.simulation import Run, Simulation
from netgen.spice.lab import Lab
from netgen.spice.netlist import Netlist

MIN_SPIRAL_SIDE = 12


def _activity(run: Run[CnnSpec], side: int, traces: Traces) -> Activity:
    return Activity(run.spec, traces, run.simulations[side].firings if run.simulations else None)


class Cnn(Circuit[CnnSpec]):
    """`x1_R_C` and `x2_R_C` are the states at row R and column C, from their release."""

    design = sizing.design
    name = "cnn"
    summary = "Two-layer retina CNN: waves, erasure, edges and hole filling"
    spec = CnnSpec
    presets = PRESETS
    engines = ("spice", "ideal", "calibrated")
    formulas = (
        "tau1*dx1/dt = -x1 + sum_cells(a11*x1) + a12*x2 + b1*input1 + z1",
        "tau2*dx2/dt = -x2 + sum_cells(a22*x2) + a21*x1 + b2*input2 + z2",
        "tau1 = tau_ratio*tau2",
        "Each sum is over a cell and its eight neighbours. The states are kept within ±1.",
    )

    def netlist(self, spec: CnnSpec, lab: Lab) -> Netlist:
        return netlist.netlist(spec, lab)

    def read(self, spec: CnnSpec, lab: Lab, columns: Columns) -> Traces:
        return netlist.read(spec, lab, columns)

    def ideal(self, spec: CnnSpec, lab: Lab) -> Simulation:
        return equations.solve(spec, equations.TOLERANCE / lab.tighten, lab.timeout)

    def calibrated(self, spec: CnnSpec, lab: Lab) -> Simulation:
        from netgen.circuits.retina.calibrated import chip

        return chip.run(spec, lab)

    def measure(self, run: Run[CnnSpec]) -> list[Metric]:
        if run.spec.expect == "none" and "expect" not in run.spec.model_fields_set:
            run.lab.warn(
                "no behaviour is checked, since these weights, maps or n need not make the "
                "default wave; set expect to the behaviour that you want, or to none"
            )
        if run.spec.expect == "spiral" and min(run.spec.n) < MIN_SPIRAL_SIDE:
            run.lab.warn(
                f"a spiral needs room: make n at least {MIN_SPIRAL_SIDE}x{MIN_SPIRAL_SIDE}"
            )
        if run.spec.expect in metrics.TIMINGS and (run.spec.layers()[1].start > 0).all():
            run.lab.warn("every fast cell starts lit, so no wave can spread; raise n")
        activity = _activity(run, 0, run.traces)
        overload = metrics.overload(activity) if run.engine == "spice" else []
        return [*overload, *CHECKS[run.spec.expect](activity)]

    def judge(self, run: Run[CnnSpec], reference: Traces) -> list[Metric]:
        ours, theirs = _activity(run, 0, run.traces), _activity(run, 1, reference)
        modelled = {run.engine, run.against} == {"calibrated", "spice"}
        return metrics.judge(ours, theirs, self.nrmse_limit, modelled)

    def what_happened(self, run: Run[CnnSpec]) -> str:
        return metrics.what_happened(_activity(run, 0, run.traces))

    def measure_drift(self, run: Run[CnnSpec], nominal: Traces) -> list[Metric]:
        return metrics.drift(_activity(run, 0, run.traces), nominal)

    def figures(self, run: Run[CnnSpec]) -> list[Figure]:
        shape, curves, maps = run.spec.n, list[Figure](), list[Figure]()
        sources = {run.engine: run.traces, str(run.against): run.reference}
        for name, title in (("x2", "Fast layer"), ("x1", "Slow layer")):
            sides = {
                engine: (axis(traces), layer(traces, name, shape))
                for engine, traces in sources.items()
                if traces is not None
            }
            maps += over_space(title, Axis(name), sides, (-1, 1))
            middle = [f"{name}_{shape.rows // 2}_{column}" for column in range(shape.columns)]
            if run.spec.expect == "spiral":  # every cell fires again and again, so few are legible
                middle = middle[:: math.ceil(shape.columns / 3)]
            curves.append(overlay(run, title, middle, Axis(name)))
        return maps + curves

    def benches(self) -> list[Bench]:
        return [*BENCHES, *calibrated_benches.BENCHES]
