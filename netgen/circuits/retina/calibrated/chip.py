"""One chip on its measured model: matched, or with the mismatch that a seed names."""

import math
import time

import numpy as np
from numpy.polynomial import polynomial

from netgen.circuits.retina import equations
from netgen.circuits.retina.calibrated import blocks, model, shared
from netgen.circuits.retina.calibrated.effects import Deviations
from netgen.circuits.retina.calibrated.model import Model
from netgen.circuits.retina.calibrated.parts import LAYERS, refusal
from netgen.circuits.retina.spec import CnnSpec
from netgen.core import units
from netgen.core.traces import Array, block
from netgen.metrics.firings import Firings
from netgen.model.simulation import Simulation
from netgen.solve import lagged_grid
from netgen.solve.lagged_grid import SOURCES, Grid, State
from netgen.spice.lab import Lab

STEPS = 4  # in the shortest time that the weights could give a state
# In tau2. A limiter acts within one step, and in a shorter one its jump would look like a signal.
_MAX_SAMPLES = 64
_TABLE_REACH, _TABLE_POINTS = 2.0, 2001
_BLOCK = 400_000  # values, between looks at the clock and at the model's range


def _matched(cells: int) -> Deviations:
    layers, pairs, synapses = (np.zeros((2, *size, cells)) for size in ((), (2,), (12,)))
    return Deviations(pairs, layers, pairs, layers, layers, synapses, synapses, np.zeros((2, 12)))


def _bordered(values: Array, spec: CnnSpec, border: float = 0.0) -> Array:
    """An array that ends in the cells, as the solver wants it."""
    rows, columns, leading = spec.n.rows, spec.n.columns, values.shape[:-1]
    grid = np.full((*leading, rows + 2, columns + 2), border)
    grid[..., 1:-1, 1:-1] = values.reshape(*leading, rows, columns)
    return grid.reshape(*leading, -1)


def _inside(x: Array, spec: CnnSpec) -> Array:
    """The solver's states without their border, as layers × cells."""
    return x.reshape(2, spec.n.rows + 2, -1)[:, 1:-1, 1:-1].reshape(2, -1)


def _synapses(measured: Model, chip: Deviations) -> Array:
    """layers × 12 × degrees from 1 × cells. The memory has cancelled the term of degree 0."""
    synapses = measured.synapses
    levels = chip.levels + measured.shared.lines - synapses.lines
    volts = levels[..., np.newaxis] - chip.sum_volts[:, np.newaxis]
    signal, by_line, by_threshold = (
        each[..., 1:, np.newaxis]
        for each in (synapses.signal, synapses.by_line, synapses.by_threshold)
    )
    moved = by_line * volts[:, :, np.newaxis] + by_threshold * chip.threshold[:, :, np.newaxis]
    return np.asarray((signal + moved) * (1 + chip.beta[:, :, np.newaxis]))


def _constant(spec: CnnSpec, synapses: Array) -> Array:
    """layers × cells: the signal of the input and the bias."""
    powers = model.shares(spec)[:, :, np.newaxis] ** np.arange(1, blocks.DEGREE + 1)[:, np.newaxis]
    return np.asarray((synapses[:, SOURCES:] * powers).sum(axis=(1, 2)))


def _limiter(measured: Model, step: float) -> Array:
    """What an implicit step takes off each layer's state, for the limiter and the leak."""
    states, drawn = measured.limiter
    free, tables = np.linspace(-_TABLE_REACH, _TABLE_REACH, _TABLE_POINTS), []
    for path in measured.paths:
        charge = path.charge + SOURCES * measured.synapses.gate
        taken = step / charge * (drawn - polynomial.polyval(states, path.leak))
        tables.append(np.interp(free, np.maximum.accumulate(states + taken), taken))
    return np.array(tables)


def _grid(spec: CnnSpec, measured: Model, chip: Deviations, step: float) -> Grid:
    paths, synapses = measured.paths, _synapses(measured, chip)
    gain = np.array([path.gain[1:] for path in paths])[..., np.newaxis].repeat(spec.n.cells, 2)
    gain[:, :2] += chip.gain
    gates = np.full(spec.n.cells, SOURCES * measured.synapses.gate)
    charge = np.add.outer([path.charge for path in paths], gates)
    return Grid(
        width=spec.n.columns + 2,
        zero_flux=isinstance(spec.boundary, str),
        step=step,
        synapses=_bordered(synapses[:, :SOURCES], spec),
        coupling=measured.synapses.coupling,
        constant=_bordered(_constant(spec, synapses), spec),
        gain=_bordered(gain, spec),
        lag=np.array([path.lag for path in paths], float),
        tilt=np.array([path.tilt for path in paths]),
        charge=_bordered(charge, spec, 1.0),
        duration=spec.duration / spec.tau2,
        offsets=measured.shared.offsets,
        offset=_bordered(chip.offset, spec),
        drift=_bordered(chip.drift, spec),
        reach=_TABLE_REACH,
        limiter=_limiter(measured, step),
        limits=_bordered(chip.limits, spec),
        mean_lags=measured.shared.lags,
        mean_coupling=measured.shared.coupling,
    )


