"""The blocks as ngspice measures them: DC currents and capacitances over their nodes' states.

Into each of its two nodes a block sends I − C·dV/dt, where I and the 2 × 2 matrix C depend on
both. I comes from DC sweeps. C comes from ramps down and up, so it includes the delay of inner
nodes, and the charge that a rectifier takes to change over.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from netgen.core.traces import Array
from netgen.core.units import spice_number
from netgen.engines import clamps
from netgen.engines.calibrated.axes import TableAxis
from netgen.model.cells import Cells
from netgen.spice.lab import Lab
from netgen.spice.netlist import Tran

FIRST_NODES, SECOND_NODES, LINK_NODES = 1024, 48, 128
_SIDE = {True: 29, False: 61}  # points along a plane's side, by whether its state is logarithmic
_FINE = 300  # points along the first state, and round each of its breakpoints
_RAMP_STEPS, _RAMP_RATES = (400, 100), (0.15, 0.45)  # of each state; rates are over its usual slew
_NEAR = np.array(
    [0.01, 0.025, 0.06, 0.15]
)  # strides from a breakpoint at which a ramp changes its rate
_LINE = 2  # the second state's level during the fine sweep


@dataclass(frozen=True, eq=False)
class Tables:
    """The blocks' equations in the states x: M·dx/dt = R.

    R is a node's current times its readout's weight, which makes a log-domain cell's nearly linear
    in the states. M is C times that weight, over dx/dV.

    `cell[first, second, state]` holds R, the state's own M, that of the other state, and what its
    own M gains while it rises and loses while it falls. `links[state][own, other]` holds R, then M
    of own and of other, of this link and of the opposite one together.
    """

    axes: tuple[TableAxis, ...]
    cell: Array
    links: dict[int, Array]

    @cached_property
    def capacitor_shares(self) -> list[float]:
        """Each node's usual capacitance, over the capacitor that is declared for it."""
        own = (float(np.median(self.cell[:, :, k, 1])) for k in range(2))
        return [mass / axis.least_mass for mass, axis in zip(own, self.axes, strict=True)]


