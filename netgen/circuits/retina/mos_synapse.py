"""The single-transistor synapse: its measured gain, and the synapse read through a conveyor."""

from dataclasses import dataclass, replace

import numpy as np

from netgen.circuits.base import Circuit
from netgen.circuits.retina import bias, clocks, conveyor
from netgen.circuits.retina.cores import PRECISE, Core
from netgen.core import fields
from netgen.core.errors import InputError
from netgen.core.figures import Axis, Figure
from netgen.core.geometry import Size
from netgen.core.spec import Spec
from netgen.core.traces import Array, Columns, Traces, frame
from netgen.metrics.distance import worst_error
from netgen.metrics.metric import FRACTION, Metric
from netgen.model.bench import Bench
from netgen.model.overlays import overlay
from netgen.model.simulation import Run
from netgen.spice.lab import Lab
from netgen.spice.netlist import Ac, Dc, Netlist, Tran

ERROR_LIMIT = 0.03
NOMINAL_KP = 45e-6  # A/V², a 3.3 V PMOS at this gate drive
_WEIGHTS, _STATES = 9, 21
_REST, _RAMP = 5e-6, 200e-6


@dataclass(frozen=True)
class Gain:
    """What a bare synapse does at each of `weights`: its `offset` current, and −dI/dvx."""

    weights: Array
    offset: Array
    slope: Array

    @property
    def beta(self) -> float:
        """The gain of the product that fits the whole swing best."""
        return float(self.slope @ self.weights / (self.weights @ self.weights))


def _bare(lab: Lab, core: Core, analysis: Ac | Dc, source: str) -> Columns:
    bias.require_supply(lab)
    values = {"synapse": core.synapse, "v_x0": core.state_zero(lab), "v_w0": core.weight_zero(lab)}
    probes = {"current": f"i({source})"}
    options = bias.OPTIONS | {"reltol": 1e-7}
    return lab.measure(Netlist("retina/synapse_gain.j2", values, analysis, probes, options))


