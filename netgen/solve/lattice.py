"""Cells on a chain or grid, each coupled to its nearest neighbours, integrated in compiled code."""

import ctypes
import math
import time as clock
from collections.abc import Callable, Iterator, Sequence
from functools import cache, partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from netgen.core import progress, units
from netgen.core.errors import SimulationError, TimedOut
from netgen.core.machine import usable_cores
from netgen.core.traces import Array
from netgen.solve import native, threads
from netgen.solve.plan import ALIGNMENT, OPTIONS, OUTSIDE, PLAN, RUNNING, STALLED

if TYPE_CHECKING:
    from numba.core.ccallback import CFunc

Rates = Callable[[Array, Array, Array, int, int, int, int], None]
_Step = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 7, *[ctypes.c_ssize_t] * 9)

CELLS_A_THREAD = 50_000
_CHUNK = 17_000  # cells that go through a stage together
_BURST = 16_000_000  # cell-steps between looks at the clock, and chances for Ctrl-C
_BLOCK = 250_000  # values sampled at a time


class OutOfBounds(SimulationError):
    """A state left the range that was set for it."""

    def __init__(self, time: float, index: tuple[int, ...], value: float) -> None:
        super().__init__(time, index, value)
        self.time, self.index, self.value = time, index, value


@cache
def _method() -> str:
    """The source of the kernels."""
    paths = sorted(Path(__file__).parent.glob("*.py"))
    return "".join(path.read_text(encoding="utf-8") for path in paths)


@cache
def _stepper(dtype: np.dtype) -> Callable[..., None]:
    def compile(cached: bool) -> "CFunc":
        from netgen.solve.entries import compile_step

        return compile_step(dtype, cached)

    # Numba allows for a `range` in steps of zero, but no chunk or row is empty.
    return _Step(native.address(dtype.name + _method(), compile, never_raises=True))


@cache
def _compiled(rates: Rates, dtype: np.dtype) -> int:
    """The address of the compiled equations."""
    ours = rates.__module__.startswith("netgen.")
    text = Path(rates.__code__.co_filename).read_text(encoding="utf-8") if ours else ""
    alone = ours and "netgen" not in text  # so that its file is all that it depends on

    def compile(cached: bool) -> "CFunc":
        import numba

        from netgen.solve.runge_kutta import signature

        options = OPTIONS | {"cache": cached if alone else ours}
        return numba.cfunc(signature(dtype), **options)(rates)

    return native.address(dtype.name + text + _method() if alone else None, compile)