@dataclass(frozen=True)
class _Bench:
    cells: Cells
    lab: Lab
    axes: tuple[TableAxis, ...]

    def plane(self, link: int | None, a: Array, b: Array) -> list[Array]:
        """R of both nodes of the cell, or of a state's link, at `a` × `b`."""
        from scipy.interpolate import RectBivariateSpline

        axes = self.axes if link is None else (self.axes[link],) * 2
        volts = [axis.volts(_SIDE[axis.readout.log]) for axis in axes]
        swept = clamps.sweep(self.cells, None if link is None else axes[0].name, *volts)
        currents = clamps.currents(self.lab.measure(swept)).reshape(2, len(volts[1]), -1)
        readouts = [axis.readout for axis in axes]
        weights = [r.weight(r.value(v)) for r, v in zip(readouts, volts, strict=True)]
        at = readouts[0].voltage(a), readouts[1].voltage(b)
        planes = (currents[0] * weights[0]).T, currents[1].T * weights[1]
        return [RectBivariateSpline(*volts, plane)(*at) for plane in planes]

    @cached_property
    def line(self) -> tuple[Array, Array]:
        """The first state, finely, and both R along it. Its breakpoints are the same at any y."""
        first, second = self.axes
        held = round(float(second.readout.voltage(second.levels[_LINE])), 6)
        near = 0.1 * first.stride * np.linspace(-1, 1, _FINE)
        sweeps = [
            first.volts(_FINE),
            *(first.readout.voltage(first.breakpoints).round(4)[:, None] + near),
        ]
        found = [self.lab.measure(clamps.sweep(self.cells, None, at, held)) for at in sweeps]
        volts, order = np.unique(np.concatenate(sweeps), return_index=True)
        currents = np.hstack([clamps.currents(columns)[0] for columns in found])[:, order]
        x = first.readout.value(volts)
        weights = first.readout.weight(x), second.readout.weight(second.levels)[_LINE]
        return x, np.array([currents[0] * weights[0], currents[1] * weights[1]])

    def cell_currents(self, x: Array, y: Array) -> list[Array]:
        """The plane, with the detail that the fine line adds."""
        along, fine = self.line
        coarse = self.plane(None, x, self.axes[1].levels[[_LINE]])
        parts = zip(self.plane(None, x, y), coarse, fine, strict=True)
        return [plane - rough + np.interp(x, along, r)[:, np.newaxis] for plane, rough, r in parts]

    def path(self, state: int) -> tuple[Array, Array]:
        """The ramp up, as times and voltages. It lingers at breakpoints, as a cell does."""
        axis, breakpoints = self.axes[state], []
        for nominal in axis.readout.voltage(axis.breakpoints):
            volts = nominal + axis.stride * np.linspace(-0.08, 0.08, 161)
            x = axis.readout.value(volts)
            r = np.interp(x, self.line[0], self.line[1][0])
            breakpoints.append(volts[np.abs(r - np.interp(x, x[[0, -1]], r[[0, -1]])).argmax()])
        low, high = axis.volts(2)[0], float(axis.readout.voltage(axis.highest)) + 1e-4
        knots = np.add.outer(breakpoints, axis.stride * np.append(_NEAR, -_NEAR)).ravel()
        volts = np.unique(np.round([low, high, *knots.clip(low, high)], 5))
        apart = np.abs(np.subtract.outer((volts[1:] + volts[:-1]) / 2, breakpoints)) / axis.stride
        rates = np.clip(0.8 * apart.min(axis=1, initial=np.inf), _NEAR[0], _RAMP_RATES[state])
        return np.cumsum([0, *(np.diff(volts) / (rates * float(f"{axis.slew:.3g}")))]), volts

    def ramps(self, state: int, blocks: list[clamps.Block]) -> tuple[Array, Array, Array]:
        """The ramp's states, and the capacitance that it meets, as blocks × 2 nodes × those.

        That is the mean of both directions. Last comes the first node's excess on the way up, which
        is its shortfall on the way down: a rectifier is slow to turn on, and quick to turn off.
        """
        (times, volts), steps, readout = (
            self.path(state),
            _RAMP_STEPS[state],
            self.axes[state].readout,
        )
        half = times[-1]
        points = [*zip(half - times[:0:-1], volts[:0:-1], strict=True)]
        sources = {"ramp": clamps.ramp([*points, *zip(half + times, volts, strict=True)])}
        for s, axis in enumerate(self.axes):
            levels = axis.readout.voltage(axis.levels).round(6)
            sources |= {f"{s}_{k}": spice_number(level) for k, level in enumerate(levels)}
        analysis = Tran(2.005 * half, half / steps)  # ngspice stalls on a corner at its very end
        columns = self.lab.measure(clamps.bench(self.cells, blocks, sources, analysis))
        time, currents = columns["time"], clamps.currents(columns)
        if state == 0:
            at = readout.value(np.interp(np.abs(time - half), times, volts))
            currents[_LINE, 0] -= np.interp(at, self.line[0], self.line[1][0]) / readout.weight(at)
        # The charge that went in over each stretch, over its rise in voltage
        areas = np.diff(time) * (currents[..., 1:] + currents[..., :-1]) / 2
        charges = np.cumsum(np.insert(areas, 0, 0, axis=-1), axis=-1)
        edges = np.linspace(0, half, steps // 2)
        levels = np.interp(edges, times, volts)
        down, up = (
            -np.diff([[np.interp(at, time, q) for q in block] for block in charges])
            / np.diff(levels)
            for at in (half - edges, half + edges)
        )
        middles = readout.value((levels[1:] + levels[:-1]) / 2)
        return middles, (up + down) / 2, (up - down)[_LINE, 0] / 2

    def capacitances(self, state: int, x: Array, y: Array) -> tuple[Array, Array | None]:
        """What a change of `state` meets: the cell's column of C, and both columns of its link."""
        from scipy.interpolate import make_interp_spline

        axis, other, order = self.axes[state], self.axes[1 - state], 1 - 2 * state
        levels, linked = range(len(axis.levels)), axis.name in self.cells.links
        pairs = [("ramp", f"{1 - state}_{k}")[::order] for k in levels]
        blocks: list[clamps.Block] = [(None, a, b) for a, b in pairs]
        if linked:
            blocks += [(axis.name, "ramp", f"{state}_{k}") for k in levels]
            blocks += [(axis.name, f"{state}_{k}", "ramp") for k in levels]
        ramp, measured, excess = self.ramps(state, blocks)

        def spread(
            group: int, node: int, moving: bool, at: Array, waits: TableAxis, to: Array
        ) -> Array:
            """[ramped, waiting]. Times its own node's weight, C is linear in the waiting state."""
            lines = measured[group * len(levels) : (group + 1) * len(levels), node]
            lines = np.array([np.interp(at, ramp, line) for line in lines]).T
            weight = np.ones_like if moving else waits.readout.weight
            straight = make_interp_spline(waits.levels, lines * weight(waits.levels), 1, axis=1)
            return straight(to) / weight(to)

        at, to = (x, y)[::order]
        cell = np.array([spread(0, node, node == state, at, other, to) for node in range(2)])
        if state == 0:
            cell = np.array([*cell, np.interp(x, ramp, excess)[:, np.newaxis] + 0 * y])
        else:
            cell = cell.transpose(0, 2, 1)
        if not linked:
            return cell, None
        x = axis.nodes(LINK_NODES)
        own = spread(1, 0, True, x, axis, x) + spread(2, 1, True, x, axis, x)
        mutual = spread(2, 0, False, x, axis, x) + spread(1, 1, False, x, axis, x)
        return cell, np.array([own, mutual.T])


def measure(cells: Cells, axes: tuple[TableAxis, ...], lab: Lab) -> Tables:
    """Runs the benches, or reads their results from the cache."""
    bench, x, y = _Bench(cells, lab, axes), axes[0].nodes(FIRST_NODES), axes[1].nodes(SECOND_NODES)
    columns, links = [], {}
    for state, (axis, at) in enumerate(zip(axes, (x[:, np.newaxis], y), strict=True)):
        column, link = bench.capacitances(state, x, y)
        columns.append(column * axis.volts_per_unit(at))
        if link is not None:
            other = axis.nodes(LINK_NODES)
            own, (forward, back) = other[:, np.newaxis], bench.plane(state, other, other)
            of_own, of_other = link * axis.readout.weight(own)
            masses = of_own * axis.volts_per_unit(own), of_other * axis.volts_per_unit(other)
            links[state] = np.stack([forward + back.T, *masses, 0 * forward], axis=-1)
    (xx, yx, excess), (xy, yy) = columns
    of_x, of_y = bench.cell_currents(x, y)
    x, y = axes[0].readout.weight(x[:, np.newaxis]), axes[1].readout.weight(y)
    cell = np.stack([of_x, x * xx, x * xy, x * excess, of_y, y * yy, y * yx, 0 * of_y], axis=-1)
    return Tables(axes, cell.reshape(FIRST_NODES, SECOND_NODES, 2, -1), links)
