"""How closely two engines agree: feature by feature, and sample by sample."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from netgen.circuits.base import Run
from netgen.circuits.reaction_diffusion.behaviour import Observed, subject
from netgen.comparator.distance import nrmse
from netgen.comparator.metrics import FRACTION, Metric
from netgen.comparator.transient import ALLOWANCE, transient_nrmse
from netgen.ground.traces import Traces

_MOST_CELLS = 4096  # whose NRMSE is taken, evenly spread
_LEAST_RANGE = 0.1  # of u2: a trace that stays at rest has no range to divide by


@dataclass(frozen=True)
class Limits:
    timing: float
    width: float
    level: float
    nrmse: float


# Transistors against the equations; and two engines that both stand for the transistors.
THEORY = Limits(timing=0.10, width=0.20, level=0.05, nrmse=0.10)
TRANSISTORS = Limits(timing=0.03, width=0.06, level=0.03, nrmse=0.04)
WAVELENGTH = 0.10


def _nrmse(ours: Observed, theirs: Observed, state: str, distance: Any = nrmse) -> float:
    """Of the worst cell, over the reference's range in the whole array."""
    a, b = (getattr(side, state).reshape(len(side.time), -1) for side in (ours, theirs))
    scale = max(float(np.ptp(b)), _LEAST_RANGE * ours.spec.u2)
    cells = np.unique(np.linspace(0, a.shape[1] - 1, _MOST_CELLS).round().astype(int))
    return float(np.max([distance(ours.time, a[:, k], theirs.time, b[:, k], scale) for k in cells]))


def judge(run: Run[Any], reference: Traces) -> list[Metric]:
    """A feature that either side has is judged, so one that the other side lacks fails.

    NRMSE is judged too, except where a timing error within its limit would decide it.
    """
    spec, kind = run.spec, subject(run.spec)
    ours, theirs = Observed(spec, run.traces), Observed(spec, reference)
    limits = THEORY if "ideal" in (run.engine, run.against) else TRANSISTORS
    relative = {
        "delay": limits.timing,
        "arrival": limits.timing,
        "period": limits.timing,
        "wavelength": WAVELENGTH,
        "peak": limits.level,
        "width": limits.width,
    }
    metrics = [
        Metric.error(f"{name}_error", ours[name], theirs[name], limit)
        for name, limit in relative.items()
        if math.isfinite(ours[name]) or math.isfinite(theirs[name])
    ]
    if kind == "wave":
        same = np.array_equal(ours.seen.firings > 0, theirs.seen.firings > 0)
        metrics.append(Metric.holds("same_cells_fire", same))
        if math.isfinite(ours["rest_u"]) or math.isfinite(theirs["rest_u"]):
            full_scale = max(spec.u2, float(theirs.u.max()), float(theirs.v.max()))
            apart = max(
                np.abs(a[-1] - b[-1]).max() for a, b in ((ours.u, theirs.u), (ours.v, theirs.v))
            )
            about = "the final states' worst difference, over full scale"
            metrics.append(
                Metric("rest_error", apart / full_scale, FRACTION, limits.level, note=about)
            )
    if kind == "spiral":
        same = (ours["singularities"] > 0) == (theirs["singularities"] > 0)
        metrics.append(Metric.holds("same_fate", same, "a singularity lasts on both, or neither"))
    timed = any(metric.name in ("delay_error", "period_error") for metric in metrics)
    judged = kind == "wave" and not (timed and limits is THEORY)
    for name, state in (("nrmse", "u"), ("nrmse_v", "v")):
        limit = limits.nrmse if judged else None
        about = f"of {state}, in the worst cell"
        metrics.append(Metric(name, _nrmse(ours, theirs, state), FRACTION, limit, note=about))
    if judged:
        moving, about = _nrmse(ours, theirs, "u", transient_nrmse), "of u, while either trace moves"
        limit = round(ALLOWANCE * limits.nrmse, 9)
        metrics.append(Metric("transient_nrmse", moving, FRACTION, limit, note=about))
    return metrics
