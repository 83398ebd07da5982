"""The ideal engine's solver against py-pde and SciPy, on the spiral, with one thread each."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import pde
from scipy.integrate import solve_ivp

import netgen
from benchmarks.ratio import Ratio, seconds
from netgen.circuits.reaction_diffusion import presets
from netgen.circuits.reaction_diffusion.constants import Constants
from netgen.circuits.reaction_diffusion.dynamics import declare
from netgen.engines import ideal

ALPHA, SPAN = 13.0, 200.0  # the span is in time constants: two and a half turns
PDE_STEP = 0.25
TOLERANCES = np.geomspace(1e-3, 1e-6, 37)
KICKS = np.linspace(85e-9, 90e-9, 5)

Solver = Callable[[netgen.ArraySpec], np.ndarray]


def spiral(side: int, **values: object) -> netgen.ArraySpec:
    return netgen.ArraySpec(**{**presets.ARRAY["spiral"].values, "n": (side, side), **values})


def ours(spec: netgen.ArraySpec) -> np.ndarray:
    """The final u and v, in nanoamperes."""
    lattice = ideal.lattice(declare(spec, Constants(ALPHA)), threads=1)
    lattice.advance(SPAN * spec.c_u / (ALPHA * spec.i_s))
    return lattice.state * 1e9


def coefficients(spec: netgen.ArraySpec) -> np.ndarray:
    return np.array(spec.terms) * [1, 1, 1, 1e9, 1e9, 1e9, 1, 1, 1, 1e9, 1, 1]


def py_pde(spec: netgen.ArraySpec) -> Solver:
    """Its Runge-Kutta stepper, compiled beforehand. Its adaptive one is slower at equal error."""
    m0, m10, m20, u1, u2, offset, g, d_u, e, beta, gamma, _ = coefficients(spec)
    f = f"{m0}*u + {m10 / 2}*({u1} - u + Abs({u1} - u)) - {m20 / 2}*(u - {u2} + Abs(u - {u2}))"
    rates = {
        "u": f"{f} + {offset} - {g}*v + {d_u}*laplace(u)",
        "v": f"{spec.c_u / spec.c_v}*({e}*u + {beta} - {gamma}*v)",
    }
    pde.config["backend.numba.multithreading"] = "never"
    grid = pde.UnitGrid(list(spec.n))
    start = pde.FieldCollection([pde.ScalarField(grid, x * 1e9) for x in spec.initial()])
    solver = pde.solvers.RungeKuttaSolver(pde.PDE(rates), backend="numba")
    stepper = solver.make_stepper(start, PDE_STEP)

    def run(spec: netgen.ArraySpec) -> np.ndarray:
        state = start.copy()
        state.data = np.array(spec.initial()) * 1e9
        stepper(state, 0.0, SPAN)
        return state.data

    return run


def scipy(spec: netgen.ArraySpec) -> Solver:
    m0, m10, m20, u1, u2, offset, g, d_u, e, beta, gamma, _ = coefficients(spec)
    start, ratio = np.array(spec.initial()) * 1e9, spec.c_u / spec.c_v
    rim = np.zeros(np.add(spec.n, 2))

    def rates(_: float, y: np.ndarray) -> np.ndarray:
        u, v = y.reshape(start.shape)
        rim[1:-1, 1:-1], rim[0, 1:-1], rim[-1, 1:-1] = u, u[0], u[-1]
        rim[1:-1, 0], rim[1:-1, -1] = u[:, 0], u[:, -1]
        around = rim[:-2, 1:-1] + rim[2:, 1:-1] + rim[1:-1, :-2] + rim[1:-1, 2:] - 4 * u
        f = m0 * u + m10 * np.maximum(u1 - u, 0) - m20 * np.maximum(u - u2, 0)
        return np.ravel([f + offset - g * v + d_u * around, ratio * (e * u + beta - gamma * v)])

    def run(spec: netgen.ArraySpec) -> np.ndarray:
        start = np.array(spec.initial()) * 1e9
        solution = solve_ivp(rates, (0, SPAN), start.ravel(), t_eval=[SPAN], rtol=1e-5, atol=1e-5)
        return solution.y.reshape(start.shape)

    return run


def race(name: str, side: int, rival: Callable[[netgen.ArraySpec], Solver], target: float) -> Ratio:
    """We take the loosest tolerance at which our error is no larger than the rival's.

    Where a step happens to meet a corner of F moves one run's error by a factor of two, so both
    errors are over several runs, from slightly different kicks.
    """
    specs = [spiral(side, u_kick=kick) for kick in KICKS]
    references = np.array([ours(spec.replace(tolerance=1e-7))[0] for spec in specs])

    def error(solver: Solver, runs: list[netgen.ArraySpec]) -> float:
        difference = np.array([solver(spec)[0] for spec in runs]) - references
        return float(np.sqrt(np.mean(difference**2)) / np.ptp(references))

    theirs = rival(specs[0])
    their_error = error(theirs, specs)
    if their_error > 1e-3:
        raise AssertionError(f"{name} does not solve the same equations: error {their_error:.1e}")
    for tolerance in TOLERANCES:
        runs = [spec.replace(tolerance=tolerance) for spec in specs]
        if (our_error := error(ours, runs)) <= their_error:
            break
    their_time = seconds(partial(theirs, specs[0]), 3)
    our_time = seconds(partial(ours, runs[0]), 7)
    detail = (
        f"{our_time * 1e3:.3g} ms, error {our_error:.1e} (tolerance {tolerance:.1e}); "
        f"{name} {their_time * 1e3:.4g} ms, error {their_error:.1e}"
    )
    return Ratio(f"ideal against {name}, {side}×{side}", their_time / our_time, detail, target)


def measure() -> Iterator[Ratio]:
    yield race("solve_ivp", 32, scipy, 20)
    for side in (32, 128):
        yield race("py-pde", side, py_pde, 10)
