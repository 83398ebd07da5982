"""The calibrated engine's equations, for the lattice solver.

The states obey M·dx/dt = R, where M ties each to the cell's other state and to its neighbours'.
The first pass reads R and M from the tables; two steps of Jacobi's iteration then solve for dx/dt.
Only the reading goes cell by cell: every other loop is short enough to become vector code.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from netgen.circuits.reaction_diffusion.spec import Medium
from netgen.circuits.reaction_diffusion.tables import LINK_NODES, SPAN, U_NODES, V_NODES, Tables
from netgen.ground.traces import Array
from netgen.solve.interpolate import CHANNELS, bilinear
from netgen.solve.lattice import inline

# The parameters: a header, the tables, then planes that hold one value for each cell.
_PER_TOP, _LEAST, _LINKED, _NOMINAL, _MISMATCHED, _CELL = 0, 2, 4, 6, 12, 16
_NODE = 2 * CHANNELS
_LINK = _CELL + _NODE * U_NODES * V_NODES
_LINK_SIZE = CHANNELS * LINK_NODES**2
_PLANES = _LINK + 2 * _LINK_SIZE
# Planes: whether each side has a neighbour, the cell's coefficients (those of F whole, the
# rest as changes), then a group for each state.
_PRESENT, _SHIFT, _GROUPS, _GROUP = 0, 4, 14, 18
# A group: the links' mismatch (of each neighbour, and of own for all), the place in the tables,
_OTHER, _OWN, _ROOT, _NODE_AT, _SHARE = 0, 4, 5, 6, 7
# the row of the system (whose diagonal ends up inverted), and two guesses of the rate.
_MUTUAL, _CROSS, _DIAGONAL, _EXCESS, _DRIVE, _RATE, _BETTER = 8, 12, 13, 14, 15, 16, 17
_LEAST_SHARE = 0.7  # of the capacitor: inner delays can look like negative capacitance


@inline
def _group(layer: int, size: int) -> int:
    return _PLANES + (_GROUPS + layer * _GROUP) * size


@inline
def _locate(root: float, nodes: int) -> tuple[int, float]:
    at = root * (nodes - 1)
    node = int(at)
    return node, at - node


@inline
def _six(p: Any, i: int, step: int) -> Any:
    return p[i], p[i + step], p[i + 2 * step], p[i + 3 * step], p[i + 4 * step], p[i + 5 * step]


@inline
def _excitation(u: float, c: Any) -> float:
    """Is·(F(u) + Iuo), which in the circuit stops at zero."""
    return max(c[0] * u + max(c[2] - c[1] * u, 0.0) - max(c[3] * u - c[4], 0.0) + c[5], 0.0)


@inline
def _mismatch(y: Any, p: Any, begin: int, end: int, width: int, size: int) -> None:
    """Adds to each drive what mismatch changes."""
    nominal, c = _six(p, _NOMINAL, 1), _PLANES + _SHIFT * size
    of_u, of_v = _group(0, size), _group(1, size)
    for i in range(begin, end):
        change = _excitation(y[i], _six(p, c + i, size)) - _excitation(y[i], nominal)
        p[of_u + _DRIVE * size + i] += change - p[c + 6 * size + i] * y[size + i]
    for i in range(begin, end):
        at = c + 7 * size + i
        p[of_v + _DRIVE * size + i] += p[at] * y[i] + p[at + size] - p[at + 2 * size] * y[size + i]
    for layer in range(2):
        group = _group(layer, size)
        for i in range(begin, end if p[_LINKED + layer] else begin):
            at, j = group + _OTHER * size + i, layer * size + i
            along = p[at] * y[j - 1] + p[at + size] * y[j + 1]
            across = p[at + 2 * size] * y[j - width] + p[at + 3 * size] * y[j + width]
            p[group + _DRIVE * size + i] += along + across - p[group + _OWN * size + i] * y[j]


@inline
def _add_links(p: Any, layer: int, side: int, reach: int, begin: int, end: int, size: int) -> None:
    """Adds the link on one side of every cell to its row of the system."""
    group, present = _group(layer, size), _PLANES + (_PRESENT + side) * size
    node, share, mutual = (
        group + _NODE_AT * size,
        group + _SHARE * size,
        group + (_MUTUAL + side) * size,
    )
    drive, own, table = group + _DRIVE * size, group + _DIAGONAL * size, _LINK + layer * _LINK_SIZE
    for i in range(begin, end):
        if p[present + i]:
            at = table + int(p[node + i] * LINK_NODES + p[node + i + reach])
            link = bilinear(
                p, at, CHANNELS * LINK_NODES, CHANNELS, p[share + i], p[share + i + reach]
            )
            p[drive + i] += link[0]
            p[own + i] += link[1]
            p[mutual + i] = link[2]


def gather(y: Any, p: Any, dy: Any, begin: int, end: int, width: int, size: int) -> None:
    for layer in range(2):
        group, per_top = _group(layer, size), p[_PER_TOP + layer]
        for i in range(begin - width, end + width):
            share = y[layer * size + i] * per_top  # a trial step may lie outside, or be NaN
            root = math.sqrt(min(share, 0.999999) if share > 1 / SPAN else 1 / SPAN)
            node = np.floor(root * (LINK_NODES - 1))
            p[group + _ROOT * size + i] = root
            p[group + _NODE_AT * size + i] = CHANNELS * node
            p[group + _SHARE * size + i] = root * (LINK_NODES - 1) - node
    of_u, of_v = _group(0, size), _group(1, size)
    for i in range(begin, end):
        node_u, a = _locate(p[of_u + _ROOT * size + i], U_NODES)
        node_v, b = _locate(p[of_v + _ROOT * size + i], V_NODES)
        at = _CELL + _NODE * (node_u * V_NODES + node_v)
        drive, own, cross, excess = bilinear(p, at, _NODE * V_NODES, _NODE, a, b)
        j = of_u + i
        p[j + _DRIVE * size], p[j + _DIAGONAL * size], p[j + _CROSS * size] = drive, own, cross
        p[j + _EXCESS * size] = excess
        drive, own, cross, _ = bilinear(p, at + CHANNELS, _NODE * V_NODES, _NODE, a, b)
        j = of_v + i
        p[j + _DRIVE * size], p[j + _DIAGONAL * size], p[j + _CROSS * size] = drive, own, cross
    if p[_MISMATCHED]:
        _mismatch(y, p, begin, end, width, size)
    for layer in range(2):
        for side in range(4 if p[_LINKED + layer] else 0):
            _add_links(p, layer, side, (-1, 1, -width, width)[side], begin, end, size)
        group, least = _group(layer, size), p[_LEAST + layer]
        for i in range(group + begin, group + end):
            drive, excess = p[i + _DRIVE * size], p[i + _EXCESS * size]
            per_own = 1 / max(p[i + _DIAGONAL * size] + (excess if drive > 0 else -excess), least)
            p[i + _DIAGONAL * size], p[i + _RATE * size] = per_own, drive * per_own


@inline
def _improve(
    p: Any, layer: int, guess: int, out: Any, to: int, begin: int, end: int, width: int, size: int
) -> None:
    """One state's rates, given a guess of all the others."""
    group, other = _group(layer, size), _group(1 - layer, size) + guess * size
    drive, cross, same = group + _DRIVE * size, group + _CROSS * size, group + guess * size
    per_own = group + _DIAGONAL * size
    if not p[_LINKED + layer]:
        for i in range(begin, end):
            out[to + i] = (p[drive + i] - p[cross + i] * p[other + i]) * p[per_own + i]
        return
    # The rim takes the far edge's guesses. Beyond a zero-flux edge they count for nothing.
    for row in range(same + begin, same + end, width):
        p[row], p[row + width - 1] = p[row + width - 2], p[row + 1]
    for i in range(1, width - 1 if begin < 2 * width else 1):
        p[same + i] = p[same + size - 2 * width + i]
    for i in range(1, width - 1 if end > size - 2 * width else 1):
        p[same + size - width + i] = p[same + width + i]
    for i in range(begin, end):
        at, j = group + _MUTUAL * size + i, same + i
        along = p[at] * p[j - 1] + p[at + size] * p[j + 1]
        across = p[at + 2 * size] * p[j - width] + p[at + 3 * size] * p[j + width]
        rest = p[cross + i] * p[other + i] + along + across
        out[to + i] = (p[drive + i] - rest) * p[per_own + i]


