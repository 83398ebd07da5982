"""The transistor cell's nullclines and equilibria, against theory."""

import math
from collections.abc import Sequence

import numpy as np

from netgen.circuits.base import Finding
from netgen.circuits.reaction_diffusion import equilibria, netlist
from netgen.circuits.reaction_diffusion.equilibria import Equilibrium
from netgen.circuits.reaction_diffusion.spec import Medium
from netgen.comparator.metrics import FRACTION, Metric
from netgen.ground import units
from netgen.ground.figures import Axis, Curves, Line
from netgen.ground.traces import Array, frame
from netgen.spice.lab import Lab
from netgen.spice.netlist import Dc

# Both rates are close to linear in v, so few values of it are needed.
_U_POINTS, _V_POINTS = 91, 9
_RMS_LIMIT, _WORST_LIMIT = 0.03, 0.05
_DEPTH = 50  # the greatest v over the least one that is judged


def _theory(spec: Medium, u: Array) -> dict[str, Array]:
    """v on each nullcline. One that does not depend on v is left out."""
    drives = {
        "u": (spec.i_s * (equilibria.nonlinearity(spec, u) + spec.i_uo), spec.i_g),
        "v": (spec.i_e * u + spec.i_beta * spec.i_s, spec.i_gamma),
    }
    return {state: drive / gain for state, (drive, gain) in drives.items() if gain}


def _zero(v: Array, rates: Array) -> Array:
    """For each column of `rates`, the first v at which it changes sign; NaN if it does not."""
    changes = np.diff(np.sign(rates), axis=0) != 0
    row, column = changes.argmax(axis=0), np.arange(rates.shape[1])
    before, after = rates[row, column], rates[row + 1, column]
    share = before / np.where(changes.any(axis=0), before - after, np.nan)
    return np.asarray(v[row] + share * (v[row + 1] - v[row]))


def _errors(state: str, u: Array, ours: Array, theirs: Array, least: float) -> list[Metric]:
    """In v at equal u, over the greatest v on that nullcline, wherever the log domain holds it."""
    held = theirs >= least
    worst = rms = math.nan
    if held.any():
        error = (ours - theirs)[held] / theirs.max()
        worst = float(np.abs(error).max())
        rms = float(np.sqrt(np.average(error**2, weights=np.gradient(u)[held])))
    about = f"of full scale, {units.show(float(theirs.max()), 'A')}"
    return [
        Metric(f"{state}_nullcline_rms", rms, FRACTION, _RMS_LIMIT, note=about),
        Metric(f"{state}_nullcline_worst", worst, FRACTION, _WORST_LIMIT),
    ]


def _describe(points: Sequence[Equilibrium]) -> str:
    places = (f"{p.kind} at ({units.show(p.u, 'A')}, {units.show(p.v, 'A')})" for p in points)
    return "; ".join(places) or "none"


def _markers(points: Sequence[Equilibrium], whose: str, group: int) -> list[Line]:
    lines = []
    for stable in (True, False):
        if some := [p for p in points if (p.stability == "stable") == stable]:
            at = [p.u for p in some], [p.v for p in some]
            label = f"{whose}: {'stable' if stable else 'not stable'}"
            lines.append(Line(*at, label, "points" if stable else "open points", group))
    return lines


def nullclines(spec: Medium, lab: Lab) -> Finding:
    """Holds both nodes of one cell, sweeps them, and finds where each one's current is zero."""
    netlist.check(spec, lab)
    scale = netlist.scale(spec, lab)
    expected = [point for point in equilibria.equilibria(spec) if point.u > 0 and point.v > 0]
    u_ends = (
        min([spec.u2 / 15, *(point.u / 2 for point in expected)]),
        max([1.3 * spec.u2, *(1.15 * point.u for point in expected)]),
    )
    ends = scale.voltage(u_ends)
    vu = np.linspace(ends[0], ends[1], _U_POINTS)
    u = scale.current(vu)
    theory = _theory(spec, u)
    top = max([spec.u2 / 2, *(v.max() for v in theory.values()), *(p.v for p in expected)])
    least = min([top / _DEPTH, *(point.v for point in expected)])
    needed = min([top, *(v[v >= least].min(initial=top) for v in theory.values())])
    ends = scale.voltage([min(needed / 3, top / 10), 1.5 * top])
    vv = np.linspace(ends[0], ends[1], _V_POINTS)
    v = scale.current(vv)

    sweep = Dc("va", vu[0], vu[-1], _U_POINTS, Dc("vb", vv[0], vv[-1], _V_POINTS))
    columns = lab.simulate(netlist.clamped(spec, lab, "cell", sweep))
    rates = {
        "u": columns["i_a"].reshape(_V_POINTS, -1) * u / spec.c_u,
        "v": columns["i_b"].reshape(_V_POINTS, -1) * v[:, np.newaxis] / spec.c_v,
    }
    measured = {state: _zero(v, rates[state]) for state in theory}
    found = equilibria.measured(u, v, rates["u"], rates["v"])

    metrics, lines = [], []
    for group, (state, gain) in enumerate((("u", "i_g"), ("v", "i_gamma"))):
        if state not in theory:
            lab.warn(f"{gain} is 0, so the {state} nullcline is no function of u and is left out")
            continue
        if theory[state].min() < 0:
            lab.warn(f"the {state} nullcline reaches v < 0, which the log domain cannot hold")
        metrics += _errors(state, u, measured[state], theory[state], least)
        lines.append(Line(u, measured[state], f"d{state}/dt = 0", group=group))
        lines.append(Line(u, theory[state], "", "dashed", group))
    kinds = [[point.kind for point in points] for points in (found, expected)]
    metrics += [
        Metric.holds("same_equilibria", kinds[0] == kinds[1], "in number and kind"),
        Metric("equilibria", len(found), note=_describe(found)),
        Metric("stable_equilibria", sum(point.stability == "stable" for point in found)),
        Metric("reference_equilibria", len(expected), note=_describe(expected)),
    ]
    lines += _markers(expected, "ideal", 7) + _markers(found, "spice", 3)
    figure = Curves("Nullclines: spice solid, ideal dashed", Axis("u", "A"), Axis("v", "A"), lines)
    ours, theirs = (
        frame({"u": u} | {f"v_at_d{state}0": values for state, values in curves.items()})
        for curves in (measured, theory)
    )
    return Finding(metrics, [figure], ours, theirs)
