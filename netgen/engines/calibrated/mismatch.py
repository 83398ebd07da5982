"""What each transistor's mismatch does to its block, measured by moving one at a time.

In a cell, an effect is a change in the numbers of the declared equations, and in an offset and a
term for each state, which every equation is given. In a link it is a change in
R = a·other + b·own + c, of each of its two nodes.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise

import numpy as np

from netgen.core.errors import InputError
from netgen.core.traces import Array
from netgen.engines import clamps, spice
from netgen.engines.calibrated.axes import TableAxis
from netgen.model.cells import SIDES, Cells, neighbours
from netgen.model.dynamics import Dynamics, State
from netgen.model.expression import Expression, Sum, as_sum
from netgen.model.program import Program
from netgen.spice import hierarchy, mismatch
from netgen.spice.lab import Lab
from netgen.spice.netlist import Dc
from netgen.spice.sensitivity import sensitivities

_DRAWN_TOGETHER = 20_000
_PWL = re.compile(r"([vi])(\S* +\S+ +\S+) +pwl *\(([^)]*)\)", re.I)
_LINK_REACH = 0.22 * np.array([-1, 1, 1, -1, 0.3])  # strides from a link's node to its neighbour

Block = int | None  # the state of a link, or None for the cell


@dataclass(frozen=True)
class Part:
    """The transistors of one block, or those that all blocks share.

    `sigmas[0]` and `[1]` are what one σ of threshold and of gain amount to in volts of threshold.
    `effects[block]` is transistors × coefficients, for each volt.
    """

    keys: Array
    sigmas: Array
    effects: dict[Block, Array]

    def shifts(self, seed: int, instance_keys: Array) -> Array:
        """instances × transistors: the chip's deviations, in volts of threshold."""
        keys = instance_keys[:, np.newaxis] + self.keys
        threshold, gain = mismatch.normals(seed, keys, rough=True)
        return threshold * self.sigmas[0] + gain * self.sigmas[1]


@dataclass(frozen=True)
class Basis:
    """The numbers in a cell's equations that mismatch may move, and the points to measure them at.

    `at` is states × points, and `times` says when the inputs are as at each point. For each state,
    `nominal` has the numbers, and `slopes` how its R moves with them. The first is an offset, and
    the one that `own` names multiplies the state itself. `programs` compute R from them.
    """

    at: Array
    nominal: list[Array]
    slopes: list[Array]
    own: list[int]
    programs: Sequence[Program] = ()
    times: Array | None = None


@dataclass(frozen=True)
class Effects:
    """`nominal[block]` are a block's own coefficients."""

    basis: Basis
    nominal: dict[Block, Array]
    shared: Part
    own: dict[Block, Part]


@dataclass(frozen=True)
class Mismatch:
    """One chip: the programs' constants for each cell, and by state each link's change of a."""

    programs: Sequence[Program]
    constants: Array
    sides: dict[int, Array]


def _programs(dynamics: Dynamics, axes: Sequence[TableAxis]) -> list[Program]:
    """Each starts with the constants of its offset, the first state and the second."""
    pairs = zip(dynamics.lone, axes, strict=True)
    currents = [rate * axis.mass for rate, axis in pairs]
    zeros: dict[Expression, float] = dict.fromkeys(dynamics.states, 0.0)
    return [Program([Sum(r.constant, zeros | r.terms)], dynamics.states) for r in currents]


def _points(dynamics: Dynamics, state: State, axis: TableAxis) -> Array:
    """Two values on each straight piece of the equations, and more where they are curved."""
    low, high = state.span[0], min(state.span[1], axis.highest)
    edges = [low, *(x for x in axis.breakpoints if low < x < high), high]
    straight = axis.breakpoints or dynamics.is_linear_in(state)
    shares = np.array([0.3, 0.7]) if straight else np.linspace(0.05, 0.95, 9)
    return np.concatenate([start + shares * (end - start) for start, end in pairwise(edges)])


