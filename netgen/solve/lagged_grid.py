"""Two coupled grids of cells with curved synapses, delays and soft limits.

    signal = Σ polynomial(neighbour) + Σ coupling·d(neighbour)/dt + constant
    charge·dx/dt = (1 + tilt·x)·lagged(gain(signal)) + offset(t) + filtered means − limiter(x)

The steps are of one length, and use the midpoint rule. A lag is integrated exactly and the limiter
implicitly, so neither bounds the step, however fast it is.
"""

from typing import NamedTuple

import numba
import numpy as np

from netgen.core.traces import Array

_jit = numba.njit(cache=True, error_model="numpy", fastmath=True)
SOURCES = 10  # of a layer's signal: nine in its own grid, by rows, then the cell's other state


class Grid(NamedTuple):
    """Arrays have the layer first. Those of cells end in the grid, flat, with a border one wide.

    `synapses` is layers × sources × degrees 1 to 4 × cells, and is 0 on the border. `gain` has
    those degrees of the signal. `offsets` are at even times up to `duration`, and each cell adds
    its own `offset` and `drift`. `limiter` is what a step takes off a state that would have ended
    at even points from −`reach` to `reach`, and `limits` moves its lower and upper half.

    All cells also get `mean_coupling`, which is their layer × a layer × `mean_lags`, times how far
    that layer's mean is ahead of each lag.
    """

    width: int
    zero_flux: bool
    step: float
    synapses: Array
    coupling: Array
    constant: Array
    gain: Array
    lag: Array
    tilt: Array
    charge: Array
    duration: float
    offsets: Array
    offset: Array
    drift: Array
    reach: float
    limiter: Array
    limits: Array
    mean_lags: Array
    mean_coupling: Array


class State(NamedTuple):
    """`middle` is the states half a step ago, and `rate` what drove them then.

    `lagged` and `means` are the lags' outputs. `extremes` is layers × the least and greatest
    signal so far, and the state farthest from 0.
    """

    x: Array
    middle: Array
    rate: Array
    lagged: Array
    means: Array
    extremes: Array


@_jit
def _copy_edges(cells: Array, width: int) -> None:
    """Makes the border repeat the nearest cells."""
    size = len(cells)
    for first in range(width, size - width, width):
        cells[first], cells[first + width - 1] = cells[first + 1], cells[first + width - 2]
    for c in range(width):
        cells[c], cells[size - width + c] = cells[width + c], cells[size - 2 * width + c]


@_jit
def _limited(x: float, table: Array, layer: int, reach: float, low: float, high: float) -> float:
    last = table.shape[1] - 1
    at = min(max((x - (high if x > 0 else low) + reach) * (0.5 * last / reach), 0.0), last - 1e-6)
    k = int(at)
    return float(x - table[layer, k] - (at - k) * (table[layer, k + 1] - table[layer, k]))


@_jit
def _decays(lags: Array, step: float) -> Array:
    """What is left of each lag's distance from its input: after a step, and on average over it."""
    decays = np.zeros((len(lags), 2))
    for k, lag in enumerate(lags):
        lost = -np.expm1(-step / max(lag, 1e-2 * step))
        decays[k, 0], decays[k, 1] = 1 - lost, lag / step * lost
    return decays


