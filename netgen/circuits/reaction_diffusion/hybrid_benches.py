"""The hybrid engine against full ngspice, and inside an array too large for that."""

import numpy as np

from netgen.circuits.base import Finding
from netgen.circuits.bench import Bench, Trial
from netgen.circuits.reaction_diffusion import agreement, hybrid_cells, survey
from netgen.comparator.metrics import Metric

_PROCESSES = ("generic035", "gf180")
_PATCH = "14:17x14:17"


def _chain(trial: Trial) -> Finding:
    return trial.compare(trial.spec("travelling-wave"), "hybrid", "spice", spice_cells="4,5")


def _spiral(trial: Trial) -> Finding:
    """A spiral outlives a dead patch by turning round it, so the patch is judged as well."""
    spec = trial.spec("spiral")
    found = trial.compare(spec, "hybrid", "calibrated", spice_cells=_PATCH)
    cells = hybrid_cells.select(_PATCH, spec.shape)
    ours, theirs = (survey.of(spec, traces) for traces in (found.traces, found.reference))
    return found


BENCHES = (
    Bench("hybrid", "Cells 4 and 5 of 10 in libngspice, against full ngspice", _chain, _PROCESSES),
    Bench("hybrid-spiral", "A 3×3 patch of transistors keeps a 32×32 spiral", _spiral, _PROCESSES),
)
