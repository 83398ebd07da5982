"""The calibrated engine's equations, for the lattice solver.

The node voltages obey C·dV/dt = I, where C ties each node to the cell's other node and to its
neighbours. The first pass reads I and C from the tables; Jacobi's iteration then solves for dV/dt.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from netgen.circuits.reaction_diffusion.spec import Medium
from netgen.circuits.reaction_diffusion.tables import LINK_NODES, SPAN, U_NODES, V_NODES, Tables
from netgen.ground.traces import Array
from netgen.solve.lattice import inline

# The parameters: a header, the tables, then a record for each cell.
_TOP, _LEAST_C, _LINKED, _CORNERS, _CELL = 0, 2, 4, 6, 16
_CHANNELS = 9
_LINK = _CELL + _CHANNELS * U_NODES * V_NODES
_LINK_SIZE = 3 * LINK_NODES**2
_RECORDS = _LINK + 2 * _LINK_SIZE
# A record: how far off each neighbour is (0 for none), the mismatch of the cell's coefficients,
# and then a part for u and one for v.
_REACH, _SHIFT, _PARTS, _PART = 0, 4, 14, 17
_RECORD = _PARTS + 2 * _PART
# A part: its links' mismatch, its row of the system over the diagonal, two guesses, and dx/dV.
_LINK_SHIFT, _MUTUAL, _CROSS, _DRIVE, _GUESS, _SLOPE = 0, 8, 12, 13, 14, 16
_LEAST_SHARE = 0.3  # of the capacitor: inner delays can look like negative capacitance


@inline
def _locate(root: float, nodes: int) -> tuple[int, float]:
    at = root * (nodes - 1)
    node = int(at)
    return node, at - node


@inline
def _root(state: float, per_top: float) -> float:
    """A state's place along a table, from 0 to 1. A trial step may lie outside, or be NaN."""
    share = state * per_top
    return math.sqrt(min(share, 0.999999) if share > 1 / SPAN else 1 / SPAN)


@inline
def _between(p: Any, at: int, across: int, along: int, a: float, b: float) -> float:
    low = p[at] + b * (p[at + along] - p[at])
    high = p[at + across] + b * (p[at + across + along] - p[at + across])
    return low + a * (high - low)


@inline
def _of_cell(p: Any, at: int, a: float, b: float) -> float:
    return _between(p, at, _CHANNELS * V_NODES, _CHANNELS, a, b)


@inline
def _row(y: Any, p: Any, i: int, size: int, layer: int, root: float, cell: Any) -> None:
    """Adds the links to one node's row of the system, and stores it."""
    drive, own, cross, slope, excess = cell
    record, state = _RECORDS + i * _RECORD, y[layer * size + i]
    part = record + _PARTS + layer * _PART
    if p[_LINKED + layer]:
        node, a = _locate(root, LINK_NODES)
        for side in range(4):
            reach = int(p[record + _REACH + side])
            if reach:
                other = y[layer * size + i + reach]
                beside, b = _locate(_root(other, p[_TOP + layer]), LINK_NODES)
                at = _LINK + layer * _LINK_SIZE + 3 * (node * LINK_NODES + beside)
                shift = part + _LINK_SHIFT + 2 * side
                drive += _between(p, at, 3 * LINK_NODES, 3, a, b)
                drive += p[shift] * other - p[shift + 1] * state
                own += _between(p, at + 1, 3 * LINK_NODES, 3, a, b)
                p[part + _MUTUAL + side] = _between(p, at + 2, 3 * LINK_NODES, 3, a, b)
    per_own = 1 / max(own + math.copysign(1.0, drive) * excess, p[_LEAST_C + layer])
    for side in range(4):
        p[part + _MUTUAL + side] *= per_own
    p[part + _CROSS], p[part + _SLOPE] = cross * per_own, slope
    p[part + _DRIVE] = drive * per_own * p[_TOP + layer] / (root * root)


