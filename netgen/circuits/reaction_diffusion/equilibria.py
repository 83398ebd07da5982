"""A lone cell's equilibria and their kind: from the equations, or from measured rates."""

from __future__ import annotations

import math
from collections import namedtuple
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from netgen.ground.traces import Array

if TYPE_CHECKING:
    from netgen.circuits.reaction_diffusion.spec import Medium

_ROUNDING = 1e-9
_Cell = namedtuple("_Cell", "i_s i_e i_beta i_gamma i_g i_uo m0 m10 m20 u1 u2 c_u c_v")


@dataclass(frozen=True)
class Equilibrium:
    """`kind` is a stable or unstable node or focus, a saddle, or a degenerate case.

    Those are "centre", "line" (the nullclines share a stretch, and this is one point of it) and
    "border" (on a breakpoint, with a different stability on each side).
    """

    u: float
    v: float
    kind: str

    @property
    def stability(self) -> str:
        """One of "stable", "unstable", "saddle" and "degenerate"."""
        word = self.kind.split()[0]
        return word if word in ("stable", "unstable", "saddle") else "degenerate"


def nonlinearity(spec: Medium, u: ArrayLike) -> Array:
    """F(u), which is the paper's −f(u)."""
    x = np.asarray(u, dtype=float)
    below, above = np.maximum(spec.u1 - x, 0), np.maximum(x - spec.u2, 0)
    return spec.m0 * x + spec.m10 * below - spec.m20 * above


def classify(jacobian: ArrayLike, tolerance: float = _ROUNDING) -> str:
    """The kind of equilibrium. Terms that cancel to within `tolerance` count as cancelling."""
    (a, b), (c, d) = np.asarray(jacobian, dtype=float)
    determinant, trace = a * d - b * c, a + d
    if abs(determinant) <= tolerance * (abs(a * d) + abs(b * c)):
        return "line"
    if determinant < 0:
        return "saddle"
    if abs(trace) <= tolerance * (abs(a) + abs(d)):
        return "centre"
    form = "node" if trace**2 >= 4 * determinant else "focus"
    return f"{'stable' if trace < 0 else 'unstable'} {form}"


def _on_piece(
    spec: _Cell, low: float, high: float, slope: float, offset: float
) -> Equilibrium | None:
    """The equilibrium between two values of u, where F(u) + Iuo = slope·u + offset."""
    matrix = np.array([[slope * spec.i_s, -spec.i_g], [spec.i_e, -spec.i_gamma]]) / spec.i_s
    drive = np.array([offset, spec.i_beta])
    kind = classify(matrix / [[spec.c_u], [spec.c_v]])
    margin = _ROUNDING * spec.u2
    if kind != "line":
        u, v = np.linalg.solve(matrix, -drive)
    else:
        u, v = np.linalg.lstsq(matrix, -drive, rcond=1e-8)[0]
        if np.abs(matrix @ (u, v) + drive).max() > margin:
            return None  # parallel, and apart
        if matrix[:, 1].any() or not matrix.any():
            u = (max(low, 0) + min(high, 2 * spec.u2)) / 2
            v = np.linalg.lstsq(matrix[:, 1:], -drive - matrix[:, 0] * u)[0][0]
    return Equilibrium(float(u), float(v), kind) if low - margin <= u <= high + margin else None


def equilibria(spec: Medium) -> list[Equilibrium]:
    """Those of the equations, exactly, by rising u. Some may lie at negative currents."""
    return list(_equilibria(_Cell(*(getattr(spec, name) for name in _Cell._fields))))


@lru_cache(maxsize=64)
def _equilibria(spec: _Cell) -> list[Equilibrium]:
    pieces = [
        (-math.inf, spec.u1, spec.m0 - spec.m10, spec.i_uo + spec.m10 * spec.u1),
        *([(spec.u1, spec.u2, spec.m0, spec.i_uo)] if spec.u1 < spec.u2 else []),
        (spec.u2, math.inf, spec.m0 - spec.m20, spec.i_uo + spec.m20 * spec.u2),
    ]
    found = [_on_piece(spec, *piece) for piece in pieces]
    points: list[Equilibrium] = []
    for index, point in enumerate(found):
        if point is None:
            continue
        shared = [
            other
            for side, edge in ((index - 1, pieces[index][0]), (index + 1, pieces[index][1]))
            if abs(point.u - edge) <= 2 * _ROUNDING * spec.u2 and (other := found[side])
            if other.kind == "line" or math.isclose(other.u, point.u, rel_tol=4 * _ROUNDING)
        ]
        if point.kind != "line" and any(other.kind == "line" for other in shared):
            continue  # the end of that line
        if any(other.stability != point.stability for other in shared):
            point = replace(point, kind="border")
        if not (shared and points and math.isclose(points[-1].u, point.u, rel_tol=4 * _ROUNDING)):
            points.append(point)
    return points


def measured(
    u: ArrayLike, v: ArrayLike, du: ArrayLike, dv: ArrayLike, tolerance: float = 0.01
) -> list[Equilibrium]:
    """Those of rates sampled on a grid: `du[j, i]` is du/dt at (`u[i]`, `v[j]`), both rising.

    The grid is cut into triangles, on each of which both rates are planes. Node voltages, with
    node currents over capacitance, do as well; the points then come back as voltages.
    """
    x, y = np.meshgrid(np.asarray(u, dtype=float), np.asarray(v, dtype=float))
    grid = np.stack([x, y, np.asarray(du, dtype=float), np.asarray(dv, dtype=float)], axis=-1)
    corner = np.concatenate([grid[:-1, :-1], grid[1:, 1:]]).reshape(-1, 4)
    along_u = np.concatenate([grid[:-1, 1:], grid[1:, :-1]]).reshape(-1, 4) - corner
    along_v = np.concatenate([grid[1:, :-1], grid[:-1, 1:]]).reshape(-1, 4) - corner

    def cross(a: Array, b: Array) -> Array:
        return a[:, 2] * b[:, 3] - a[:, 3] * b[:, 2]

    with np.errstate(all="ignore"):
        s, t = np.array([cross(along_v, corner), cross(corner, along_u)]) / cross(along_u, along_v)
        inside = (s >= -_ROUNDING) & (t >= -_ROUNDING) & (s + t <= 1 + _ROUNDING)
    points = []
    for k in np.flatnonzero(inside):
        at = corner[k] + s[k] * along_u[k] + t[k] * along_v[k]
        jacobian = np.column_stack([along_u[k, 2:] / along_u[k, 0], along_v[k, 2:] / along_v[k, 1]])
        points.append(Equilibrium(float(at[0]), float(at[1]), classify(jacobian, tolerance)))
    distinct: list[Equilibrium] = []
    for point in sorted(points, key=lambda point: point.u):
        last = distinct[-1] if distinct else None
        repeated = last and abs(point.u - last.u) <= 1e-6 * np.ptp(x)
        if not (repeated or (last and last.kind == point.kind == "line")):
            distinct.append(point)
    return distinct
