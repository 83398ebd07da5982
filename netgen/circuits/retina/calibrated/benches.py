"""The calibrated engine's benches: against the transistors, and the paper's figures at 32×32."""

from dataclasses import replace
from functools import partial

import numpy as np

from netgen.circuits.retina.bias import EXCLUDED
from netgen.circuits.retina.cores import CORES
from netgen.core.traces import Array, Traces, axis
from netgen.metrics.metric import FRACTION, Metric
from netgen.model.bench import Bench, Trial
from netgen.model.simulation import Finding

MAX_UNEXPLAINED = 0.3
FIGURES = ("erasure", "edges", "spiral")
_SAMPLES = 400


def _judged(found: Finding, prefix: str) -> list[Metric]:
    """The limits on agreement alone: a mismatched chip need not do its job."""
    return [m.prefixed(prefix) for m in found.metrics if m.limit is not None and m.asks != "does"]


def _moved(chip: Traces | None, matched: Traces | None) -> Array:
    """samples × states: how far mismatch has moved each state."""
    assert chip is not None and matched is not None
    times = np.linspace(0, axis(matched)[-1], _SAMPLES)
    after, before = (
        np.array([np.interp(times, axis(run), run[name]) for name in run.columns[1:]])
        for run in (chip, matched)
    )
    return np.asarray(after - before)


def unexplained(chip: Finding, matched: Finding) -> float:
    """The share of what mismatch does to the reference's states that the engine misses.

    It goes by area, since a moved edge has an area in proportion to its delay.
    """
    ours, theirs = _moved(chip.traces, matched.traces), _moved(chip.reference, matched.reference)
    return float(np.abs(ours - theirs).sum() / np.abs(theirs).sum())


def _against_spice(trial: Trial, core: str, n: str, seeds: tuple[int, ...]) -> Finding:
    """An engine that ignored mismatch would leave 100% unexplained, and one of other draws more."""
    spec = trial.spec("travelling-wave", core=core, n=n, mismatch=False)
    matched = trial.compare(spec, "calibrated", "spice")
    metrics = _judged(matched, "matched")
    for seed in seeds if trial.lab.seed is None else (trial.lab.seed,):
        chip = trial.compare(spec.replace(mismatch=True, seed=seed), "calibrated", "spice")
        note = "of the change that mismatch makes in the transistors' states"
        left = Metric(
            "unexplained", unexplained(chip, matched), FRACTION, MAX_UNEXPLAINED, note=note
        )
        metrics += [*_judged(chip, f"chip_{seed}"), left.prefixed(f"chip_{seed}")]
    return replace(matched, metrics=metrics)


def _figures(trial: Trial, core: str) -> Finding:
    metrics: list[Metric] = []
    for name in FIGURES:
        found = trial.run(trial.spec(name, core=core, n="32x32"), "calibrated")
        metrics += [m.prefixed(name) for m in found.metrics]
    return Finding(metrics)


def _benches(core: str) -> list[Bench]:
    suffix, processes = "" if core == "precise" else f"-{core}", ("generic035", "gf180")
    wave = Bench(
        f"calibrated{suffix}",
        f"The {core} core's model against its transistors: 1×3 cells, matched and mismatched",
        partial(_against_spice, core=core, n="1x3", seeds=(1, 2)),
        processes,
        excluded=EXCLUDED,
    )
    about = f"Erasure, edges and the spiral on the {core} core's model, at 32×32"
    run = partial(_figures, core=core)
    return [wave, replace(wave, name=f"figures{suffix}", description=about, run=run, slow=True)]


BENCHES = [bench for core in CORES for bench in _benches(core)]