def gather(y: Any, p: Any, dy: Any, begin: int, end: int, width: int, size: int) -> None:
    m10, u1, m20, u2 = p[_CORNERS], p[_CORNERS + 1], p[_CORNERS + 2], p[_CORNERS + 3]
    for i in range(begin, end):
        u, v, c = y[i], y[size + i], _RECORDS + i * _RECORD + _SHIFT
        root_u, root_v = _root(u, p[_TOP]), _root(v, p[_TOP + 1])
        (node_u, a), (node_v, b) = _locate(root_u, U_NODES), _locate(root_v, V_NODES)
        at = _CELL + _CHANNELS * (node_u * V_NODES + node_v)
        below = max(u1 + p[c + 2] - (m10 + p[c + 1]) * u, 0.0) - max(u1 - m10 * u, 0.0)
        above = max((m20 + p[c + 3]) * u - u2 - p[c + 4], 0.0) - max(m20 * u - u2, 0.0)
        of_u = (
            _of_cell(p, at, a, b) + p[c] * u + below - above + p[c + 5] - p[c + 6] * v,
            _of_cell(p, at + 2, a, b),
            _of_cell(p, at + 3, a, b),
            _of_cell(p, at + 6, a, b),
            _of_cell(p, at + 8, a, b),
        )
        of_v = (
            _of_cell(p, at + 1, a, b) + p[c + 7] * u + p[c + 8] - p[c + 9] * v,
            _of_cell(p, at + 5, a, b),
            _of_cell(p, at + 4, a, b),
            _of_cell(p, at + 7, a, b),
            0.0,
        )
        _row(y, p, i, size, 0, root_u, of_u)
        _row(y, p, i, size, 1, root_v, of_v)


@inline
def _improved(p: Any, i: int, layer: int, guess: int) -> float:
    """One node's dV/dt, given a guess of the others'."""
    record = _RECORDS + i * _RECORD
    part, other = record + _PARTS + layer * _PART, record + _PARTS + (1 - layer) * _PART
    rate = p[part + _DRIVE] - p[part + _CROSS] * p[other + guess]
    if p[_LINKED + layer]:
        for side in range(4):
            beside = part + int(p[record + _REACH + side]) * _RECORD
            rate -= p[part + _MUTUAL + side] * p[beside + guess]
    return rate


def improve(y: Any, p: Any, dy: Any, begin: int, end: int, width: int, size: int) -> None:
    for i in range(begin, end):
        for layer in range(2):
            part = _RECORDS + i * _RECORD + _PARTS + layer * _PART
            p[part + _GUESS] = _improved(p, i, layer, _DRIVE)


def finish(y: Any, p: Any, dy: Any, begin: int, end: int, width: int, size: int) -> None:
    for i in range(begin, end):
        for layer in range(2):
            part = _RECORDS + i * _RECORD + _PARTS + layer * _PART
            dy[layer * size + i] = p[part + _SLOPE] * _improved(p, i, layer, _GUESS)


PASSES = (gather, improve, finish)


def parameters(spec: Medium, tables: Tables, corners: Array, shifts: Mapping[str, Array]) -> Array:
    """`corners` are the nominal c1 to c4 of `effects`. `shifts` may hold the mismatch of "cell",
    as cells × 10, and of "link_u" and "link_v", as cells × 4 sides × 2.
    """
    rows, columns = spec.shape.rows, spec.shape.columns
    p = np.zeros(_RECORDS + (rows + 2) * (columns + 2) * _RECORD)
    p[_TOP : _TOP + 2] = 1 / np.array(tables.tops)
    p[_LEAST_C : _LEAST_C + 2] = _LEAST_SHARE * spec.c_u, _LEAST_SHARE * spec.c_v
    p[_CORNERS : _CORNERS + 4] = corners
    p[_CELL:_LINK] = tables.cell.ravel()
    records = p[_RECORDS:].reshape(rows + 2, columns + 2, _RECORD)[1:-1, 1:-1]
    index = np.arange((rows + 2) * (columns + 2)).reshape(rows + 2, -1)[1:-1, 1:-1]
    around = np.pad(index, 1, "wrap") if spec.periodic else np.pad(index, 1, "edge")
    sides = [around[1:-1, :-2], around[1:-1, 2:], around[:-2, 1:-1], around[2:, 1:-1]]
    records[..., _REACH:_SHIFT] = np.stack(sides, axis=-1) - index[..., np.newaxis]
    places = {"cell": slice(_SHIFT, _PARTS)}
    for layer, state in enumerate("uv"):
        if state in tables.links:
            p[_LINKED + layer] = 1
            p[_LINK + layer * _LINK_SIZE :][:_LINK_SIZE] = tables.links[state].ravel()
            first = _PARTS + layer * _PART
            places[f"link_{state}"] = slice(first + _LINK_SHIFT, first + _MUTUAL)
    for block, shift in shifts.items():
        records[..., places[block]] = shift.reshape(rows, columns, -1)
    return p
