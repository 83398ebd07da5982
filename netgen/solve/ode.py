"""Ordinary differential equations of a few states, compiled with Numba and cached on disk."""

import ctypes
from collections.abc import Callable, Sequence
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from netgen.core import units
from netgen.core.errors import InputError, SimulationError
from netgen.core.traces import Array

if TYPE_CHECKING:
    from numba.core.ccallback import CFunc

Equations = Callable[[float, Array, Array, Array], None]
MAX_STEPS, MAX_EVENTS, MAX_AT_ONCE = 200_000_000, 1_000_000, 1000
_METHOD = Path(__file__).with_name("dormand_prince.py")
_Entry = ctypes.CFUNCTYPE(
    ctypes.c_ssize_t, *[ctypes.c_void_p] * 11, *[ctypes.c_ssize_t] * 7, ctypes.c_double
)


def _source(*paths: Path | str) -> str:
    return "".join(Path(path).read_text(encoding="utf-8") for path in (__file__, _METHOD, *paths))


@cache
def _solver() -> Callable[..., int]:
    from netgen.solve import native

    def compile(cached: bool) -> "CFunc":
        import numba

        from netgen.solve.dormand_prince import ENTRY, entry

        return numba.cfunc(ENTRY, cache=cached, error_model="numpy")(entry)

    return _Entry(native.address(_source(), compile))


@cache
def _compile(equations: Equations) -> int:
    """The address of the compiled equations."""
    from netgen.solve import native

    def compile(cached: bool) -> "CFunc":
        import numba

        from netgen.solve.dormand_prince import EQUATIONS

        try:
            return numba.cfunc(EQUATIONS, cache=cached, error_model="numpy")(equations)
        except numba.core.errors.NumbaError as error:
            lines = [line.strip() for line in str(error).splitlines() if line.strip()]
            name = equations.__name__
            raise InputError(f"Numba cannot compile {name}: {lines[:2][-1]}") from None

    # Only netgen's own files are cached: a user's may depend on anything.
    ours = equations.__module__.startswith("netgen.") and not equations.__closure__
    source = equations.__qualname__ + _source(equations.__code__.co_filename) if ours else None
    return native.address(source, compile)


def integrate(
    equations: Equations,
    start: ArrayLike,
    parameters: ArrayLike,
    times: ArrayLike,
    *,
    drive: ArrayLike | None = None,
    rtol: float = 1e-7,
    atol: ArrayLike = 1e-12,
    events: Equations | None = None,
    resets: Sequence[Callable[[float, Array, Array], None]] = (),
) -> Array:
    """The state at each of `times`, as a samples × states array.

    `equations(t, y, p, dy)` is a plain function that Numba can compile; it writes dy/dt into
    `dy`. No step crosses a sample time. `drive[k]` is put in `p[0]` from `times[k]` to
    `times[k + 1]`, so a pulse whose edges are among the times cannot be missed, however short.
    With several columns, it is put in p[0], p[1] and on. Each step's error stays under
    `atol + rtol·|y|`: scale `atol` to the states' units.

    `events(t, y, p, g)` is compiled too, and writes a value into `g` for each of `resets`. When
    g[k] rises through zero, the solver stops there and calls `resets[k](t, y, p)`. That is ordinary
    Python, which may change `y` and `p` in place, and note the time. A rise and fall that lie
    between two of `times`, and within 1/2000 of the run, can be missed.
    """
    y, p = np.array(start, dtype=float).ravel(), np.array(parameters, dtype=float).ravel()
    at = np.array(times, dtype=float)
    levels = np.empty((len(at), 0)) if drive is None else np.array(drive, dtype=float, order="C")
    levels = levels[:, np.newaxis] if levels.ndim == 1 else levels
    if at.ndim != 1 or not len(at) or np.any(np.diff(at) < 0):
        raise InputError("sample times must rise")
    if levels.ndim != 2 or len(levels) < len(at) - 1 or levels.shape[1] > len(p):
        raise InputError("drive needs a value for each interval, and p[0] to go in")
    if (events is None) != (not resets):
        raise InputError("events and resets go together: one reset for each value of g")
    out, g = np.empty((len(at), len(y))), np.ones((2, len(resets)))
    out[0], done, clock, work = y, 1, at[:1].copy(), np.empty((8, len(y)))
    tolerance = np.broadcast_to(np.asarray(atol, dtype=float), y.shape).copy()
    functions = _compile(equations), _compile(events or equations)
    arrays = [array.ctypes.data for array in (y, p, at, tolerance, levels, g, out, work, clock)]
    sizes = len(y), len(p), len(at), levels.shape[1], len(resets)
    at_once, before = 0, np.nan
    for _ in range(MAX_EVENTS):
        done = _solver()(*functions, *arrays, *sizes, done, MAX_STEPS, rtol)
        now = float(clock[0])
        if done == len(at):
            return out
        if np.isnan(now):
            raise SimulationError(
                f"the equations diverge, or are too stiff, after {units.show(at[done - 1], 's')}"
            )
        for index in np.flatnonzero((g[0] <= 0) & (g[1] > 0)).tolist():
            resets[index](now, y, p)
        g[0] = g[1]  # a reset may push a state over another threshold
        at_once, before = at_once + 1 if now == before else 0, now
        if at_once > MAX_AT_ONCE:
            raise SimulationError(
                f"the resets set each other off for ever at {units.show(now, 's')}"
            )
    raise SimulationError(
        f"the equations reset {MAX_EVENTS:,} times in {units.show(now, 's')}; "
        "a reset must move the state away from its threshold"
    )