def _fit(basis: Array, change: Array) -> Array:
    """transistors × coefficients, by least squares. It leaves out what the points miss."""
    size = np.abs(basis).max(axis=1)
    size[size == 0] = 1
    return np.linalg.lstsq(basis.T / size, change.T, rcond=1e-3)[0].T / size


def _slopes(program: Program, at: Array) -> Array:
    """constants × points: how the result moves with each constant, by a tiny imaginary step."""
    constants = np.array(program.constants)[:, np.newaxis]
    moved = constants + 1e-60j * np.eye(len(constants))
    return np.asarray(program(list(at), constants=list(moved[..., np.newaxis]))[0].imag / 1e-60)


def on_a_grid(dynamics: Dynamics, axes: Sequence[TableAxis]) -> Basis:
    """All the constants of a cell of two states, over the plane."""
    pairs = zip(dynamics.states, axes, strict=True)
    at = np.reshape(np.meshgrid(*(_points(dynamics, *pair) for pair in pairs)), (2, -1))
    programs = _programs(dynamics, axes)
    nominal = [np.array(program.constants) for program in programs]
    return Basis(at, nominal, [_slopes(program, at) for program in programs], [1, 2], programs)


def _indexed(levels: Array, form: str) -> str:
    return f"pwl(v(held_index), {', '.join(f'{k}, {v:{form}}' for k, v in enumerate(levels))})"


def _with_inputs_at(times: Array | None, body: str) -> str:
    """The bench, with each piecewise-linear source at its value at each point's time."""
    if times is None:
        return body
    lines = hierarchy.statements(body)
    found = {k: m for k, line in enumerate(lines) if (m := _PWL.match(line.replace("\n+", " ")))}
    if not found:
        raise InputError("for mismatch on this engine, write the inputs as pwl(...) sources")
    for k, source in found.items():
        points = np.array([*map(hierarchy.number, source[3].replace(",", " ").split())], float)
        levels = np.interp(times, points[::2], points[1::2])
        lines[k] = f"B{source[1]}{source[2]} {source[1].lower()}={_indexed(levels, '.6g')}"
    return "\n".join(lines)


def measure(dynamics: Dynamics, axes: Sequence[TableAxis], basis: Basis, lab: Lab) -> Effects:
    """Cached on disk, like every bench."""
    cells, at = dynamics.transistors, basis.at
    reach, volts = np.resize(_LINK_REACH, at.shape[1]), {}
    for k, axis in enumerate(axes):
        volts[f"own{k}"] = axis.readout.voltage(at[k])
        volts[f"other{k}"] = volts[f"own{k}"] + reach * axis.stride
    links = [k for k, axis in enumerate(axes) if axis.name in cells.links]
    blocks: list[clamps.Block] = [(None, *(f"own{k}" for k in range(len(axes))))]
    blocks += [(axes[k].name, f"own{k}", f"other{k}") for k in links]
    sources = {"index": "0"} | {name: f"v={_indexed(v, '.6f')}" for name, v in volts.items()}
    sweep = Dc(clamps.source(cells, "index"), 0, len(reach) - 1, len(reach))
    bench = clamps.bench(cells, blocks, sources, sweep)
    devices, change = sensitivities(bench, lab, partial(_with_inputs_at, basis.times))

    weighted = [change[:, k] * axis.readout.weight(at[k]) for k, axis in enumerate(axes)]
    of_cell = [_fit(*pair) for pair in zip(basis.slopes, weighted, strict=True)]
    fitted: dict[Block, Array] = {None: np.hstack(of_cell)}
    nominal: dict[Block, Array] = {None: np.concatenate(basis.nominal)}
    for block, k in enumerate(links):
        readout = axes[k].readout
        ends = at[k], readout.value(volts[f"other{k}"])
        # A log-domain link has no offset: it would be a current that grows as its state falls.
        offset = np.full_like(reach, not readout.log or bool(readout.shift))
        fits = [
            _fit(
                np.array([ends[1 - n], ends[n], offset]),
                change[:, len(axes) + 2 * block + n] * readout.weight(ends[n]),
            )
            for n in range(2)
        ]
        gain = as_sum(dynamics.rates[dynamics.states[k]]).terms.get(dynamics.states[k].laplacian, 0)
        fitted[k], nominal[k] = np.hstack(fits), gain * axes[k].mass * np.array([1, -1, 0, 0, 0, 0])

    def part(paths: list[str], prefix: str, blocks: list[Block]) -> Part:
        rows = np.isin(list(devices), paths)
        sigmas = np.reshape(
            [mismatch.sigmas(lab.process, devices[path]) for path in paths], (-1, 2)
        ).T
        # In weak inversion a gain error acts as a threshold error, and it is the smaller by far.
        sigmas[1] *= [-lab.ut / lab.process.device(devices[path].kind).kappa for path in paths]
        keys = mismatch.keys([path.removeprefix(prefix) for path in paths], prefix.count("."))
        return Part(keys, sigmas, {block: fitted[block][rows] for block in blocks})

    prefixes = {block: f"{_scope(cells)}xblock{k}." for k, block in enumerate(fitted)}
    own = {b: part([p for p in devices if p.startswith(x)], x, [b]) for b, x in prefixes.items()}
    shared = [path for path in devices if not path.startswith(tuple(prefixes.values()))]
    return Effects(basis, nominal, part(shared, "", list(fitted)), own)


