"""The presets' pictures, drawn at any size from 3×3 up."""

from collections.abc import Callable

import numpy as np

from netgen.core.traces import Array

SIZE = (3, 3)
_ROOM = 16  # the least side on which rings can be drawn


def _rings(row: Array, column: Array) -> Array:
    """A closed ring round an island, a ring with a gap, and a frame; or diamonds and bays."""
    rows, columns = row.shape
    if (side := min(rows, columns)) < _ROOM:
        black = ((row + column) % 2 == 1) & (column < max(columns - 1, 3))
        return np.where(black, 1.0, -1.0)
    y, x, stroke = (row + 0.5) / rows, (column + 0.5) / columns, max(0.8 / side, 0.025)
    first, second = np.hypot(y - 0.3, x - 0.3), np.hypot(y - 0.7, x - 0.72)
    frame = np.maximum(abs(y - 0.22), abs(x - 0.78))
    black = (abs(first - 0.22) < stroke) | (first < 0.06) | (abs(frame - 0.11) < stroke)
    black |= (abs(second - 0.2) < stroke) & ((abs(y - 0.7) > 0.07) | (x > 0.72))
    return np.where(black, 1.0, -1.0)


def _street(row: Array, column: Array, later: bool) -> Array:
    """A dark block on a shaded ground. Later it has moved, it is dimmer, and noise shows."""
    rows, columns = row.shape
    side = max(min(rows, columns) // 4, 1)
    top, left = rows // 4, columns // 4 + later * max(side // 2, 1)
    block = (row - top >= 0) & (row - top < side) & (column - left >= 0) & (column - left < side)
    speck = later & (row > top + side) & ((rows - 1 - row) % 5 == 0)
    speck &= (columns - 1 - column) % 7 == 0
    ground = -0.8 + 0.4 * (row + column) / (rows + columns)
    return np.where(block | speck, 0.7, ground) + 0.1 * later


def _greys(row: Array, column: Array) -> Array:
    """The middles of eight equal bands of grey, as a staircase that winds round the centre."""
    rows, columns = row.shape
    turn = np.arctan2(row - (rows - 1) / 2, column - (columns - 1) / 2) / (2 * np.pi)
    return np.asarray((np.round(8 * turn) % 8 + 0.5) / 4 - 1)


SCENES: dict[str, Callable[[Array, Array], Array]] = {
    "rings": _rings,
    "street": lambda row, column: _street(row, column, later=False),
    "street-later": lambda row, column: _street(row, column, later=True),
    "greys": _greys,
}