@_jit
def _signals(grid: Grid, y: Array, slope: Array, signal: Array) -> None:
    width, size = grid.width, y.shape[1]
    first, count = width + 1, size - 2 * width - 2
    for layer in range(2):
        out, constant = signal[layer, first:], grid.constant[layer, first:]
        for i in range(count):
            out[i] = constant[i]
        for source in range(SOURCES):
            own = source < SOURCES - 1
            begin = first + ((source // 3 - 1) * width + source % 3 - 1 if own else 0)
            other = layer if own else 1 - layer
            near, moving = y[other, begin:], slope[other, begin:]
            terms, coupling = grid.synapses[layer, source], grid.coupling[layer, source]
            a, b, c, d = terms[0, first:], terms[1, first:], terms[2, first:], terms[3, first:]
            for i in range(count):
                v = near[i]
                out[i] += v * (a[i] + v * (b[i] + v * (c[i] + v * d[i]))) + coupling * moving[i]


@_jit
def _mean(cells: Array, width: int) -> float:
    total, size = 0.0, len(cells)
    for first in range(width + 1, size - width, width):
        for i in range(np.uint64(first), np.uint64(first + width - 2)):
            total += cells[i]
    return total / ((width - 2) * (size // width - 2))


@_jit
def _common(grid: Grid, state: State, decays: Array, now: float, out: Array) -> None:
    """The current that all cells of each layer get. Moves the means' lags on by a step."""
    offsets, coupling, means = grid.offsets, grid.mean_coupling, state.means
    last = offsets.shape[1] - 1
    at = min(now / grid.duration * last, last - 1e-6)
    k = int(at)
    for n in range(2):
        out[n] = offsets[n, k] + (at - k) * (offsets[n, k + 1] - offsets[n, k])
    for n in range(2):
        mean = _mean(state.middle[n], grid.width)
        for lag in range(means.shape[1]):
            ahead = mean - means[n, lag]
            means[n, lag] = mean - decays[lag, 0] * ahead
            out[0] += coupling[0, n, lag] * decays[lag, 1] * ahead
            out[1] += coupling[1, n, lag] * decays[lag, 1] * ahead


@_jit
def _rates(
    grid: Grid, state: State, signal: Array, common: Array, decays: Array, now: float
) -> None:
    width, size = grid.width, signal.shape[1]
    gain, middle, lagged, rate = grid.gain, state.middle, state.lagged, state.rate
    offset, drift, charge = grid.offset, grid.drift, grid.charge
    for n in range(2):
        tilt, left, mean = grid.tilt[n], decays[n, 0], decays[n, 1]
        least, most = state.extremes[n, 0], state.extremes[n, 1]
        for first in range(width + 1, size - width, width):
            for i in range(np.uint64(first), np.uint64(first + width - 2)):
                u = signal[n, i]
                least, most = min(least, u), max(most, u)
                out = u * (
                    gain[n, 0, i] + u * (gain[n, 1, i] + u * (gain[n, 2, i] + u * gain[n, 3, i]))
                )
                behind = lagged[n, i] - out
                lagged[n, i] = out + left * behind
                current = (out + mean * behind) * (1 + tilt * middle[n, i])
                rate[n, i] = (current + common[n] + offset[n, i] + drift[n, i] * now) / charge[n, i]
        state.extremes[n, 0], state.extremes[n, 1] = least, most


@_jit
def _stepped(grid: Grid, x: Array, rate: Array, out: Array) -> None:
    """The states after one step at these rates. The border stays as it is."""
    width, size, table, limits = grid.width, x.shape[1], grid.limiter, grid.limits
    step, reach = grid.step, grid.reach
    for n in range(2):
        for first in range(width + 1, size - width, width):
            for i in range(np.uint64(first), np.uint64(first + width - 2)):
                free = x[n, i] + step * rate[n, i]
                out[n, i] = _limited(free, table, n, reach, limits[n, 0, i], limits[n, 1, i])


@_jit
def settle(grid: Grid, state: State) -> None:
    """Sets the lags and the rates as states that have long been held would leave them."""
    x, middle, means = state.x, state.middle, state.means
    signal, still, common = np.zeros_like(x), np.zeros_like(x), np.zeros(2)
    for n in range(2):
        if grid.zero_flux:
            _copy_edges(x[n], grid.width)
        for i in range(x.shape[1]):
            middle[n, i] = x[n, i]
        means[n], common[n] = _mean(x[n], grid.width), grid.offsets[n, 0]
    _signals(grid, middle, still, signal)
    _rates(grid, state, signal, common, np.zeros((2, 2)), 0.0)


@_jit
def advance(grid: Grid, state: State, done: int, steps: int, out: Array) -> None:
    """Fills `out`, samples × layers × rows × columns, with the states after each `steps` more.

    `done` is the number of steps so far.
    """
    x, middle, width = state.x, state.middle, grid.width
    size, common, speed = x.shape[1], np.zeros(2), 1 / grid.step
    own, shared = _decays(grid.lag, grid.step), _decays(grid.mean_lags, grid.step)
    ahead, slope, signal = x.copy(), np.zeros_like(x), np.zeros_like(x)
    for sample in range(len(out)):
        for _ in range(steps):
            _stepped(grid, x, state.rate, ahead)
            for n in range(2):
                if grid.zero_flux:
                    _copy_edges(x[n], width)
                    _copy_edges(ahead[n], width)
                for i in range(size):
                    half = 0.5 * (x[n, i] + ahead[n, i])
                    slope[n, i], middle[n, i] = (half - middle[n, i]) * speed, half
            now = (done + 0.5) * grid.step
            _signals(grid, middle, slope, signal)
            _common(grid, state, shared, now, common)
            _rates(grid, state, signal, common, own, now)
            _stepped(grid, x, state.rate, x)
            done += 1
        for n in range(2):
            for r in range(out.shape[2]):
                for c in range(out.shape[3]):
                    out[sample, n, r, c] = value = x[n, (r + 1) * width + c + 1]
                    state.extremes[n, 2] = max(state.extremes[n, 2], abs(value))
