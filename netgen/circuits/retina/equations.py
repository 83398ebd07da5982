"""The ideal engine: τ·dx/dt = −x + a ⋆ x + cross·x_other + b·u + z, with x kept within ±1."""

import math
import time

import numpy as np

from netgen.circuits.retina.spec import CnnSpec
from netgen.core import progress, units
from netgen.core.errors import InputError, TimedOut
from netgen.core.traces import block
from netgen.metrics.firings import Firings
from netgen.model.simulation import Simulation

TOLERANCE = 2e-5  # of a step, in any cell
SAMPLES_PER_TAU, MIN_SAMPLES, MAX_SAMPLES, MAX_VALUES = 8, 400, 20_000, 24_000_000
MAX_WORK = 5e10  # cells × time constants × the largest sum of weights


def sampling(spec: CnnSpec) -> tuple[int, int]:
    """How many samples a run keeps after its first, and how many it takes for each of those."""
    wanted = max(math.ceil(spec.duration / spec.tau2 * SAMPLES_PER_TAU), MIN_SAMPLES)
    kept = min(wanted, MAX_SAMPLES, MAX_VALUES // (2 * spec.n.cells))
    return kept, math.ceil(wanted / kept)


def check_time(spec: CnnSpec, engine: str, now: float, began: float, timeout: float) -> None:
    """Shows the progress of a run that `began` by the monotonic clock, or ends one that is late."""
    if time.monotonic() > began + timeout:
        raise TimedOut(
            f"{engine} engine timed out after {timeout:g} s, at {units.show(now, 's')} of "
            f"{units.show(spec.duration, 's')}; shorten the run or raise --timeout"
        )
    progress.report(engine, now / spec.duration)


def solve(spec: CnnSpec, tolerance: float = TOLERANCE, timeout: float = math.inf) -> Simulation:
    """Both layers over time. A run too large to keep whole comes with its fast layer's firings."""
    from netgen.solve.full_range import samples

    layers, span = spec.layers(), spec.duration / spec.tau2
    weights = np.array([np.append(k.feedback, k.cross) / k.ratio for k in layers])
    if spec.n.cells * span * max(np.abs(weights).sum(axis=1).max(), 5) > MAX_WORK:
        raise InputError(
            f"{spec.n} cells for {span:,.0f} time constants would take many hours; "
            "lower n, t_stop or the weights"
        )
    size, (kept, stride) = 2 * spec.n.cells, sampling(spec)
    total, start = kept * stride, np.array([k.start for k in layers])
    forcing = np.array([(k.b * k.u + k.z) / k.ratio for k in layers])
    beyond = None if isinstance(spec.boundary, str) else spec.boundary
    states = samples(start, weights, forcing, beyond, span / total, tolerance)

    values = np.empty((kept + 1, 1 + size))
    values[:, 0], values[0, 1:] = np.linspace(0, spec.duration, kept + 1), next(states).ravel()
    firings, began = Firings(start[1], spec.duration), time.monotonic()
    for done, cells in zip(range(1, total + 1), states, strict=False):
        now = spec.duration * done / total
        if stride > 1:
            firings.add(np.array([now]), cells[1:])
        if done % stride == 0:
            values[done // stride, 1:] = cells.ravel()
        check_time(spec, "ideal", now, began, timeout)
    return Simulation(block(["time", *spec.columns()], values), firings if stride > 1 else None)
