"""The array's benches."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from netgen.analysis.conditions import over_conditions
from netgen.circuits.retina import budget
from netgen.circuits.retina.bias import EXCLUDED
from netgen.circuits.retina.cores import FAST
from netgen.circuits.retina.presets import PRESETS
from netgen.circuits.retina.spec import symmetric
from netgen.core.figures import Axis, Curves, Line
from netgen.metrics import features
from netgen.metrics.metric import FRACTION, Metric
from netgen.model.bench import STANDARD, Bench, Trial
from netgen.model.simulation import Finding

TAU_LIMIT = 0.05
FAST_TAU = 200e-9  # the fast core's limit
CODES, EACH_BIT = tuple(range(1, 17)), (1, 2, 3, 5, 9, 16)

# A damped oscillation that uses every synapse, and drives the fast layer into its limiter.
CELL = {
    "n": "1x1",
    "a11": symmetric(-1, 0.125, 0.125),
    "a22": symmetric(-1.5, 0.25, 0.125),
    "a12": 3,
    "a21": -2,
    "b1": 0.5,
    "b2": 2,
    "z1": -1,
    "z2": -0.75,
    "input1": 1,
    "input2": 1,
    "x1_init": -0.5,
    "x2_init": -0.5,
    "tau_ratio": 4,
    "t_stop": "240 us",
    "expect": "none",
}
# Both layers relax from −0.8 to +0.8, each by itself.
_RELAXATION = {
    "n": "1x1",
    **dict.fromkeys(("a11", "a22"), symmetric(0)),
    **dict.fromkeys(("a12", "a21"), 0),
    **dict.fromkeys(("z1", "z2"), 0.8),
    **dict.fromkeys(("x1_init", "x2_init"), -0.8),
    "expect": "none",
}


def _time_constant(trial: Trial, code: int, state: str = "x1", core: str = "precise") -> float:
    """A layer's, over code × tau2. For any exponential, three even samples give it."""
    spec = trial.spec(None, **_RELAXATION, tau_ratio=code, core=core)
    tau = code * spec.tau2
    traces = trial.run(spec.replace(t_stop=2 * tau)).traces
    assert traces is not None
    time, x = traces["time"], traces[f"{state}_0_0"]
    means = [features.mean(time, x, k * tau * 2 / 3, (k + 1) * tau * 2 / 3) for k in range(3)]
    first, second = np.diff(means)
    return float(2 / 3 / np.log(first / second)) if first > second > 0.05 else np.nan


def _time_constants(trial: Trial, codes: tuple[int, ...] = CODES) -> Finding:
    ratios = np.array([_time_constant(trial, code) for code in codes])
    worst = int(np.argmax(np.abs(ratios - 1)))  # the first NaN, if there is one
    note = f"worst of {len(codes)} codes, at {codes[worst]}"
    lines = [Line(codes, ratios * codes, "spice", "points"), Line(codes, codes, "ideal", "dashed")]
    return Finding(
        [Metric("tau_error", ratios[worst] - 1, FRACTION, TAU_LIMIT, note=note)],
        [Curves("Layer 1's time constant", Axis("tau_ratio"), Axis("tau / tau2"), lines)],
    )


def _cell(trial: Trial, **changes: object) -> Finding:
    found = trial.compare(trial.spec(None, **CELL | changes))
    return replace(found, metrics=[m for m in found.metrics if m.limit is not None])


def _wave(trial: Trial, preset: str = "travelling-wave") -> Finding:
    found = trial.compare(trial.spec(preset, n="1x8"))
    return replace(found, metrics=[m for m in found.metrics if "reference" not in m.name])


def _short_wave(trial: Trial) -> Finding:
    return trial.compare(trial.spec("travelling-wave", n="1x3"))


def _fast_tau(trial: Trial) -> float:
    return _time_constant(trial, 1, "x2", FAST.name) * FAST.tau2


def _fast_cell(trial: Trial) -> Finding:
    found = _cell(trial, core=FAST.name, t_stop=12 * FAST.tau2)
    tau = Metric("tau2", _fast_tau(trial), "s", FAST_TAU, note="measured; paper: under 100 ns")
    return replace(found, metrics=[tau, *found.metrics])


def _fast_wave(trial: Trial) -> Finding:
    return trial.compare(trial.spec("fast", n="1x3"))


def _fast_budget(trial: Trial) -> Finding:
    return budget.measure(trial, trial.spec("fast"), _fast_tau(trial))


def _hole_filling(trial: Trial) -> Finding:
    return trial.run(trial.spec("hole-filling", n="5x5", t_stop="120 us"))


def _presets(trial: Trial) -> Finding:
    metrics: list[Metric] = []
    for name in PRESETS:
        found = trial.run(trial.spec(name, n="32x32", mismatch=False), "ideal")
        metrics += [
            m.prefixed(name.replace("-", "_")) for m in found.metrics if m.limit is not None
        ]
    return Finding(metrics)


def _with_slow_ekv(main: Bench, on_ekv: Callable[[Trial], Finding] | None = None) -> list[Bench]:
    """ekv costs ten times as much a transistor, so its larger runs wait for `--full`."""
    twin = Bench(f"{main.name}-ekv", main.description, on_ekv or main.run, ("ekv",), slow=True)
    return [replace(main, processes=("generic035", "gf180"), excluded=EXCLUDED), twin]


_FAST = [
    Bench("cell", "Its time constant, and one cell's step response", _fast_cell),
    Bench("wave", "A travelling wave in 1×8 cells", partial(_wave, preset="fast"), slow=True),
    Bench("budget", "Area, power, resolution and operations a second", _fast_budget, slow=True),
    *(replace(bench, slow=True) for bench in over_conditions(_fast_cell, _fast_wave)),
]

BENCHES = [
    *_with_slow_ekv(
        Bench("time-constants", "Layer 1's time constant at codes 1 to 16", _time_constants),
        partial(_time_constants, codes=EACH_BIT),
    ),
    *_with_slow_ekv(
        Bench("cell", "One two-layer cell's step response, against the equations", _cell)
    ),
    *_with_slow_ekv(Bench("wave", "A travelling wave in 1×8 cells: order and speed", _wave)),
    *_with_slow_ekv(
        Bench("hole-filling", "5×5 cells, against scipy.ndimage", _hole_filling, slow=True)
    ),
    *(replace(bench, excluded=EXCLUDED) for bench in over_conditions(_cell, _short_wave)),
    *(
        replace(
            bench,
            name=f"fast-{bench.name}",
            description=f"The fast core. {bench.description}",
            processes=("generic035", "gf180"),
            excluded=EXCLUDED,
        )
        for bench in _FAST
    ),
    Bench("presets", "The ideal engine at 32×32: each preset's behaviour", _presets, STANDARD[:1]),
]