def _released(spec: CnnSpec, measured: Model, chip: Deviations, grid: Grid) -> State:
    """The states as their switches leave them."""
    start = np.array([layer.start.ravel() for layer in spec.layers()], float)
    x = _bordered(start, spec, 0.0 if isinstance(spec.boundary, str) else float(spec.boundary))
    middle, rate, lagged = np.zeros((3, *x.shape))
    means = np.zeros((2, len(grid.mean_lags)))
    state = State(x, middle, rate, lagged, means, np.zeros((2, 3)))
    lagged_grid.settle(grid, state)
    release, shift = measured.release, np.where(start > 0, chip.limits[:, 1], chip.limits[:, 0])
    # A cell's own current drops a voltage across its switch, unless a limiter takes that current.
    x += release.lead * rate * (x * rate < shared.FREE * np.abs(rate))
    x += _bordered(np.interp(_inside(x, spec) - shift, release.starts, release.jumps), spec)
    return state


def _check_range(measured: Model, state: State, now: float) -> None:
    when = f"by {units.show(now, 's')}"
    for k, path, (least, most, farthest) in zip(
        LAYERS, measured.paths, state.extremes, strict=True
    ):
        # A state that runs away takes its sum along, so it is the first cause to name.
        if not farthest < blocks.REACH:
            raise refusal(f"{when}, a state of layer {k} overpowers its limiter")
        if not path.span[0] <= least <= most <= path.span[1]:
            worst = most if most > path.span[1] else least
            raise refusal(
                f"{when}, layer {k}'s weighted sum reaches {worst:.3g}, beyond the "
                f"{path.span[0]:g} to {path.span[1]:g} that its conveyor passes in proportion"
            )


def _step_count(spec: CnnSpec, samples: int, tighten: float) -> int:
    """For each sample. The error goes as the square of the step."""
    rate = max((np.abs(k.feedback).sum() + abs(k.cross)) / k.ratio for k in spec.layers())
    return math.ceil(spec.duration / spec.tau2 / samples * STEPS * max(rate, 4) * tighten**0.5)


def run(spec: CnnSpec, lab: Lab) -> Simulation:
    """Both layers over time, sampled as by the ideal engine."""
    measured = model.nominal(spec, lab)
    if lab.seed is None:
        chip = _matched(spec.n.cells)
    else:
        chip = model.deviations(measured, spec, lab.seed, lab)
    (kept, stride), shape = equations.sampling(spec), (2, spec.n.rows, spec.n.columns)
    kept = min(kept, math.ceil(spec.duration / spec.tau2 * _MAX_SAMPLES))
    total, began = kept * stride, time.monotonic()
    steps = _step_count(spec, total, lab.tighten)
    grid = _grid(spec, measured, chip, spec.duration / spec.tau2 / total / steps)
    state = _released(spec, measured, chip, grid)
    start = _inside(state.x, spec).reshape(shape)

    values = np.empty((kept + 1, 1 + start.size))
    values[:, 0], values[0, 1:] = np.linspace(0, spec.duration, kept + 1), start.ravel()
    firings = Firings(start[1], spec.duration) if stride > 1 else None
    together = max(_BLOCK // (stride * start.size), 1)
    for first in range(0, kept, together):
        last = min(first + together, kept)
        states = np.empty(((last - first) * stride, *shape))
        lagged_grid.advance(grid, state, first * stride * steps, steps, states)
        values[first + 1 : last + 1, 1:] = states[stride - 1 :: stride].reshape(last - first, -1)
        if firings:
            times = np.linspace(values[first, 0], values[last, 0], len(states) + 1)
            firings.add(times[1:], states[:, 1])
        _check_range(measured, state, values[last, 0])
        equations.check_time(spec, "calibrated", values[last, 0], began, lab.timeout)
    return Simulation(block(["time", *spec.columns()], values), firings)
