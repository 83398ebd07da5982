"""The decoder as transistors, and the state that it starts in."""

import math

import numpy as np

from netgen.circuits.fractal import equations, sizing
from netgen.circuits.fractal.code import Code, sources
from netgen.circuits.fractal.spec import FractalSpec, code_of
from netgen.core import units
from netgen.core.traces import Array
from netgen.model.design import Design
from netgen.spice import device
from netgen.spice.lab import Lab
from netgen.spice.netlist import Dc, Netlist, Tran

DRIVE = Dc("vdrive", 0, 1.5, 101)
STEPS = 50  # at least, in a run
PACES = 24


def _warn_outside_range(spec: FractalSpec, code: Code, lab: Lab) -> None:
    lines = sizing.source_lines(lab)
    curves = (
        device.curve(lab, "n", spec.device, lines["low"]),
        device.curve(lab, "p", spec.device, round(lab.vdd - lines["high"], 6)),
    )
    low, high = code.fixed_point.min(), code.fixed_point.max()
    edge = min(curve.weak_inversion[1] for curve in curves)
    if high > edge:
        lab.warn(
            f"{units.show(high, 'A')} is beyond weak inversion, which ends at "
            f"{units.show(edge, 'A')}, so the weights vary with their inputs; "
            "lower the currents, or widen device"
        )
    # A diode needs some thermal voltages to saturate, and its junction must leak under 1%.
    least = max(
        max(np.interp(3 * lab.ut, curve.vgs, curve.current), 100 * curve.current.min())
        for curve in curves
    )
    if low < least:
        lab.warn(
            f"the transistors leak too much for currents below {units.show(least, 'A')}; "
            "raise the currents, or narrow device"
        )


def log_code(spec: FractalSpec, lab: Lab) -> tuple[Array, Array, Array]:
    """ln I, rising, and the voltages p and n that stand for it on this lab's transistors."""
    found = sizing.lone_neuron(spec, DRIVE, 0, lab)
    return np.maximum.accumulate(np.log(np.maximum(found["output"], 1e-30))), found["p"], found["n"]


def _gates(spec: FractalSpec, currents: Array, lab: Lab) -> Array:
    carried, *gates = log_code(spec, lab)
    return np.column_stack([np.interp(np.log(currents), carried, volts) for volts in gates])


def balanced(
    path: str, pin: str, tail: float, inputs: float, silicon: sizing.Silicon, lab: Lab
) -> dict[str, float]:
    """The voltages in the amplifier `path`, with its tail fed at `pin` and both inputs alike."""
    n, p = (device.curve(lab, kind, silicon.amplifier_mirror) for kind in ("n", "p"))
    pair = device.curve(lab, "n", silicon.amplifier_pair, round(inputs * 2 / 3, 1))
    drains = lab.vdd - p.voltage(tail / 2)
    return {
        pin: n.voltage(tail),
        f"{path}.xpair.tail": inputs - pair.voltage(tail / 2),
        f"{path}.drain_plus": drains,
        f"{path}.drain_minus": drains,
        f"{path}.turned": n.voltage(tail / 2),
    }


def _guesses(
    chip: Design[sizing.Silicon, sizing.References], p: float, n: float, lab: Lab
) -> dict[str, float]:
    """Hints for the operating point, from the paper's eq. 6. `p` and `n` are the unit neuron's."""
    lines, unit = sizing.source_lines(lab), chip.settings.unit / chip.silicon.unit_copies
    guesses = {"unit_p": p, "xfractal.unit_n": n}
    for line, current in chip.settings.lines.items():
        weight = abs(current) / (chip.silicon.replicas[line] * unit)
        inside = -lab.ut * math.log(max(weight, 1e-6))
        volts = lines["low"] + inside if current >= 0 else lines["high"] - inside
        guesses |= {f"set_{line}": p, f"xfractal.{line}": volts}
        path = f"xfractal.xservo_{line}.xamplifier"
        guesses |= balanced(path, f"tail_{line}", chip.settings.tail, p, chip.silicon, lab)
    return {node: round(volts, 4) for node, volts in guesses.items()}


def paces(spec: FractalSpec, step: float, lab: Lab) -> list[tuple[float, float]]:
    """Corners at which ngspice must stop, if steps of `step` would stride over the settling."""
    code = code_of(spec)
    q = equations.charge(spec, code, lab)
    span = min(equations.time_to_settle(spec, code, q), equations.duration(spec, code, q))
    if step <= span / STEPS:
        return []
    return [(float(f"{span * (k / PACES) ** 2:.3g}"), 0.0) for k in range(PACES)]


def netlist(spec: FractalSpec, lab: Lab) -> Netlist:
    code, chip = code_of(spec), sizing.design(spec, lab)
    q = equations.charge(spec, code, lab)
    stop, quickest = equations.duration(spec, code, q), q / code.fixed_point.max()
    currents = np.append(sizing.unit_current(code), spec._start(code))
    unit, *start = _gates(spec, currents, lab).round(6).tolist()
    _warn_outside_range(spec, code, lab)
    values = {
        "spec": spec,
        "steps": code.ramp_steps,
        "sources": sources(code.n, code.topology).tolist(),
        "chip": chip.silicon,
        "copies": sizing.COPIES,
        "references": chip.settings,
        **sizing.source_lines(lab),
        "guesses": _guesses(chip, unit[0], unit[1], lab),
        "start": start,
        "paces": paces(spec, stop / STEPS, lab),
        "first_step": float(f"{quickest / 10:.2g}") if stop > 500 * quickest else None,
    }
    probes = {f"i_{index}": f"i(vout_{index})" for index in range(code.n)}
    return Netlist("fractal/decoder.j2", values, Tran(stop, stop / STEPS), probes)
