"""What a run says about its code: the circuit's error, the code's own, and the settling time."""

import math
from dataclasses import replace

import numpy as np

from netgen.circuits.fractal.code import ENDS, SIDES, TOPOLOGIES, Code, resample
from netgen.circuits.fractal.equations import charge
from netgen.circuits.fractal.spec import FractalSpec, code_of, curve_of
from netgen.core import units
from netgen.core.traces import Array, Columns, Traces, axis
from netgen.metrics.distance import worst_nrmse
from netgen.metrics.metric import FRACTION, YES_NO, Metric
from netgen.metrics.transient import transient_metric
from netgen.model.simulation import Run
from netgen.spice.lab import Lab
from netgen.spice.netlist import Netlist

LIMIT = 0.03
SETTLED = 0.01  # of full scale: the most that a settled neuron has left to move
STILL = 0.003  # and the most that it moves in the last fifth of the run
FLAT = 1e-3
AWAY = 0.25  # of full scale: the least step whose settling is held to t_settle
SUPPLIES = {"vdd": "i(vdd)", "high": "i(vhigh)"}
TRANSIENT_LIMIT = 0.1
LEAST_TIME_CONSTANTS = 3  # in a shorter run, a neuron may only be where it was put


def final(traces: Traces) -> Array:
    """Each neuron's current at the end."""
    return traces.to_numpy()[-1, 1:]


def _range(currents: Array) -> float:
    span, level = float(np.ptp(currents)), float(currents.max())
    return span if span > FLAT * level else level


def full_scale(code: Code) -> float:
    """The linear solution's range; for a flat one, its level."""
    return _range(code.fixed_point)


def circuit_error(traces: Traces, code: Code) -> float:
    """The worst neuron's distance from the linear solution, over full scale."""
    return float(np.abs(final(traces) - code.fixed_point).max()) / full_scale(code)


def settling_time(traces: Traces, code: Code) -> float:
    """When every neuron has come to stay near its final current; NaN if one is still moving."""
    time = axis(traces)
    left = np.abs(traces.to_numpy()[:, 1:] - final(traces)).max(axis=1) / full_scale(code)
    # A run far too short hardly moves, but it moves as much at its end as at its start.
    if left[time >= 0.8 * time[-1]].max() > min(STILL, left.max() / 20 + 1e-9):
        return math.nan
    moving = np.flatnonzero(left > SETTLED)
    if not moving.size:
        return 0.0
    around = [moving[-1] + 1, moving[-1]]
    return float(np.interp(SETTLED, left[around], time[around]))


def coding(spec: FractalSpec, decoded: Array) -> list[Metric]:
    """The code that was fitted to the spec's curve, and how much of the curve it keeps."""
    code, curve = code_of(spec), curve_of(spec)
    if curve is None:
        return []

    def rms(currents: Array) -> float:
        miss = resample(currents, len(curve)) - curve
        return float(np.sqrt(np.mean(miss**2))) / _range(curve)

    return [
        Metric("coding_error", rms(code.fixed_point), FRACTION, note="RMS, code against curve"),
        Metric("total_error", rms(decoded), FRACTION, note="RMS, output against curve"),
        *(Metric(f"w_{side}", w) for side, w in zip(SIDES, code.weights, strict=True)),
        *(Metric(f"b_{end}", b, "A") for end, b in zip(ENDS, code.ends, strict=True)),
        *(
            Metric(f"mirror_{side}", float(mirrored), YES_NO)
            for side, mirrored in zip(SIDES, TOPOLOGIES[code.topology], strict=True)
        ),
    ]


def drift(traces: Traces, nominal: Traces) -> float:
    """The largest change of a neuron's final current, over its nominal one."""
    return float(np.abs(final(traces) / final(nominal) - 1).max())


def _long_enough(run: Run[FractalSpec], code: Code) -> Metric:
    least = LEAST_TIME_CONSTANTS * charge(run.spec, code, run.lab) / code.slowest_rate
    why = (
        "the run is too short for the neurons to forget i_init; "
        f"raise t_stop above {units.show(least, 's')}, or leave it unset"
    )
    return Metric.applies("long_enough", axis(run.traces)[-1] >= least, why)


def settling(run: Run[FractalSpec]) -> list[Metric]:
    code, limit = code_of(run.spec), run.spec.t_settle
    time = settling_time(run.traces, code)
    settled = math.isfinite(time)
    moving = "" if settled else "the network is still moving at the end of the run; raise t_stop"
    away = np.abs(run.spec._start(code) - code.fixed_point).max() >= AWAY * full_scale(code)
    why = "the neurons start too near their solution to time them; change how they start"
    slow = "; raise the currents, or lower c" if limit and time > limit else ""
    return [
        Metric.holds("settled", settled, moving),
        _long_enough(run, code),
        *([Metric.applies("starts_away", away, why)] if limit else []),
        Metric("settling_time", time, "s", limit, note=moving or f"to 1% of the range{slow}"),
    ]


def metered(netlist: Netlist) -> Netlist:
    """With the probes that `power` reads."""
    return replace(netlist, probes={**netlist.probes, **SUPPLIES})


def power(columns: Columns, since: float, lab: Lab) -> Metric:
    """As if `high` came from the supply, and `low` gave nothing back."""
    time, drawn = columns["time"], -columns["vdd"] - columns["high"]
    late = time[1:] > since
    mean = np.average((drawn[1:] + drawn[:-1])[late] / 2, weights=np.diff(time)[late])
    note = "once settled: the supply times the current of vdd and high"
    return Metric("power", lab.vdd * float(mean), "W", note=note)


def measure(run: Run[FractalSpec]) -> list[Metric]:
    code = code_of(run.spec)
    error = circuit_error(run.traces, code)
    return [
        Metric("circuit_error", error, FRACTION, LIMIT, note="worst neuron against I = W·I + B"),
        *settling(run),
        Metric("spectral_radius", code.spectral_radius),
        *coding(run.spec, final(run.traces)),
    ]


def transient(run: Run[FractalSpec], reference: Traces) -> list[Metric]:
    code = code_of(run.spec)
    fall = float(reference.to_numpy()[0, 1:].max() - code.fixed_point.max())  # from a high start
    scale = max(full_scale(code), fall)
    moving = transient_metric(run.traces, reference, None, scale=scale)
    return [
        Metric("nrmse", worst_nrmse(run.traces, reference, scale=scale), FRACTION),
        replace(moving, limit=TRANSIENT_LIMIT),
    ]


def judge(run: Run[FractalSpec], reference: Traces) -> list[Metric]:
    worst = max(circuit_error(traces, code_of(run.spec)) for traces in (run.traces, reference))
    return [
        Metric("worst_neuron", worst, FRACTION, LIMIT, note="of the solution's range"),
        *transient(run, reference),
    ]