def _scope(cells: Cells) -> str:
    return f"{cells.scope.lower()}." if cells.scope else ""


@dataclass(frozen=True)
class Placement:
    """`keys[block]` has the mismatch key of each instance in the array's deck.

    `links` has a row for each link of one state: its cell, its side of it, and the neighbour.
    """

    keys: dict[Block, Array]
    links: Array

    @classmethod
    def of(cls, dynamics: Dynamics) -> "Placement":
        cells, paths = dynamics.transistors, dict[Block, list[str]]()
        for name, _, link in spice.instances(dynamics):
            block = None if link is None else list(cells.nodes).index(link)
            paths.setdefault(block, []).append(_scope(cells) + name)
        links = neighbours(dynamics.grid, dynamics.periodic)
        rows = [(cell, list(SIDES).index(side), other) for cell, side, other in links]
        return cls(
            {b: mismatch.keys(p) for b, p in paths.items()}, np.array(rows, int).reshape(-1, 3)
        )


def _compounded(change: Array, base: Array) -> Array:
    """The change of coefficients when the small changes that add up to `change` multiply."""
    share = np.divide(change, base, out=np.full(change.shape, np.inf), where=base != 0)
    return np.where(np.abs(share) < 1, base * np.expm1(np.clip(share, -1, 1)), change)


def drawn(effects: Effects, placed: Placement, seed: int) -> Mismatch:
    """The same draws as the deck's, through each transistor's effect."""
    shared, changes = effects.shared.shifts(seed, np.zeros(1, np.uint64)), {}
    for block, keys in placed.keys.items():
        part = effects.own[block]
        groups = np.split(keys, range(_DRAWN_TOGETHER, len(keys), _DRAWN_TOGETHER))
        own = np.concatenate([part.shifts(seed, group) @ part.effects[block] for group in groups])
        changes[block] = _compounded(
            own + shared @ effects.shared.effects[block], effects.nominal[block]
        )
    constants, sides = effects.nominal[None] + changes.pop(None), {}
    cell, side, other = placed.links.T
    for state, change in changes.items():
        assert state is not None
        first = sum(map(len, effects.basis.nominal[:state]))
        sides[state] = np.zeros((len(constants), len(SIDES)))
        # A link's second node is the neighbour's, on the opposite side.
        for at, facing, (a, b, c) in ((cell, side, change.T[:3]), (other, side ^ 1, change.T[3:])):
            sides[state][at, facing] += a
            constants[:, first + effects.basis.own[state]] += np.bincount(at, b, len(constants))
            constants[:, first] += np.bincount(at, c, len(constants))
    return Mismatch(effects.basis.programs, constants, sides)
