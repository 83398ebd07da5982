"""The ideal engine: the paper's equations, in the currents u and v."""

from typing import Any

import numpy as np

from netgen.circuits.reaction_diffusion import recording
from netgen.circuits.reaction_diffusion.constants import Constants, constants
from netgen.circuits.reaction_diffusion.spec import Medium
from netgen.ground import units
from netgen.ground.errors import SimulationError
from netgen.ground.traces import Array, Traces
from netgen.solve.lattice import Lattice, OutOfBounds, inline, padded
from netgen.spice.lab import Lab

TOLERANCE = 1e-5
_LOOSE = 4e-5  # from this tolerance up, single precision may do
_RUNAWAY = 1e3  # times the largest current
_TERMS = 12


@inline
def _cell(
    y: Any, dy: Any, i: int, width: int, size: int, terms: Any, speeds: Any, v_spreads: bool
) -> None:
    m0, m10, m20, u1, u2, u_off, g, d_u, e, beta, gamma, d_v = terms
    j = i + size
    u, v, zero = y[i], y[j], m0 - m0  # a written constant would force double precision
    around_u = y[i - 1] + y[i + 1] + y[i - width] + y[i + width] - (u + u + u + u)
    dv = e * u + beta - gamma * v
    if v_spreads:
        dv += d_v * (y[j - 1] + y[j + 1] + y[j - width] + y[j + width] - (v + v + v + v))
    f = m0 * u + m10 * max(u1 - u, zero) - m20 * max(u - u2, zero)
    dy[i] = speeds[0] * (f + u_off - g * v + d_u * around_u)
    dy[j] = speeds[1] * dv


@inline
def _terms(p: Any, i: int, step: int) -> Any:
    j, k = i + 4 * step, i + 8 * step
    return (
        *(p[i], p[i + step], p[i + 2 * step], p[i + 3 * step]),
        *(p[j], p[j + step], p[j + 2 * step], p[j + 3 * step]),
        *(p[k], p[k + step], p[k + 2 * step], p[k + 3 * step]),
    )


def _alike(y: Any, p: Any, dy: Any, begin: int, end: int, width: int, size: int) -> None:
    """The loop is bound by memory, so cases that need to read less have their own."""
    terms, even = _terms(p, 2 * size, 1), p[2 * size + _TERMS]
    if even and not terms[-1]:
        speeds = p[0], p[size]
        for i in range(begin, end):
            _cell(y, dy, i, width, size, terms, speeds, False)
    else:
        for i in range(begin, end):
            _cell(y, dy, i, width, size, terms, (p[i], p[i + size]), True)


def _each_its_own(y: Any, p: Any, dy: Any, begin: int, end: int, width: int, size: int) -> None:
    for i in range(begin, end):
        _cell(y, dy, i, width, size, _terms(p, 2 * size + i, size), (p[i], p[i + size]), True)


def terms(spec: Medium) -> Array:
    """The equations' coefficients, with currents in units of Is where they multiply a state.

    With `sigma`, each is rows × columns. What is drawn are the eleven parameters of the paper's
    dimensionless form, about the spec's origin, and whatever drive of u remains there.
    """
    g, d_u, e, gamma, d_v = (
        current / spec.i_s for current in (spec.i_g, spec.i_du, spec.i_e, spec.i_gamma, spec.i_dv)
    )
    m0, m10, m20, u1, u2 = spec.m0, spec.m10, spec.m20, spec.u1, spec.u2
    if not spec.sigma:
        return np.array([m0, m10, m20, u1, u2, spec.i_uo, g, d_u, e, spec.i_beta, gamma, d_v])
    u0, v0 = spec.u_origin, spec.v_origin
    nominal = [m0, m10 - m0, m20 - m0, u1 - u0, u2 - u0, spec.i_uo + m0 * u0 - g * v0, g, d_u]
    nominal += [1, spec.i_beta + e * u0 - gamma * v0, gamma, d_v]
    random = np.random.default_rng([spec.seed, 1])
    draws = random.standard_normal((spec.shape.rows, spec.shape.columns, _TERMS))
    drawn = np.moveaxis(np.maximum(1 + spec.sigma * draws, 0.01) * nominal, -1, 0)
    m0s, m1s, m2s, u1s, u2s, drives, gs, d_us, epsilons, betas, gammas, d_vs = drawn
    of_u = [m0s, m0s + m1s, m0s + m2s, u1s + u0, u2s + u0, drives - m0s * u0 + gs * v0, gs, d_us]
    of_v = [e, betas - e * u0 + gammas * v0, gammas, d_vs]
    return np.array(of_u + [epsilons * term for term in of_v])


def _single_will_do(spec: Medium) -> bool:
    """Rounding must stay below the tolerance, and must not swallow the slower state's steps."""
    of_u, of_v = spec.i_s / spec.c_u, spec.i_e / spec.c_v
    coupling = 8 * max(spec.i_du / spec.c_u, spec.i_dv / spec.c_v)
    fastest = max(of_u * max(1, spec.m10, spec.m20), of_v, spec.i_gamma / spec.c_v, coupling)
    return (spec.tolerance or 0) >= _LOOSE and fastest < 1000 * min(of_u, of_v)


def lattice(spec: Medium, known: Constants, threads: int | None = None) -> Lattice:
    """The equations at their initial state."""
    start = np.array(spec.initial())
    speeds = np.empty_like(start)
    speeds[0] = known.alpha * spec.i_s / (spec.c_u + known.c_u)
    speeds[1] = known.alpha * spec.i_s / (spec.c_v + known.c_v)
    coefficients = padded(terms(spec)) if spec.sigma else terms(spec)
    even = not np.ptp(speeds, axis=(1, 2)).any()
    scale = max(spec.u2, float(np.median(start)))
    far = _RUNAWAY * max(scale, float(start.max()), abs(spec.i_uo), abs(spec.i_beta))
    return Lattice(
        _each_its_own if spec.sigma else _alike,
        np.concatenate([padded(speeds).ravel(), coefficients.ravel(), [even]]),
        start,
        tolerance=recording.tolerance(spec, TOLERANCE) * scale,
        bounds=(-far, far),
        periodic=spec.periodic,
        threads=threads,
        single=_single_will_do(spec),
    )


def run(spec: Medium, lab: Lab) -> Traces:
    """With `alpha` in the spec, nothing is taken from the process."""
    if spec.alpha is None:
        known = constants(spec, lab)
    else:
        known = Constants(lab.constant("alpha", spec.alpha, "1/V", "given in the spec"))
    times = recording.times(spec, known.alpha)
    try:
        model = lattice(spec, known)
        return recording.record(spec, times, model.samples(times, "ideal engine", lab.timeout))
    except OutOfBounds as error:
        raise SimulationError(
            f"the equations diverge: {'uv'[error.index[0]]} reaches {units.show(error.value, 'A')} "
            f"after {units.show(error.time, 's')}; F must fall outside its breakpoints (m10 and "
            "m20 above m0), and v must decay (i_gamma above 0)"
        ) from None
