"""The chip as transistors, under a tester that picks its topology and scans it."""

import numpy as np

from netgen.circuits.fractal import netlist as decoder
from netgen.circuits.fractal import sizing as core
from netgen.circuits.fractal.chip import sizing
from netgen.circuits.fractal.chip.scan import Scan
from netgen.circuits.fractal.chip.spec import FractalChipSpec
from netgen.circuits.fractal.code import SIDES, TOPOLOGIES, sources
from netgen.circuits.fractal.spec import code_of
from netgen.core.traces import Columns, Traces, frame
from netgen.spice import device
from netgen.spice.lab import Lab
from netgen.spice.netlist import Netlist, Tran

# Below this charge, errors are absolute. At the usual one, most steps go to the logic's edges.
OPTIONS = {"chgtol": 1e-13}
STEPS = 100  # at least, in a run


def _logic(spec: FractalChipSpec, scan: Scan, vdd: float) -> dict[str, list[tuple[float, float]]]:
    now = TOPOLOGIES[code_of(spec).topology]
    lines = {}
    for side, was, level in zip(SIDES, TOPOLOGIES.get(spec.switch_from, now), now, strict=True):
        change = [(min(scan.edge, 1e-4 * scan.start), vdd * level)] * (was != level)
        lines[f"mirror_{side}"] = [(0.0, vdd * was), *change]
    return lines | {f"a{k}": scan.bit(k, vdd) for k in range(scan.bits)}


def sense_guesses(
    spec: FractalChipSpec, current: float, path: str, pin: str, lab: Lab
) -> dict[str, float]:
    """The sense amplifier in `path`, with its tail fed at `pin`, as it reads `current`."""
    mid, silicon, chip = lab.vdd / 2, core.design(spec, lab).silicon, sizing.design(spec, lab)
    below = mid - device.curve(lab, "n", chip.silicon.first, round(mid / 2, 1)).voltage(current)
    guesses = {
        f"{path}bus": mid,
        f"{path}xsense.sources": below,
        f"{path}xsense.turned": mid,
        **decoder.balanced(f"{path}xsense.xclamp", pin, chip.settings.tail, mid, silicon, lab),
    }
    return {node: round(volts, 4) for node, volts in guesses.items()}


def _guesses(spec: FractalChipSpec, lab: Lab) -> dict[str, float]:
    """The readout, as it reads neuron 0 at the start."""
    code = code_of(spec)
    outputs = {f"xfractal.out_{i}": round(lab.vdd / 2, 4) for i in range(code.n)}
    return outputs | sense_guesses(spec, spec._start(code)[0], "xfractal.", "tail_sense", lab)


def netlist(spec: FractalChipSpec, lab: Lab) -> Netlist:
    network, chip, scan = decoder.netlist(spec, lab), sizing.design(spec, lab), Scan.of(spec, lab)
    neurons = range(scan.n)
    before = code_of(spec).topology if spec.switch_from == "none" else spec.switch_from
    heard = {
        f"xfractal.{gate}_heard_{i}": volts
        for i, source in enumerate(sources(scan.n, before))
        for gate, volts in zip("pn", network.values["start"][source], strict=True)
    }
    stop = float(scan.samples[-1])
    values = {
        **network.values,
        "paces": decoder.paces(spec, stop / STEPS, lab),
        "sources": [f"heard_{i}" for i in neurons],
        "choices": np.column_stack([sources(scan.n), sources(scan.n, "mirror-both")]).tolist(),
        "bits": scan.bits,
        "periphery": chip.silicon,
        "readout": chip.settings,
        "logic": _logic(spec, scan, lab.vdd),
        "guesses": network.values["guesses"] | heard | _guesses(spec, lab),
    }
    probes = {"v_out": "v(out)"} | {f"p_{i}": f"v(xfractal.p_{i})" for i in neurons}
    return Netlist("fractal/chip.j2", values, Tran(stop, stop / STEPS), probes, OPTIONS)


def read(spec: FractalChipSpec, lab: Lab, columns: Columns) -> Traces:
    """No pin shows a neuron all the time, so its current is read from its gate voltage."""
    carried, gate, _ = decoder.log_code(spec, lab)
    currents = {
        f"i_{i}": np.exp(np.interp(-columns[f"p_{i}"], -gate, carried))
        for i in range(code_of(spec).n)
    }
    return frame({"time": columns["time"], **currents, "v_out": columns["v_out"]})
