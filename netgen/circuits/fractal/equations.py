"""The decoder: Q·dI/dt = −I·(I − a·I_source − b), which comes to rest on I = W·I + B."""

import math
from collections.abc import Sequence

import numpy as np

from netgen.circuits.fractal.code import Code, sources
from netgen.circuits.fractal.sizing import lone_neuron
from netgen.circuits.fractal.spec import FractalSpec, code_of
from netgen.core import units
from netgen.core.errors import InputError
from netgen.core.traces import Array, Traces, block
from netgen.spice.lab import Lab
from netgen.spice.netlist import Ac

TIME_CONSTANTS = 12
MAX_TIME_CONSTANTS = 1e6
NOMINAL_GATE = 2.5e-15  # F/µm² of one device: the load of a neuron's four PMOS gates


def equations(t: float, y: Array, p: Array, dy: Array) -> None:
    """Eq. 8 for y = ln I, with time in units of Q. `p` is two weights, n biases and n sources."""
    n = len(y)
    for i in range(n):
        weight, source = p[2 * i // n], int(p[2 + n + i])
        dy[i] = weight * math.exp(y[source]) + p[2 + i] - math.exp(y[i])


def time_to_settle(spec: FractalSpec, code: Code, q: float) -> float:
    """Long enough for the slowest mode, whose rate is at least I_min·(1 − ρ)/Q."""
    currents, start = code.fixed_point, spec._start(code)
    climb = max(math.log(currents.min() / start.min()), 0)
    slowest = q / (currents.min() * (1 - code.spectral_radius))
    return float(f"{(TIME_CONSTANTS + climb) * slowest:.2g}")


def duration(spec: FractalSpec, code: Code, q: float) -> float:
    """`t_stop`, or else the time to settle."""
    stop = spec.t_stop or time_to_settle(spec, code, q)
    if stop * code.fixed_point.max() / q > MAX_TIME_CONSTANTS:
        raise InputError(
            f"a run of {units.show(stop, 's')} is over a million times the shortest time "
            "constant; give a shorter t_stop, or weights further from 1"
        )
    return stop


def charge(spec: FractalSpec, code: Code, lab: Lab) -> float:
    """Q = C·UT/κ of eq. 5: a neuron's time constant, times its current."""
    gates = NOMINAL_GATE * spec.device.w * spec.device.l * spec.device.m
    nominal = (spec.c + gates) * lab.ut / lab.process.pmos.kappa
    if not lab.has_ngspice:
        lab.warn("ngspice is missing, so Q rests on a nominal κ and gate capacitance")
        return lab.constant("q", nominal, "C", "nominal")
    current = float(f"{code.fixed_point.mean():.4g}")
    hertz = float(f"{1e-3 * current / nominal:.3g}")
    found = lone_neuron(spec, Ac(hertz, 10 * hertz, 4), current, lab)
    tau = abs(np.angle(found["output"][0])) / (2 * np.pi * hertz)
    return lab.constant("q", float(f"{tau * current:.4g}"), "C", "phase lag of one neuron")


def solve(
    spec: FractalSpec, lab: Lab, later: Sequence[float] = (), first: Array | None = None
) -> Traces:
    """The neurons' currents over the run, and at `later` times. `first` replaces their start."""
    from netgen.solve.ode import integrate

    code = code_of(spec)
    q = charge(spec, code, lab)
    shares = np.union1d(np.linspace(0, 1, 201), np.geomspace(1e-7, 1, 201))
    time = np.union1d(duration(spec, code, q) * shares, later)
    unit = code.fixed_point.mean()
    start = np.log((spec._start(code) if first is None else first) / unit)
    p = [*code.weights, *code.biases / unit, *sources(code.n, code.topology)]
    y = integrate(equations, start, p, time * unit / q, rtol=1e-9, atol=1e-9)
    names = ["time", *(f"i_{index}" for index in range(code.n))]
    return block(names, np.column_stack([time, unit * np.exp(y)]))