def gain(lab: Lab, core: Core = PRECISE) -> Gain:
    """Measures one transistor between ideal sources, over the core's swings."""
    count, v_x, v_w = 2 * _WEIGHTS - 1, core.x_swing, core.w_swing
    sweep = Dc("vx", -v_x, v_x, _STATES, Dc("vw", -v_w, v_w, count))
    current = _bare(lab, core, sweep, "vsum")["current"].reshape(count, _STATES)
    slope = -np.polyfit(np.linspace(-v_x, v_x, _STATES), current.T, 1)[0]
    found = Gain(np.linspace(-v_w, v_w, count), current[:, _STATES // 2], slope)
    lab.constant("beta", found.beta, "A/V²", "DC sweep of one synapse, without a conveyor")
    return found


def gate_capacitance(lab: Lab, core: Core = PRECISE) -> float:
    """What one synapse adds to the state that drives it."""
    found = _bare(lab, core, Ac(1e3, 1e4, 1), "vx")
    farads = abs(found["current"][0].imag) / (2 * np.pi * found["frequency"][0])
    return lab.constant("c_gate", farads, "F", "AC current into one synapse's gate")


class MosSynapseSpec(Spec):
    """The single-transistor synapse. The defaults are those of `cnn`."""

    device: Size = fields.size(str(PRECISE.synapse), "The synapse PMOS")
    v_x: float = fields.quantity(
        PRECISE.x_swing, "V", "Swing of the state, each way", ge=1e-3, le=0.5
    )
    v_w: float = fields.quantity(
        PRECISE.w_swing, "V", "Swing of the weight, each way", ge=1e-3, le=0.4
    )


def _starts() -> Array:
    """When the state begins to rise, for each weight."""
    return conveyor.READY + _REST + np.arange(_WEIGHTS) * (_RAMP + 2 * _REST)


class MosSynapse(Circuit[MosSynapseSpec]):
    """`i_0` to `i_8` are the output less its value at `v_x` = 0, from weight −v_w to +v_w."""

    design = conveyor.design
    name = "mos-synapse"
    summary = "Four-quadrant synapse of one transistor, read through a current conveyor"
    spec = MosSynapseSpec
    formulas = ("i_out = -beta*v_w*v_x",)

    def netlist(self, spec: MosSynapseSpec, lab: Lab) -> Netlist:
        x0, w0 = PRECISE.state_zero(lab), PRECISE.weight_zero(lab)
        weights = w0 + np.linspace(-spec.v_w, spec.v_w, _WEIGHTS)
        x: clocks.Points = [(0, x0 - spec.v_x)]
        w: clocks.Points = [(0, weights[0])]
        for start, weight in zip(_starts(), weights, strict=True):
            low, high = x0 - spec.v_x, x0 + spec.v_x
            x += [(start - _REST, low), (start, low), (start + _RAMP, high)]
            w += [(start - _REST, weight), (start + _RAMP, weight)]
        sources = conveyor.sources(lab)
        sources |= {"out": bias.V_OUT, "x": x, "w": w}
        values = conveyor.values(sources, conveyor.design(spec, lab).settings)
        analysis = Tran(x[-1][0], _RAMP / 40)
        values["synapse"], probes = spec.device, {"i_out": "i(vout)"}
        return Netlist("retina/synapse_bench.j2", values, analysis, probes, bias.OPTIONS)

    def read(self, spec: MosSynapseSpec, lab: Lab, columns: Columns) -> Traces:
        share = np.linspace(0, 1, _STATES)
        traces = {"v_x": (2 * share - 1) * spec.v_x}
        for index, start in enumerate(_starts()):
            current = np.interp(start + share * _RAMP, columns["time"], columns["i_out"])
            if current.min() < 0.02 * PRECISE.i_bias:
                lab.warn("the synapse takes all of the conveyor's bias; lower v_w or its W/L")
            traces[f"i_{index}"] = current - current[_STATES // 2]
        return frame(traces)

    def ideal(self, spec: MosSynapseSpec, lab: Lab) -> Traces:
        if lab.has_ngspice:
            core = replace(PRECISE, synapse=spec.device, x_swing=spec.v_x, w_swing=spec.v_w)
            beta = gain(lab, core).beta
        else:
            lab.warn("ngspice is missing, so the synapse's gain is a nominal one")
            beta = NOMINAL_KP * spec.device.m * spec.device.w / spec.device.l
        if beta <= 0:
            raise InputError(f"a synapse of size {spec.device} has no gain; change device")
        v_x = np.linspace(-spec.v_x, spec.v_x, _STATES)
        weights = np.linspace(-spec.v_w, spec.v_w, _WEIGHTS)
        return frame({"v_x": v_x} | {f"i_{k}": -beta * w * v_x for k, w in enumerate(weights)})

    def measure(self, run: Run[MosSynapseSpec]) -> list[Metric]:
        corners = run.traces[["i_0", f"i_{_WEIGHTS - 1}"]].to_numpy()[[0, -1]]
        inverts = (np.sign(corners) == [[-1, 1], [1, -1]]).all()
        return [
            Metric("full_scale", _full_scale(run.traces), "A"),
            Metric.holds("four_quadrants", inverts, "the output has the sign of −v_w·v_x in each"),
        ]

    def judge(self, run: Run[MosSynapseSpec], reference: Traces) -> list[Metric]:
        ours, scale = run.traces, _full_scale(reference)
        errors = [
            worst_error(ours["v_x"], ours[name], reference["v_x"], reference[name], scale)
            for name in reference.columns[1:]
        ]
        note = "of the largest product, beta·v_w·v_x"
        return [Metric("worst_error", np.max(errors), FRACTION, ERROR_LIMIT, note=note)]

    def figures(self, run: Run[MosSynapseSpec]) -> list[Figure]:
        names, y = list(run.traces.columns[1:]), Axis("output less offset", "A")
        return [overlay(run, "Weights from −v_w to +v_w", names, y, Axis("v_x", "V"))]

    def benches(self) -> list[Bench]:
        description = "With its conveyor, offset removed, over the swing that cnn uses"
        return [
            Bench("product", description, lambda t: t.compare(t.spec()), excluded=bias.EXCLUDED)
        ]


def _full_scale(traces: Traces) -> float:
    return float(np.abs(traces.to_numpy()[:, 1:]).max())
