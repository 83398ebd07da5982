"""What `netgen check retina-chip` runs."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from netgen.analysis.conditions import over_conditions
from netgen.circuits.retina.bias import EXCLUDED
from netgen.circuits.retina.chip import retention
from netgen.circuits.retina.chip.pictures import Readout
from netgen.circuits.retina.chip.presets import JOBS
from netgen.circuits.retina.chip.retention import BITS, bits
from netgen.metrics.metric import Metric
from netgen.model.bench import Bench, Trial
from netgen.model.simulation import Finding

Values = dict[str, object]

BSIM = ("generic035", "gf180")
T_SAMPLE = 100e-9  # the paper's 10 MS/s

# lam1 is read four times while the memories beside it are written, and the cores work.
KEPT = (1.0, -0.7)
MEMORY: Values = {
    "image1": [KEPT],
    "program": """\
load lam1 = image1
scale lam2 = -0.5*lam1
repeat 2
    threshold llm1 = lam1 > 0
end
read scaled = lam2
read kept = lam1
""",
}
# Steps over the whole range, down and up, at both pins. A row's first pixel is no step: it has
# reached the output while the row crosses the array.
STEPS = (1.0, -1.0, 1.0)
IO: Values = {"image1": [STEPS], "program": "load lam1 = image1\nread pixels = lam1\n"}
# Each row of the truth table by itself, the last time in place of an operand
LOGIC: Values = {
    "image1": [[-1, -1], [1, 1]],
    "image2": [[-1, 1], [-1, 1]],
    "program": """\
load lam1 = image1
load lam2 = image2
threshold llm1 = lam1 > 0
threshold llm2 = lam2 > 0
logic llm3 = not llm1 and not llm2
logic llm4 = not llm1 and llm2
read neither = llm3
read second = llm4
logic llm3 = llm1 and not llm2
logic llm1 = llm1 and llm2
read first = llm3
read both = llm1
""",
}
# Stopped halfway, so that every operand, the boundary and both time constants show
EVOLUTION: Values = {
    "image1": [[0.8, -0.8]],
    "program": """\
load lam1 = image1
weights a22=[0 0 0, 0.5 0 0, 0 0 0] b2=0.5 a12=1 z1=0.75 tau_ratio=2
calibrate
evolve 1 x1=-0.5 x2=lam1 input2=lam1 bias1=lam1 boundary=0.5
store lam3 = x1
store lam4 = x2
read slow = lam3
read fast = lam4
""",
}


def _memory(trial: Trial) -> Finding:
    found = trial.compare(trial.spec(None, **MEMORY))
    assert found.traces is not None
    error = float(np.abs(np.asarray(found.traces["kept"]) - KEPT).max())
    return replace(found, metrics=[bits(error, "from pin to pin"), *found.metrics])


def _io(trial: Trial) -> Finding:
    found = trial.run(trial.spec(None, **IO, io_rate=1 / T_SAMPLE))
    (readout,), pixels = found.simulations, np.array(STEPS)
    assert isinstance(readout, Readout)
    scan = readout.scans["pixels"]
    took = scan.settling(pixels, 2.0**-BITS)
    note = f"to within half a step of {BITS} bits of the pixel that was loaded"
    note = f"the pin never came {note}" if math.isnan(took) else note
    error = float(np.abs(scan.samples - pixels).max())
    metrics = [Metric("settling", took, "s", T_SAMPLE, note=note), bits(error, "at 10 MS/s")]
    return replace(found, metrics=metrics)


def _own(values: Values, trial: Trial) -> Finding:
    return trial.compare(trial.spec(None, **values))


def _job(name: str, trial: Trial) -> Finding:
    return trial.compare(trial.spec(name, n="3x3"))


def _presets(trial: Trial) -> Finding:
    metrics: list[Metric] = []
    for name in JOBS:
        found = trial.run(trial.spec(name, n="32x32", mismatch=False), "ideal")
        prefix = name.replace("-", "_")
        metrics += [m.prefixed(prefix) for m in found.metrics if m.limit is not None]
    return Finding(metrics)


_QUICK = (
    Bench("io", "Full-scale steps in and out, at 10 MS/s", _io),
    Bench("retention", "One cell's memories for 1 ms, each read ten times", retention.bench),
)
_SLOW = (
    Bench("memory", "An analog memory keeps 7 bits through a program", _memory),
    Bench("logic", "Each row of the logic unit's truth table", partial(_own, LOGIC)),
    Bench("evolution", "Both layers, stopped halfway", partial(_own, EVOLUTION)),
    *(Bench(name, f"{name} on 3×3 cells, against SciPy", partial(_job, name)) for name in JOBS),
    over_conditions(_io, _memory)[0],
    replace(over_conditions(retention.bench)[1], name="retention-full"),
)
BENCHES = (
    *(replace(bench, processes=BSIM, excluded=EXCLUDED) for bench in _QUICK),
    *(replace(bench, processes=BSIM, excluded=EXCLUDED, slow=True) for bench in _SLOW),
    Bench("presets", "The ideal engine at 32×32: each preset against SciPy", _presets, BSIM[:1]),
)
