"""The calibrated engine's equations, for the lattice solver.

The states obey M·dx/dt = R, where M ties each to the cell's other state and to its neighbours'.
The first pass reads R and M from the tables; two steps of Jacobi's iteration then solve for dx/dt.
Every loop takes eight cells at a time, and one look-up serves the cells at both ends of a link.
"""

from collections.abc import Sequence
from functools import lru_cache

import numba
import numpy as np

from netgen.core.traces import Array
from netgen.engines.calibrated.mismatch import Mismatch
from netgen.engines.calibrated.tables import FIRST_NODES, LINK_NODES, SECOND_NODES, Tables
from netgen.model.dynamics import Dynamics
from netgen.model.program import Program
from netgen.solve import generated
from netgen.solve.lanes import (
    LANES,
    PATCH,
    Lanes,
    as_index,
    bilinear,
    if_above,
    load,
    patches,
    sqrt,
    store,
    table_at,
    whole,
)
from netgen.solve.lattice import ALIGNMENT, Rates, aligned, padded, plane_size, with_rim
from netgen.solve.plan import OPTIONS

# Numba's cache sees only this file. Its imports: 3d019cfc

inline = numba.njit(inline="always", **OPTIONS)

# The tables: a patch of zeros for the links that a cell lacks, the cell's, and each state's link's.
_CELL = PATCH
_LINK, _LINK_SIZE = _CELL + PATCH * FIRST_NODES * SECOND_NODES, PATCH * LINK_NODES**2
# The parameters: the tables' address, pairs of numbers for the two states, single numbers, and
# then planes that hold one value for each cell.
_TABLES, _ORIGIN, _PER_RANGE, _FLOOR, _LEAST, _PER_MASS, _LINKED = range(0, 14, 2)
_MISMATCHED, _PERIODIC, _ROWS, _PLANES = 14, 15, 16, 2 * ALIGNMENT
# Planes: whether there is a neighbour to the east and to the south, the place in the cell's table,
# a group for each state, and then a mismatched chip's constants. The nominal constants come last.
_HAS_EAST, _HAS_SOUTH, _CELL_AT, _GROUPS, _GROUP = 0, 1, 2, 3, 24
_CONSTANTS = _GROUPS + 2 * _GROUP
# A group: each link's mismatch, what the cell's adds to R, and the place in the tables;
_OTHER, _SHIFT, _CELL_SHARE, _NODE, _SHARE, _LINK_AT = 0, 4, 5, 6, 7, 8
# R, own M and mutual M from the links to the east and south, for this cell and for that neighbour;
_DRIVE, _OWN, _EAST, _SOUTH, _OF_EAST, _OF_SOUTH = 10, 11, 12, 13, 14, 17
# the M of the other state, the inverse of the whole own M, and two guesses of the rate.
_CROSS, _PER_OWN, _RATE, _BETTER = 20, 21, 22, 23
LEAST_SHARE = 0.7  # of the capacitor: inner delays can look like negative capacitance


@inline
def _group(layer: int, size: int) -> int:
    return _PLANES + (_GROUPS + layer * _GROUP) * size


@inline
def _row_before(p: Array, begin: int, width: int) -> int:
    """Where the cells begin that have links to those from `begin` on, in whole vectors."""
    if begin < width + ALIGNMENT and not p[_PERIODIC]:
        return begin
    return begin - (width + LANES - 1) // LANES * LANES


@inline
def _locate(y: Array, p: Array, layer: int, nodes: int, i: int, size: int) -> Lanes:
    """Notes where a state lies between the tables' nodes, and gives its node in the cell's."""
    at = _group(layer, size) + i
    share = (load(y, layer * size + i) - p[_ORIGIN + layer]) * p[_PER_RANGE + layer]
    floor = p[_FLOOR + layer]  # a trial may be outside, or NaN
    share = if_above(share, floor, share, floor)
    root = sqrt(if_above(share, 0.999999, 0.999999, share))
    if p[_LINKED + layer]:
        place = root * (LINK_NODES - 1)
        store(p, at + _NODE * size, whole(place) * PATCH)
        store(p, at + _SHARE * size, place - whole(place))
    place = root * (nodes - 1)
    store(p, at + _CELL_SHARE * size, place - whole(place))
    return whole(place) * PATCH