def improve(y: Any, p: Any, dy: Any, begin: int, end: int, width: int, size: int) -> None:
    for layer in range(2):
        _improve(p, layer, _RATE, p, _group(layer, size) + _BETTER * size, begin, end, width, size)


def finish(y: Any, p: Any, dy: Any, begin: int, end: int, width: int, size: int) -> None:
    for layer in range(2):
        _improve(p, layer, _BETTER, dy, layer * size, begin, end, width, size)


PASSES = (gather, improve, finish)


def parameters(spec: Medium, tables: Tables, nominal: Array, shifts: Mapping[str, Array]) -> Array:
    """`nominal` are the cell's coefficients, as in `effects`. `shifts` may hold the mismatch of
    "cell", as cells × 10, and of "link_u" and "link_v", as cells × 4 sides × 2.
    """
    rows, columns = spec.shape.rows, spec.shape.columns
    p = np.zeros(_PLANES + (_GROUPS + 2 * _GROUP) * (rows + 2) * (columns + 2))
    p[_PER_TOP : _PER_TOP + 2] = 1 / np.array(tables.tops)
    p[_LEAST : _LEAST + 2] = _LEAST_SHARE * np.array([spec.c_u, spec.c_v]) / tables.alpha
    p[_NOMINAL:_MISMATCHED], p[_MISMATCHED] = nominal[:6], bool(shifts)
    p[_CELL:_LINK] = tables.cell.ravel()
    planes = p[_PLANES:].reshape(-1, rows + 2, columns + 2)[:, 1:-1, 1:-1]
    west, east, north, south = planes[_PRESENT:_SHIFT]
    west[:, 1:] = east[:, :-1] = north[1:] = south[:-1] = 1
    if spec.periodic:
        west[:] = east[:] = columns > 1
        north[:] = south[:] = rows > 1
    if shifts:
        planes[_SHIFT:_GROUPS] = shifts["cell"].T.reshape(-1, rows, columns)
        planes[_SHIFT : _SHIFT + 6] += nominal[:6, np.newaxis, np.newaxis]
    for layer, state in enumerate("uv"):
        if state in tables.links:
            p[_LINKED + layer] = 1
            p[_LINK + layer * _LINK_SIZE :][:_LINK_SIZE] = tables.links[state].ravel()
        if f"link_{state}" in shifts:
            other, own = shifts[f"link_{state}"].T.reshape(2, -1, rows, columns)
            group = planes[_GROUPS + layer * _GROUP :]
            group[_OTHER:_OWN], group[_OWN] = other, own.sum(axis=0)
    return p
