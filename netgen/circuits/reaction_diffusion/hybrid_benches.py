"""The hybrid engine against full ngspice, and inside an array too large for that."""

from dataclasses import replace

import numpy as np

from netgen.circuits.base import Finding
from netgen.circuits.bench import Bench, Trial
from netgen.circuits.reaction_diffusion import agreement, hybrid_cells, survey
from netgen.circuits.reaction_diffusion.spec import Medium
from netgen.comparator.metrics import FRACTION, Metric
from netgen.ground.traces import Array, Traces

_PROCESSES = ("generic035", "gf180")
_PATCH = "14:17x14:17"


def _chain(trial: Trial) -> Finding:
    return trial.compare(trial.spec("travelling-wave"), "hybrid", "spice", spice_cells="4,5")


def _periods(spec: Medium, traces: Traces) -> Array:
    """Of each cell; NaN if it has stopped firing."""
    seen = survey.of(spec, traces)
    turns = np.where(seen.late_firings > 1, seen.late_firings - 1, np.nan)
    return np.asarray((seen.late_last - seen.late_first) / turns)


def _spiral(trial: Trial) -> Finding:
    """A spiral outlives a dead patch by turning round it, so the patch is judged as well."""
    spec = trial.spec("spiral")
    found = trial.compare(spec, "hybrid", "calibrated", spice_cells=_PATCH)
    cells = hybrid_cells.select(_PATCH, spec.shape)
    ours, theirs = (_periods(spec, traces)[cells] for traces in (found.traces, found.reference))
    worst = float(np.max(np.abs(ours / theirs - 1)))
    about = "between firings in the run's second half, in the patch's worst cell"
    patch = Metric("patch_period_error", worst, FRACTION, agreement.TRANSISTORS.timing, note=about)
    return replace(found, metrics=[patch, *found.metrics])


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
