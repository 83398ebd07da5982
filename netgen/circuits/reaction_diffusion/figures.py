"""The report's pictures: overlays, the phase plane, space and time, and frames."""

from dataclasses import replace
from typing import Any

import numpy as np

from netgen.circuits.base import Run, overlay
from netgen.circuits.reaction_diffusion import survey
from netgen.circuits.reaction_diffusion.behaviour import subject
from netgen.circuits.reaction_diffusion.equilibria import equilibria, nonlinearity
from netgen.circuits.reaction_diffusion.spec import Medium
from netgen.ground.figures import TIME, Axis, Curves, Figure, Frames, HeatMap, Line
from netgen.ground.traces import Array, axis

U, V = Axis("u", "A"), Axis("v", "A")
_WAVES, _OTHERS = 10, 3  # cells in an overlay


def _theory(spec: Medium, u_seen: Array, v_seen: Array) -> list[Line]:
    """The equations' nullclines and equilibria, where the trajectories are."""
    u = np.linspace(min(u_seen.min(), 0), 1.15 * max(u_seen.max(), spec.u2), 400)
    low, high = min(v_seen.min(), 0), 1.5 * np.abs(v_seen).max()
    lines = []
    for label, drive, current, group in (
        ("du/dt = 0", spec.i_s * (nonlinearity(spec, u) + spec.i_uo), spec.i_g, 2),
        ("dv/dt = 0", spec.i_e * u + spec.i_beta * spec.i_s, spec.i_gamma, 4),
    ):
        if current > 0:
            v = np.where((low * current <= drive) & (drive <= high * current), drive, np.nan)
            lines.append(Line(u, v / current, label, "dotted", group))
    points = [p for p in equilibria(spec) if u[0] <= p.u <= u[-1] and low <= p.v <= high]
    for stable in (True, False):
        if some := [p for p in points if (p.stability == "stable") == stable]:
            at = [p.u for p in some], [p.v for p in some]
            label = "stable" if stable else "not stable"
            lines.append(Line(*at, label, "points" if stable else "open points", 7))
    return lines


def _until(curves: Curves, end: float) -> Curves:
    def cut(line: Line) -> Line:
        count = int(np.searchsorted(np.asarray(line.x), end)) + 1
        return replace(line, x=np.asarray(line.x)[:count], y=np.asarray(line.y)[:count])

    return replace(curves, lines=[cut(line) for line in curves.lines])


def figures(run: Run[Any]) -> list[Figure]:
    spec: Medium = run.spec
    shape = spec.shape
    sides = [(run.engine, run.traces)]
    sides += [] if run.reference is None else [(str(run.against), run.reference)]
    row = shape.rows // 2 if subject(spec) == "wave" else shape.rows // 4
    count = _WAVES if subject(spec) == "wave" else _OTHERS
    picks = np.unique(np.linspace(0, shape.columns - 1, count).round().astype(int))
    column = picks[len(picks) // 2]
    place = "" if len(shape) == 1 else f"_{row}"
    lone = "u" in run.traces.columns[:2]

    found: list[Figure] = []
    for state in (U, V):
        names = [state.label if lone else f"{state.label}{place}_{pick}" for pick in picks]
        found.append(overlay(run, state.label, names, state))
    arrival = survey.of(spec, run.traces).arrival
    if subject(spec) == "wave" and shape.columns > 1 and np.isfinite(arrival).all():
        end = 1.6 * float(arrival.max())
        if 0 < end < axis(run.traces)[-1] / 3:  # too brief to be seen in the whole run
            names = [f"u{place}_{pick}" for pick in picks]
            found.insert(0, _until(overlay(run, "The front", names, U), end))
    paths, pictures = [], list[Figure]()
    for group, (engine, traces) in enumerate(sides):
        time, (u, v) = axis(traces), (survey.states(spec, traces, name) for name in "uv")
        style: Any = "dashed" if group else "solid"
        paths.append(Line(u[:, row, column], v[:, row, column], engine, style, group))
        if shape.columns > 1:
            title = f"u along {f'row {row}' if shape.rows > 1 else 'the chain'}: {engine}"
            cells = np.arange(shape.columns)
            pictures.append(HeatMap(title, TIME, Axis("cell"), U, time, cells, u[:, row].T))
        if shape.rows > 1:
            pictures.append(Frames(f"u: {engine}", U, *_while_active(spec, traces, time, u)))
    u_seen, v_seen = (np.concatenate([getattr(p, name) for p in paths]) for name in "xy")
    title = "Phase plane" + ("" if lone else f" of cell {f'{place}_{column}'[1:]}")
    return [*found, Curves(title, U, V, paths + _theory(spec, u_seen, v_seen)), *pictures]


def _while_active(spec: Medium, traces: Any, time: Array, u: Array) -> tuple[Array, Array]:
    """A wave's frames end soon after its last pulse; the rest of the run shows nothing."""
    seen = survey.of(spec, traces)
    events = np.concatenate([seen.arrival.ravel(), seen.release.ravel(), [0.0]])
    if subject(spec) != "wave" or seen.firings.max() != 1:
        return time, u
    end = max(int(np.searchsorted(time, 1.1 * np.nanmax(events))) + 1, 6)
    return time[:end], u[:end]
