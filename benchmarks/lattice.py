"""The ideal engine's solver against py-pde and SciPy, on the spiral, with one thread each."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import pde
from scipy.integrate import solve_ivp

import netgen
from benchmarks.ratio import Ratio, seconds
from netgen.circuits.reaction_diffusion import ideal, presets
from netgen.circuits.reaction_diffusion.constants import Constants

ALPHA, SPAN = 13.0, 200.0  # the span is in time constants: two and a half turns
PDE_STEP = 0.25
TOLERANCES = (1e-3, 5e-4, 3e-4, 2e-4, 1e-4, 7e-5, 5e-5, 3e-5, 2e-5, 1e-5, 3e-6, 1e-6)


def spiral(side: int, **values: object) -> netgen.ArraySpec:
    return netgen.ArraySpec(**{**presets.ARRAY["spiral"].values, "n": (side, side), **values})


def ours(spec: netgen.ArraySpec) -> np.ndarray:
    """The final u and v, in nanoamperes."""
    lattice = ideal.lattice(spec, Constants(ALPHA), threads=1)
    lattice.advance(SPAN * spec.c_u / (ALPHA * spec.i_s))
    return lattice.state * 1e9


def coefficients(spec: netgen.ArraySpec) -> np.ndarray:
    return ideal.terms(spec) * [1, 1, 1, 1e9, 1e9, 1e9, 1, 1, 1, 1e9, 1, 1]


def py_pde(spec: netgen.ArraySpec) -> Callable[[], np.ndarray]:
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

    def run() -> np.ndarray:
        state = start.copy()
        stepper(state, 0.0, SPAN)
        return state.data

    return run


def scipy(spec: netgen.ArraySpec) -> Callable[[], np.ndarray]:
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

    def run() -> np.ndarray:
        solution = solve_ivp(rates, (0, SPAN), start.ravel(), t_eval=[SPAN], rtol=1e-5, atol=1e-5)
        return solution.y.reshape(start.shape)

    return run


def race(name: str, side: int, rival: Callable[..., Callable], target: float) -> Ratio:
    """We take the loosest tolerance at which our error is no larger than the rival's."""
    reference = ours(spiral(side, tolerance=1e-8))[0]

    def error(state: np.ndarray) -> float:
        return float(np.sqrt(np.mean((state[0] - reference) ** 2)) / np.ptp(reference))

    theirs = rival(spiral(side))
    their_error = error(theirs())
    if their_error > 1e-3:
        raise AssertionError(f"{name} does not solve the same equations: error {their_error:.1e}")
    specs = (spiral(side, tolerance=tolerance) for tolerance in TOLERANCES)
    spec = next(spec for spec in specs if error(ours(spec)) <= their_error)
    their_time, our_time = seconds(theirs, 3), seconds(partial(ours, spec), 7)
    detail = (
        f"{our_time * 1e3:.3g} ms, error {error(ours(spec)):.1e}; "
        f"{name} {their_time * 1e3:.4g} ms, error {their_error:.1e}"
    )
    return Ratio(f"ideal against {name}, {side}×{side}", their_time / our_time, detail, target)


def measure() -> Iterator[Ratio]:
    yield race("solve_ivp", 32, scipy, 20)
    for side in (32, 128):
        yield race("py-pde", side, py_pde, 6)
