"""The two-layer cellular neural network."""

import numpy as np

from netgen.circuits.base import Circuit, Run, overlay
from netgen.circuits.bench import Bench
from netgen.circuits.retina import array, equations
from netgen.circuits.retina.behaviours import CHECKS, Activity
from netgen.circuits.retina.benches import BENCHES
from netgen.circuits.retina.presets import PRESETS
from netgen.circuits.retina.spec import CnnSpec
from netgen.comparator.distance import worst_nrmse
from netgen.comparator.metrics import FRACTION, Metric
from netgen.ground.figures import Axis, Figure, Frames
from netgen.ground.traces import Columns, Traces, axis, layer
from netgen.spice.lab import Lab
from netgen.spice.netlist import Netlist

TIMING_LIMIT = 0.15
SPIRAL_ROOM = 12
# A wave that is a little early differs by the whole range, so waves are judged by their timing.
_TIMINGS = {
    "travelling-wave": ("speed", "pulse_width"),
    "spiral": ("period",),
    "erasure": ("erased_by",),
}
_STILL, _FULL_RANGE = 1e-6, 2.0


class Cnn(Circuit[CnnSpec]):
    """`x1_R_C` and `x2_R_C` are the states at row R and column C, from when they are let go."""

    name = "cnn"
    summary = "Two-layer retina CNN: waves, erasure, edges and hole filling"
    spec = CnnSpec
    presets = PRESETS

    def netlist(self, spec: CnnSpec, lab: Lab) -> Netlist:
        return array.netlist(spec, lab)

    def read(self, spec: CnnSpec, lab: Lab, columns: Columns) -> Traces:
        return array.read(spec, lab, columns)

    def ideal(self, spec: CnnSpec, lab: Lab) -> Traces:
        return equations.solve(spec, equations.TOLERANCE / lab.tighten)

    def measure(self, run: Run[CnnSpec]) -> list[Metric]:
        if run.spec.expect == "spiral" and min(run.spec.n) < SPIRAL_ROOM:
            run.lab.warn(f"a spiral needs room: make n at least {SPIRAL_ROOM}x{SPIRAL_ROOM}")
        return CHECKS[run.spec.expect](Activity(run.spec, run.traces))

    def judge(self, run: Run[CnnSpec], reference: Traces) -> list[Metric]:
        spec, metrics = run.spec, []
        timings = _TIMINGS.get(spec.expect, ())
        if timings:
            ours, theirs = (
                {m.name: m.value for m in CHECKS[spec.expect](Activity(spec, traces))}
                for traces in (run.traces, reference)
            )
            metrics += [
                Metric.error(f"{k}_error", ours[k], theirs[k], TIMING_LIMIT) for k in timings
            ]
        for name in ("x1", "x2"):
            span = float(np.ptp(layer(reference, name, spec.n)))
            columns = [f"{name}_{label}" for label in spec.n.labels()]
            error = worst_nrmse(
                run.traces, reference, columns, span if span > _STILL else _FULL_RANGE
            )
            limit = None if timings else self.nrmse_limit
            note = "worst cell, over the layer's range"
            metrics.append(Metric(f"nrmse_{name}", error, FRACTION, limit, note=note))
        return metrics

    def figures(self, run: Run[CnnSpec]) -> list[Figure]:
        shape, figures = run.spec.n, list[Figure]()
        sources = [(run.engine, run.traces), (run.against, run.reference)]
        for name, title in (("x2", "Fast layer"), ("x1", "Slow layer")):
            for engine, traces in sources:
                if traces is not None and shape.cells > 1:
                    values = layer(traces, name, shape)
                    caption = f"{title}, {engine}"
                    figures.append(Frames(caption, Axis(name), axis(traces), values, (-1, 1)))
            middle = [f"{name}_{shape.rows // 2}_{column}" for column in range(shape.columns)]
            figures.append(overlay(run, title, middle, Axis(name)))
        return figures

    def benches(self) -> list[Bench]:
        return BENCHES