@inline
def _read_links(p: Array, layer: int, first: int, end: int, width: int, size: int) -> None:
    """Those to the east and to the south of each cell."""
    group, tables = _group(layer, size), table_at(p, _TABLES)
    for i in range(first, end, LANES):
        node, at = group + _NODE * size + i, group + _LINK_AT * size + i
        row = load(p, node) * LINK_NODES + (_LINK + layer * _LINK_SIZE)
        east = (row + load(p, node + 1)) * load(p, _PLANES + _HAS_EAST * size + i)
        south = (row + load(p, node + width)) * load(p, _PLANES + _HAS_SOUTH * size + i)
        store(p, at, as_index(east))
        store(p, at + size, as_index(south))
    for i in range(group + first, group + end, LANES):
        at, share = i + _LINK_AT * size, i + _SHARE * size
        to_east = bilinear(tables, p, at, share, share + 1)
        store(p, i + _EAST * size, to_east[2])
        store(p, i + _OF_EAST * size, to_east[4])
        store(p, i + (_OF_EAST + 1) * size, to_east[5])
        store(p, i + (_OF_EAST + 2) * size, to_east[6])
        to_south = bilinear(tables, p, at + size, share, share + width)
        store(p, i + _SOUTH * size, to_south[2])
        store(p, i + _OF_SOUTH * size, to_south[4])
        store(p, i + (_OF_SOUTH + 1) * size, to_south[5])
        store(p, i + (_OF_SOUTH + 2) * size, to_south[6])
        store(p, i + _DRIVE * size, to_east[0] + to_south[0])
        store(p, i + _OWN * size, to_east[1] + to_south[1])


@inline
def _guess(
    y: Array, p: Array, layer: int, cell: tuple[Lanes, ...], i: int, width: int, size: int
) -> None:
    """Sums a state's row of the system, and solves it as if all else stood still."""
    drive, own, cross, excess = cell
    at, j = _group(layer, size) + i, layer * size + i
    if p[_LINKED + layer]:
        west, north = at - 1 + _OF_EAST * size, at - width + _OF_SOUTH * size
        drive += load(p, at + _DRIVE * size) + load(p, west) + load(p, north)
        own += load(p, at + _OWN * size) + load(p, west + size) + load(p, north + size)
        if p[_MISMATCHED]:
            side = at + _OTHER * size
            drive += load(p, side) * load(y, j - 1) + load(p, side + size) * load(y, j + 1)
            drive += load(p, side + 2 * size) * load(y, j - width)
            drive += load(p, side + 3 * size) * load(y, j + width)
    if p[_MISMATCHED]:
        drive += load(p, at + _SHIFT * size) * p[_PER_MASS + layer]
    own, least = if_above(drive, 0, own + excess, own - excess), p[_LEAST + layer]
    per_own = 1 / if_above(own, least, own, least)
    store(p, at + _CROSS * size, cross)
    store(p, at + _PER_OWN * size, per_own)
    store(p, at + _RATE * size, drive * per_own)


def gather(y: Array, p: Array, dy: Array, begin: int, end: int, width: int, size: int) -> None:
    cell_at, tables = _PLANES + _CELL_AT * size, table_at(p, _TABLES)
    first = _row_before(p, begin, width)
    for i in range(first, end + width, LANES):
        row = _locate(y, p, 0, FIRST_NODES, i, size) * SECOND_NODES + _CELL
        store(p, cell_at + i, as_index(row + _locate(y, p, 1, SECOND_NODES, i, size)))
    for layer in range(2):
        if p[_LINKED + layer]:
            _read_links(p, layer, first, end, width, size)
    down, along = _group(0, size) + _CELL_SHARE * size, _group(1, size) + _CELL_SHARE * size
    for i in range(begin, end, LANES):
        cell = bilinear(tables, p, cell_at + i, down + i, along + i)
        _guess(y, p, 0, (cell[0], cell[1], cell[2], cell[3]), i, width, size)
        _guess(y, p, 1, (cell[4], cell[5], cell[6], cell[7]), i, width, size)


@inline
def _wrap(p: Array, plane: int, begin: int, end: int, width: int, size: int) -> None:
    """The rim takes the far edge's values."""
    for row in range(plane + begin, plane + end, width):
        p[row], p[row + width - 1] = p[row + width - 2], p[row + 1]
    first, cells = -width % ALIGNMENT + width, int(p[_ROWS]) * width
    if begin == first:
        for i in range(plane + begin + 1, plane + begin + width - 1):
            p[i - width] = p[i - width + cells]
    if end == first + cells:
        for i in range(plane + end + 1, plane + end + width - 1):
            p[i] = p[i - cells]


@inline
def _improve(
    p: Array,
    layer: int,
    guess: int,
    out: Array,
    to: int,
    begin: int,
    end: int,
    width: int,
    size: int,
) -> None:
    """One state's rates, given a guess of all the others."""
    group, other = _group(layer, size), _group(1 - layer, size) + guess * size
    linked = p[_LINKED + layer]
    if linked and p[_PERIODIC]:
        _wrap(p, group + guess * size, begin, end, width, size)
    for i in range(begin, end, LANES):
        at, j = group + i, group + guess * size + i
        rest = load(p, at + _CROSS * size) * load(p, other + i)
        if linked:
            rest += load(p, at - 1 + (_OF_EAST + 2) * size) * load(p, j - 1)
            rest += load(p, at + _EAST * size) * load(p, j + 1)
            rest += load(p, at - width + (_OF_SOUTH + 2) * size) * load(p, j - width)
            rest += load(p, at + _SOUTH * size) * load(p, j + width)
        store(out, to + i, load(p, at + _RATE * size) - rest * load(p, at + _PER_OWN * size))