def plane_size(rows: int, columns: int) -> int:
    """The `size` of a lattice: its cells, their rim, and room for vectors that overrun it.

    It is an odd number of cache lines, so that planes do not compete for places in the cache.
    """
    return (((rows + 2) * (columns + 2)) // ALIGNMENT + 3 | 1) * ALIGNMENT


def with_rim(planes: Array, rows: int, columns: int) -> Array:
    """A view of `planes[..., size]` as rows + 2 by columns + 2. Row 1 starts a cache line."""
    first, shape = -(columns + 2) % ALIGNMENT, (rows + 2, columns + 2)
    return planes[..., first : first + math.prod(shape)].reshape(*planes.shape[:-1], *shape)


def padded(maps: ArrayLike, periodic: bool = False) -> Array:
    """`maps[..., row, column]` as a lattice lays out its cells, for parameters of each cell."""
    values = np.asarray(maps, dtype=float)
    planes = np.zeros((*values.shape[:-2], plane_size(*values.shape[-2:])))
    grid = with_rim(planes, *values.shape[-2:])
    grid[..., 1:-1, 1:-1] = values
    _fill_rim(grid, periodic)
    return planes


def _fill_rim(grid: Array, periodic: bool) -> None:
    first, last = (-2, 1) if periodic else (1, -2)
    grid[..., 0], grid[..., -1] = grid[..., first], grid[..., last]
    grid[..., 0, :], grid[..., -1, :] = grid[..., first, :], grid[..., last, :]


def aligned(count: int, single: bool) -> Array:
    """Zeros that start a cache line, which is worth a fifth of a step's time."""
    spare = np.zeros(count + ALIGNMENT, np.float32 if single else np.float64)
    first = -(spare.ctypes.data // spare.itemsize) % ALIGNMENT
    return spare[first : first + count]


class Lattice:
    """`start[layer, row, column]` under equations whose parameters change only in steps.

    `rates(y, p, dy, begin, end, width, size)` is a plain function that Numba can compile. For
    each i from `begin` up to `end` it writes the rates of the cell whose layers are at y[i],
    y[i + size]…, and whose neighbours are at i ± 1 and i ± width. The range is of whole rows, with
    a rim cell at each end whose result is dropped. Beyond a zero-flux edge a cell finds its own
    state. `p` is `parameters`, flattened; `padded` lays out those that each cell has. Equations
    that need several passes over the cells are a list of such functions, which leave results in
    `p`; the last one writes `dy`. `begin` and `size` are multiples of ALIGNMENT, and a function may
    run on from `end` to the next such multiple.

    `tolerance` is a step's absolute error and `bounds` the least and greatest value, each for
    every layer or for all. `threads` defaults to as many as the size pays for. `single` precision
    is nearly twice as fast, for a loose tolerance and equations with no constant in double.
    `changes` are rising times, each with the values that the last parameters have from then on.
    `tables` is an array whose address is among the parameters; the lattice keeps it alive.
    """

    def __init__(
        self,
        rates: Rates | Sequence[Rates],
        parameters: ArrayLike,
        start: ArrayLike,
        *,
        tolerance: ArrayLike,
        bounds: ArrayLike = (-1e300, 1e300),
        periodic: bool = False,
        threads: int | None = None,
        single: bool = False,
        changes: Sequence[tuple[float, Array]] = (),
        tables: Array | None = None,
    ) -> None:
        self._changes, self._tables = list(changes)[::-1], tables
        state, dtype = padded(start, periodic), np.dtype(np.float32 if single else np.float64)
        self.shape = layers, rows, columns = np.shape(start)
        height, width = rows + 2, columns + 2
        self.threads = threads or max(min(usable_cores(), height * width // CELLS_A_THREAD), 1)
        self._parameters = np.ascontiguousarray(parameters, dtype=dtype)
        self._work = aligned(5 * state.size, single).reshape(5, *state.shape)
        self._work[0] = state
        self._grids = with_rim(self._work, rows, columns)
        self._bounds = np.zeros((layers + height - 2, 3))
        self._bounds[:layers, 0], self._bounds[:layers, 1:] = tolerance, bounds
        self._held = np.empty((0, 2))
        self._plans = np.zeros(1, PLAN)
        plan = self._plan = self._plans[0]
        passes = [_compiled(part, dtype) for part in ([rates] if callable(rates) else rates)]
        plan["rates"][: len(passes)], plan["passes"] = passes, len(passes)
        plan["parameters"] = self._parameters.ctypes.data
        plan["periodic"], plan["chunk"] = periodic, max(_CHUNK // width // 8, 1) * 8
        plan["width"], plan["height"] = width, height
        plan["step"], plan["last_error"] = math.inf, 1
        self._check_bounds()
        self._refresh()

    @property
    def time(self) -> float:
        return float(self._plan["time"])

    @property
    def steps(self) -> int:
        """Attempted so far, rejected ones included."""
        return int(self._plan["steps"] + self._plan["rejected"])

    @property
    def state(self) -> Array:
        """layers × rows × columns, at `time`."""
        return self._grids[self._plan["current"], :, 1:-1, 1:-1].astype(float)

    @property
    def rates(self) -> Array:
        """The state's rate of change."""
        return self._grids[2 + self._plan["current"], :, 1:-1, 1:-1].astype(float)

    def hold(self, cells: Array, values: ArrayLike, slopes: ArrayLike = 0.0) -> None:
        """Takes the cells of a rows × columns mask out of the equations, until the next call.

        They start from `values[layer, k]`, with k counting them row by row, and move at `slopes`.
        """
        state = self._grids[self._plan["current"]]
        state[:, 1:-1, 1:-1][:, cells] = values
        _fill_rim(state, self._plan["periodic"])
        places = np.arange(self._work[0].size).reshape(self._work.shape[1:])
        index = with_rim(places, *cells.shape)[:, 1:-1, 1:-1][:, cells]
        self._held = np.column_stack([index.ravel(), np.broadcast_to(slopes, index.shape).ravel()])
        self._held = np.ascontiguousarray(self._held, dtype=float)
        self._refresh()

    def advance(self, time: float) -> None:
        """Integrates up to exactly `time`, stopping wherever an input changes."""
        while self._changes and self._changes[-1][0] <= time:
            when, levels = self._changes.pop()
            self._march_to(when)
            self._parameters[-len(levels) :] = levels
            self._refresh()
        self._march_to(time)

    def _march_to(self, time: float) -> None:
        self._plan["stop"] = time = max(time, self.time)
        self._sample(np.array([time], dtype=float), lambda: None)

    def samples(
        self, times: ArrayLike, task: str = "solving", timeout: float = math.inf
    ) -> Iterator[tuple[Array, Array]]:
        """The run in blocks: some of `times`, and the states at them. Steps ignore the times."""
        at, begun = np.ascontiguousarray(times, dtype=float), clock.monotonic()
        self._plan["stop"] = at[-1]

        def look() -> None:
            elapsed = clock.monotonic() - begun
            if elapsed > timeout:
                raise TimedOut(
                    f"{task} timed out after {timeout:g} s, at {units.show(self.time, 's')} of "
                    f"{units.show(at[-1], 's')}; shorten the run or raise --timeout"
                )
            if at[0] <= self.time < at[-1]:
                progress.report(task, (self.time - at[0]) / (at[-1] - at[0]))

        def stepped(time: float) -> Array:
            self.advance(time)
            look()
            return self.state

        count, driven = max(_BLOCK // math.prod(self.shape), 1), bool(self._changes)
        try:
            for part in np.split(at, range(count, len(at), count)):
                yield part, np.array([*map(stepped, part)]) if driven else self._sample(part, look)
        finally:
            progress.report(task, 1)

    def _sample(self, times: Array, look: Callable[[], None]) -> Array:
        plan, count = self._plan, len(times) * math.prod(self.shape)
        out = np.empty(count + ALIGNMENT)[:count].reshape(len(times), *self.shape)
        plan["sample"] = 0
        attempts = max(_BURST // (self._work[0, 0].size + 50), 1)
        rows = self.shape[1]
        band = math.ceil(rows / plan["chunk"] / self.threads) * int(plan["chunk"])
        bands = [(first, min(first + band, rows)) for first in range(0, rows, band)]
        while plan["sample"] < len(times):
            threads.run(partial(self._step, times, out, attempts), bands)
            if plan["status"] == OUTSIDE:
                self._check_bounds()
                plan["status"] = RUNNING
            if plan["status"] == STALLED:
                raise SimulationError(f"the equations diverge after {units.show(self.time, 's')}")
            look()
        return out

    def _refresh(self) -> None:
        self._plan["before"] = self._plan["time"]
        nothing = np.empty(0)
        self._step(nothing, nothing, 0, 0, self.shape[1], nothing)

    def _step(
        self, times: Array, out: Array, attempts: int, first: int, last: int, barrier: Array
    ) -> None:
        """See `entries.compile_step`. Every array must be contiguous, and `times` of doubles."""
        arrays = (barrier, self._plans, self._work, self._bounds, self._held, times, out)
        sizes = (*self._work.shape[1:], *self.shape[1:], len(self._held), len(times))
        addresses = (array.ctypes.data for array in arrays)
        _stepper(self._work.dtype)(*addresses, *sizes, attempts, first, last)

    def _check_bounds(self) -> None:
        state = self.state
        low, high = self._bounds[: len(state), 1:].T[..., np.newaxis, np.newaxis]
        for index in np.argwhere((state < low) | (state > high))[:1].tolist():
            raise OutOfBounds(self.time, tuple(index), float(state[tuple(index)]))
