"""What the array costs and achieves at the paper's 32×32: area, power, resolution, operations."""

import math
from dataclasses import replace

import numpy as np

from netgen.analysis import inspection, noise
from netgen.analysis.subject import Subject
from netgen.circuits.retina import netlist
from netgen.circuits.retina.cores import CORES
from netgen.circuits.retina.spec import CnnSpec, symmetric
from netgen.metrics.metric import Metric
from netgen.model.bench import Trial
from netgen.model.simulation import Finding

CELLS = 32 * 32
CELL_AREA = 0.034e-6  # m²: the paper's 29.24 cells a square millimetre
OPERATIONS = 46  # 24 products and 22 sums a time constant, which gives the paper's 470 GXPS
_SMALL, _LARGE = "2x2", "3x4"
_INPUTS = np.linspace(-0.9, 0.9, 7)
# The fast layer settles on its input.
_COPY = {
    **dict.fromkeys(("a11", "a22"), symmetric(0)),
    **dict.fromkeys(("a12", "a21", "z2", "x1_init", "x2_init"), 0),
    "b2": 1,
    "expect": "none",
}


def _subject(trial: Trial, spec: CnnSpec) -> Subject:
    lab = replace(trial.lab.at(spec), record=trial.lab.record.aside())
    return Subject.of(netlist.netlist(spec, lab), lab)


def _costs(trial: Trial, spec: CnnSpec) -> list[Metric]:
    """Two arrays give what one more cell costs, with its share of the weights' drivers."""
    sizes = [spec.replace(n=n, t_stop=2 * spec.tau2) for n in (_SMALL, _LARGE)]
    found = [inspection.inspect(_subject(trial, size)).finding for size in sizes]
    small, large = (np.array([f["area"], f["power"] + f["power_other"]]) for f in found)
    each = (large - small) / (sizes[1].n.cells - sizes[0].n.cells)
    area, power = large + (CELLS - sizes[1].n.cells) * each
    note = f"{each[0] * 1e6:.2g} mm² before wiring, with its share of the drivers; paper: 0.034"
    return [
        Metric("cell_area", each[0], "m2", CELL_AREA, note=note),
        Metric("area", area, "m2", note=f"{area * 1e6:.3g} mm² at 32×32"),
        Metric("power", power, "W", note="at 32×32, with the wave's weights; paper: 300 mW"),
    ]


def _bits(rms: float) -> float:
    """Of a converter that spans ±1 and has this much quantisation noise."""
    return math.log2(2 / (rms * math.sqrt(12)))


def _resolution(trial: Trial, spec: CnnSpec) -> list[Metric]:
    """How well a cell copies its input: without noise, and in one sample of its noisy state."""
    copy = spec.replace(**_COPY, n=1, t_stop=12 * spec.tau2)
    traces = trial.run(copy.replace(n=len(_INPUTS), input2=_INPUTS.tolist())).traces
    assert traces is not None
    settled = traces.filter(like="x2_").to_numpy()[-1]
    error = float(np.sqrt(np.mean((settled - _INPUTS) ** 2)))
    core = CORES[spec.core]
    # Calibration takes away the noise that is slower than itself.
    band = 1 / (2 * math.pi * core.phases.start), 1e10
    end = core.phases.start + copy.duration
    volts = noise.noise(_subject(trial, copy), "x2_0_0", end, band)[0]["noise_rms"]
    both = math.hypot(error, volts / core.x_swing)
    return [
        Metric("static_bits", _bits(error), note="from the RMS error of a copied input"),
        Metric("state_noise", volts, "V", note=f"RMS, on a swing of ±{core.x_swing:g} V"),
        Metric("bits", _bits(both), note="with that noise; paper: 7.5"),
    ]


def measure(trial: Trial, spec: CnnSpec, tau2: float) -> Finding:
    """`tau2` is the fast layer's measured time constant."""
    note = f"{OPERATIONS} a cell and time constant, at 32×32; paper: 470e9"
    rate = Metric("operations", OPERATIONS * CELLS / tau2, "/s", note=note)
    return Finding([*_costs(trial, spec), *_resolution(trial, spec), rate])