def improve(y: Array, p: Array, dy: Array, begin: int, end: int, width: int, size: int) -> None:
    for layer in range(2):
        _improve(p, layer, _RATE, p, _group(layer, size) + _BETTER * size, begin, end, width, size)


def finish(y: Array, p: Array, dy: Array, begin: int, end: int, width: int, size: int) -> None:
    for layer in range(2):
        _improve(p, layer, _BETTER, dy, layer * size, begin, end, width, size)


def _deviations(programs: Sequence[Program]) -> Rates:
    """The pass that finds what each cell's own constants add to R, beside the nominal ones."""
    total, first, lines = sum(len(program.constants) for program in programs), 0, []
    for layer, program in enumerate(programs):
        each, (result,) = range(len(program.constants)), program.results
        nominal = f"{_PLANES} + {_CONSTANTS + total} * size + {first}"
        lines += [*(f"n{k} = p[{nominal} + {k}]" for k in each), "zero = n0 - n0"]
        lines += generated.loop(
            [
                "x0, x1 = y[i], y[size + i]",
                *(f"c{k} = p[{_PLANES} + {_CONSTANTS + first + k} * size + i]" for k in each),
                *program.lines,
                f"own = {result}",
                *(f"c{k} = n{k}" for k in each),
                *program.lines,
                f"p[{_PLANES} + {_GROUPS + layer * _GROUP + _SHIFT} * size + i] = own - {result}",
            ]
        )
        first += len(each)
    return generated.function(generated.LATTICE, lines)


@lru_cache(maxsize=2)
def _packed(tables: Tables) -> Array:
    """Each row of the system is divided by its state's mass, to suit single precision.

    A link's values for the neighbour follow those for the cell itself.
    """
    masses = np.array([[axis.mass] for axis in tables.axes])
    packed = aligned(_LINK + 2 * _LINK_SIZE, single=True)
    packed[_CELL:_LINK] = patches((tables.cell / masses).reshape(FIRST_NODES, SECOND_NODES, LANES))
    for layer, link in tables.links.items():
        both = np.dstack([link, link.swapaxes(0, 1)]) / masses[layer]
        packed[_LINK + layer * _LINK_SIZE :][:_LINK_SIZE] = patches(both)
    return packed


def equations(
    dynamics: Dynamics, tables: Tables, mismatch: Mismatch | None, single: bool
) -> tuple[list[Rates], Array, Array]:
    """The passes, their parameters, and the array that those point to, for the lattice solver."""
    rows, columns = dynamics.grid.rows, dynamics.grid.columns
    nominal = [c for program in mismatch.programs for c in program.constants] if mismatch else []
    size, packed = plane_size(rows, columns), _packed(tables)
    end = _PLANES + (_CONSTANTS + len(nominal)) * size
    p = aligned(end + len(nominal), single)
    p[_TABLES:_ORIGIN].view(np.uintp)[0], p[end:] = packed.ctypes.data, nominal
    p[_PERIODIC], p[_ROWS] = dynamics.periodic, rows
    planes = p[_PLANES:end].reshape(-1, size)
    east, south = with_rim(planes[:2], rows, columns)
    east[1:-1, 1:-2] = south[1:-2, 1:-1] = 1
    if dynamics.periodic:
        east[1:-1, :-1], south[:-1, 1:-1] = columns > 1, rows > 1
    for layer, axis in enumerate(tables.axes):
        p[_ORIGIN + layer], p[_PER_RANGE + layer] = axis.origin, 1 / (axis.high - axis.origin)
        p[_FLOOR + layer], p[_LEAST + layer] = axis.floor, LEAST_SHARE * axis.least_mass / axis.mass
        p[_PER_MASS + layer], p[_LINKED + layer] = 1 / axis.mass, layer in tables.links
    if not mismatch:
        return [gather, improve, finish], p, packed
    p[_MISMATCHED] = 1
    planes[_CONSTANTS:] = padded(mismatch.constants.T.reshape(-1, rows, columns))
    for layer, sides in mismatch.sides.items():
        gains = sides.T.reshape(-1, rows, columns) / tables.axes[layer].mass
        planes[_GROUPS + layer * _GROUP + _OTHER :][:4] = padded(gains)
    return [_deviations(mismatch.programs), gather, improve, finish], p, packed
