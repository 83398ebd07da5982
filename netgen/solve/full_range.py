"""Two coupled grids of linear cells whose states are held within ±1.

dx/dt = a ⋆ x + cross·x_other + forcing, stepped by the Bogacki-Shampine pair of orders 3 and 2.
Each cell that reaches or leaves a limit puts a kink in the solution, so a higher order would not
lengthen the steps.
"""

from collections.abc import Iterator

import numba
import numpy as np

from netgen.core.traces import Array
from netgen.solve import notice  # noqa: F401

_jit = numba.njit(cache=True, error_model="numpy", fastmath=True)


@_jit
def _copy_edges(cells: Array) -> None:
    """Makes the border repeat the nearest cells."""
    rows, columns = cells.shape[0] - 2, cells.shape[1] - 2
    for r in range(1, rows + 1):
        cells[r, 0], cells[r, columns + 1] = cells[r, 1], cells[r, columns]
    for c in range(columns + 2):
        cells[0, c], cells[rows + 1, c] = cells[1, c], cells[rows, c]


@_jit
def _rates(x: Array, weights: Array, forcing: Array, zero_flux: bool, out: Array) -> None:
    """dx/dt as it would be without the limits. Arrays of cells have a border, one cell wide."""
    rows, columns = x.shape[1] - 2, x.shape[2] - 2
    for layer in range(2):
        own, w = x[layer], weights[layer]
        if zero_flux:
            _copy_edges(own)
        w0, w1, w2, w3, w4, w5, w6, w7, w8, cross = w
        for r in range(1, rows + 1):
            up, row, down, other = own[r - 1], own[r], own[r + 1], x[1 - layer, r]
            given, result = forcing[layer, r], out[layer, r]
            for c in range(columns):
                result[c + 1] = (
                    (w0 * up[c] + w1 * up[c + 1] + w2 * up[c + 2])
                    + (w3 * row[c] + w4 * row[c + 1] + w5 * row[c + 2])
                    + (w6 * down[c] + w7 * down[c + 1] + w8 * down[c + 2])
                    + (cross * other[c + 1] + given[c + 1])
                )
        if zero_flux:
            _copy_edges(out[layer])


@_jit
def _clip(x: float) -> float:
    return min(max(x, -1.0), 1.0)


@_jit
def _slope(rate: float, start: float) -> float:
    """A cell that began the step at a limit does not move outward.

    One that reaches a limit during the step overshoots and is clipped, which is exact.
    """
    return 0.0 if abs(start) >= 1 and rate * start > 0 else rate


@_jit
def _advance(
    x: Array,
    weights: Array,
    forcing: Array,
    zero_flux: bool,
    span: float,
    step: float,
    tolerance: float,
    work: Array,
) -> float:
    """Moves `x` on by `span`, and returns the step to try next. `work` is five zeroed arrays."""
    y, trial = x.reshape(-1), work[4].reshape(-1)
    k1, k2 = work[0].reshape(-1), work[1].reshape(-1)
    k3, k4 = work[2].reshape(-1), work[3].reshape(-1)
    _rates(x, weights, forcing, zero_flux, work[0])
    left = span
    while left > 0:
        h = min(step, left)
        for i in range(len(y)):
            trial[i] = _clip(y[i] + 0.5 * h * _slope(k1[i], y[i]))
        _rates(work[4], weights, forcing, zero_flux, work[1])
        for i in range(len(y)):
            trial[i] = _clip(y[i] + 0.75 * h * _slope(k2[i], y[i]))
        _rates(work[4], weights, forcing, zero_flux, work[2])
        for i in range(len(y)):
            a, b, c = _slope(k1[i], y[i]), _slope(k2[i], y[i]), _slope(k3[i], y[i])
            trial[i] = _clip(y[i] + h * (2 / 9 * a + 1 / 3 * b + 4 / 9 * c))
        _rates(work[4], weights, forcing, zero_flux, work[3])
        error = tolerance * 1e-6
        for i in range(len(y)):
            a, b, c = _slope(k1[i], y[i]), _slope(k2[i], y[i]), _slope(k3[i], y[i])
            lower = y[i] + h * (7 / 24 * a + 1 / 4 * b + 1 / 3 * c + 1 / 8 * _slope(k4[i], y[i]))
            miss = abs(_clip(lower) - trial[i])
            # A cell that ends at a limit, but pulled inward, should have left it already.
            late = -0.5 * h * k4[i] * trial[i] if abs(trial[i]) >= 1 else 0.0
            if miss > error or late > error:
                error = max(miss, late)
        proposed = h * min(3.0, max(0.2, 0.8 * (tolerance / error) ** (1 / 3)))
        if error <= tolerance:
            left -= h
            for i in range(len(y)):
                y[i], k1[i] = trial[i], k4[i]
            if h < step:
                proposed = max(proposed, step)
        step = proposed
    return step


def samples(
    start: Array,
    weights: Array,
    forcing: Array,
    beyond: float | None,
    interval: float,
    tolerance: float,
) -> Iterator[Array]:
    """The states at time 0 and after each `interval`, without end. Each overwrites the last.

    `start` and `forcing` are 2 × rows × columns. `weights[grid]` is a's nine values, then cross.
    `beyond` is the state outside the edges; None repeats the nearest cell. `tolerance` is the
    largest error of a step, in any cell.
    """
    border = ((0, 0), (1, 1), (1, 1))
    x, forcing = np.pad(start, border, constant_values=beyond or 0), np.pad(forcing, border)
    work, step, span = np.zeros((5, *x.shape)), 1e-3, 0.0
    while True:
        step = _advance(x, weights, forcing, beyond is None, span, step, tolerance, work)
        yield x[:, 1:-1, 1:-1]
        span = interval
