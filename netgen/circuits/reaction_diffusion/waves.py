"""Features of a front that spreads from the kicked cells, and of an oscillation."""

import math
from dataclasses import dataclass

import numpy as np

from netgen.circuits.reaction_diffusion.spec import Medium
from netgen.circuits.reaction_diffusion.survey import Survey
from netgen.comparator import features
from netgen.ground.traces import Array

_KICKED = 0.05  # of u2: this far from the most common initial state


@dataclass(frozen=True)
class Front:
    """`delay` is from the kicked cells' firing to the farthest ones'; `arrival` is from time 0."""

    arrival: float
    delay: float
    speed: float
    in_order: bool


def _neighbours(values: Array, periodic: bool, outside: float) -> Array:
    rim = np.pad(values, 1, "wrap") if periodic else np.pad(values, 1, constant_values=outside)
    return np.array([rim[:-2, 1:-1], rim[2:, 1:-1], rim[1:-1, :-2], rim[1:-1, 2:]])


def distances(spec: Medium) -> Array | None:
    """Each cell's distance from the nearest kicked cell; None if there is nowhere to spread."""
    rows, columns = spec.shape.rows, spec.shape.columns
    if spec.u_init or spec.v_init:
        from scipy.ndimage import distance_transform_cdt

        start = np.array(spec.initial())
        usual = np.quantile(start, 0.5, axis=(1, 2), method="lower", keepdims=True)
        resting = (np.abs(start - usual) < _KICKED * spec.u2).all(axis=0)
        if resting.all() or not resting.any():
            return None
        if not spec.periodic:
            return distance_transform_cdt(resting, "taxicab")
        tiled = distance_transform_cdt(np.tile(resting, (3, 3)), "taxicab")
        return tiled[rows : 2 * rows, columns : 2 * columns]
    if spec.pattern != "edge" or columns == 1:
        return None
    along = np.arange(columns)
    return np.tile(np.minimum(along, columns - along) if spec.periodic else along, (rows, 1))


def front(spec: Medium, seen: Survey) -> Front | None:
    """In order means that every cell fired, each after a neighbour that is nearer the kick."""
    distance = distances(spec)
    if distance is None:
        return None
    nearer = _neighbours(distance, spec.periodic, -2) == distance - 1
    earlier = _neighbours(seen.arrival, spec.periodic, math.nan) < seen.arrival
    followed = (nearer & earlier).any(axis=0) | (distance == 0)
    in_order = bool(followed.all() and np.isfinite(seen.arrival).all())
    rings = np.bincount(distance.ravel(), seen.arrival.ravel()) / np.bincount(distance.ravel())
    delay = float(rings[-1] - rings[0])
    return Front(float(rings[-1]), delay, features.speed(rings), in_order)


def peak(seen: Survey) -> float:
    """The last cell's highest u."""
    return float(seen.highest[-1, -1])


def width(seen: Survey) -> float:
    """How long a cell stays fired, the first time: the median, if most cells came back."""
    widths = (seen.release - seen.arrival)[np.isfinite(seen.arrival)]
    whole = widths[np.isfinite(widths)]
    return float(np.median(whole)) if 2 * len(whole) > len(widths) else math.nan


def period(seen: Survey) -> float:
    """Of the last cell, if it oscillates steadily to the end."""
    return features.period(*seen.last_cell)
