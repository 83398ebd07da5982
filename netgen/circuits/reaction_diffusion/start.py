"""Initial states: cells at rest, and some of them kicked. They fit an array of any size."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from netgen.circuits.reaction_diffusion.equilibria import equilibria
from netgen.ground.fields import spread
from netgen.ground.traces import Array

if TYPE_CHECKING:
    from netgen.circuits.reaction_diffusion.spec import Medium

PATTERNS = ("edge", "all", "spiral", "noise")


def rest(spec: Medium) -> tuple[float, float]:
    """The stable equilibrium that the spec names; failing that, any that the log domain holds."""
    held = [point for point in equilibria(spec) if point.u > 0 and point.v > 0]
    points = [point for point in held if point.stability == "stable"] or held
    if not points:
        return (spec.u1 + spec.u2) / 2, (spec.u1 + spec.u2) / 2
    point = points[-1 if spec.rest == "high" else 0]
    return point.u, point.v


def initial(spec: Medium) -> tuple[Array, Array]:
    """u and v of every cell. Beside a given `u_init` or `v_init`, the other state is at rest."""
    shape, (u_rest, v_rest) = spec.shape, rest(spec)
    u = spread("u_init", spec.u_init or u_rest, shape)
    v = spread("v_init", spec.v_init or v_rest, shape)
    if spec.u_init or spec.v_init:
        return u, v
    u_kick, v_kick = spec.u_kick or u_rest, spec.v_kick or v_rest
    if spec.pattern == "spiral":
        # Half a front, with refractory cells behind it: its free end curls up.
        rows, front = slice((shape.rows + 1) // 2), max(shape.columns // 2 - 2, 0)
        u[rows, front : front + 3], v[rows, :front] = u_kick, v_kick
    elif spec.pattern == "noise":
        share = np.random.default_rng(spec.seed).uniform(-1, 1, (2, *u.shape))
        u = np.maximum(u + share[0] * (u_kick - u_rest), u_rest / 100)
        v = np.maximum(v + share[1] * (v_kick - v_rest), v_rest / 100)
    else:
        columns = slice(1 if spec.pattern == "edge" else None)
        u[:, columns], v[:, columns] = u_kick, v_kick
    return u, v
