"""The experiments that `netgen check` runs on the synapses."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from netgen.circuits.base import Finding
from netgen.circuits.bench import Bench, Trial
from netgen.comparator.metrics import FRACTION, Metric
from netgen.ground.figures import Axis, Curves, Line

SOUNDNESS_LIMIT = 0.01
LEAKS = (5e-12, 50e-12, 500e-12)


def agreement(preset: str) -> Callable[[Trial], Finding]:
    """The bench that compares one preset's transistors with its equations."""
    return lambda trial: trial.compare(trial.spec(preset))


def soundness(trial: Trial, presets: Iterable[str]) -> Finding:
    """How far each metric moves when tolerances and gmin are ten times tighter.

    A metric that is itself a fraction, such as an NRMSE, or that is zero, moves by its difference.
    """
    shifts = []
    for preset in presets:
        usual, tight = (trial.compare(trial.spec(preset), tighten=factor) for factor in (1, 10))
        for metric in usual.metrics:
            if metric.name.startswith("reference_"):
                continue
            name, value = f"{preset}_{metric.name}_shift", tight[metric.name]
            if metric.unit == FRACTION or metric.value == 0:
                shifts.append(Metric(name, value - metric.value, FRACTION, SOUNDNESS_LIMIT))
            else:
                shifts.append(Metric.error(name, value, metric.value, SOUNDNESS_LIMIT))
    worst = max(shifts, key=lambda shift: np.nan_to_num(abs(shift.value), nan=np.inf))
    note = f"{worst.name.removesuffix('_shift')}, among {len(shifts)} metrics"
    return Finding([replace(worst, name="worst_shift", note=note)])


def soundness_bench(*presets: str, **options: Any) -> Bench:
    description = "Tolerances and gmin ten times tighter move no metric"
    return Bench("soundness", description, partial(soundness, presets=presets), **options)


def _decay(trial: Trial) -> Finding:
    metrics, measured, expected = [], [], []
    for i_tau in LEAKS:
        slower = trial.spec().i_tau / i_tau
        timing = {"spikes": [0.005 * slower], "pulse_width": 0.04 * slower, "t_stop": 0.11 * slower}
        found = trial.compare(trial.spec(i_tau=i_tau, **timing))
        measured.append(found["tau"])
        expected.append(found["reference_tau"])
        error = next(metric for metric in found.metrics if metric.name == "tau_error")
        metrics.append(replace(error, name=f"tau_error_{i_tau * 1e12:.0f}pa"))
    lines = [Line(LEAKS, measured, "spice", "points"), Line(LEAKS, expected, "ideal", "dashed")]
    axes = Axis("i_tau", "A", log=True), Axis("tau", "s", log=True)
    return Finding(metrics, [Curves("Decay constant", *axes, lines)])


_SKY130: dict[str, Any] = {"reported": ("sky130",)}
FIRST_ORDER = (
    Bench("decay", "Decay constant for i_tau from 5 pA to 500 pA", _decay, **_SKY130),
    Bench("step", "A step and its decay against the equation", agreement("step"), **_SKY130),
    Bench("train", "Five spikes from rest against the equation", agreement("train"), **_SKY130),
    soundness_bench("train"),
)
