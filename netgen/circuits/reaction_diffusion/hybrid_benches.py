"""The hybrid engine against full ngspice, and inside an array too large for that."""

from dataclasses import replace

import numpy as np

from netgen.circuits.base import Finding
from netgen.circuits.bench import Bench, Trial
from netgen.circuits.reaction_diffusion import hybrid_cells, survey
from netgen.comparator.metrics import FRACTION, Metric
from netgen.ground.traces import Array

_PROCESSES = ("generic035", "gf180")
_PATCH = "14:17x14:17"


def _chain(trial: Trial) -> Finding:
    return trial.compare(trial.spec("travelling-wave"), "hybrid", "spice", spice_cells="4,5")


def _periods(seen: survey.Survey) -> Array:
    """Of each cell; NaN if it has stopped firing."""
    turns = np.where(seen.late_firings > 1, seen.late_firings - 1, np.nan)
    return np.asarray((seen.late_last - seen.late_first) / turns)


def _spiral(trial: Trial) -> Finding:
    """A spiral outlives a dead patch by turning round it, so the patch's firings are counted.

    Its own period has no limit: the core wanders close by, and 0.5% of Idu moves it by 2%.
    """
    spec = trial.spec("spiral")
    found = trial.compare(spec, "hybrid", "calibrated", spice_cells=_PATCH)
    cells = hybrid_cells.select(_PATCH, spec.shape)
    ours, theirs = (survey.of(spec, traces) for traces in (found.traces, found.reference))
    apart = int(np.abs(ours.firings - theirs.firings)[cells].max())
    shift = float(np.abs(_periods(ours) / _periods(theirs) - 1)[cells].max())
    about = "in the patch's worst cell"
    patch = [
        Metric("patch_firings_apart", apart, limit=1, note=f"of {theirs.firings.max()}, {about}"),
        Metric("patch_period_error", shift, FRACTION, note=about),
    ]
    return replace(found, metrics=[*patch, *found.metrics])


BENCHES = (
    Bench("hybrid", "Cells 4 and 5 of 10 in libngspice, against full ngspice", _chain, _PROCESSES),
    Bench(
        "hybrid-spiral",
        "A 3×3 patch of transistors keeps a 32×32 spiral",
        _spiral,
        _PROCESSES,
        slow=True,
    ),
)
