"""The blocks as ngspice measures them: DC currents and capacitances over their nodes' states.

Into each of its two nodes a block sends I − C·dV/dt, where I and the 2 × 2 matrix C depend on
both. I comes from DC sweeps. C comes from ramps down and up, so it includes the delay of inner
nodes, and the charge that a rectifier takes to change over.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from netgen.circuits.reaction_diffusion import netlist, rig
from netgen.circuits.reaction_diffusion.equilibria import equilibria, nonlinearity
from netgen.circuits.reaction_diffusion.scale import Scale
from netgen.circuits.reaction_diffusion.spec import Medium
from netgen.ground.traces import Array
from netgen.spice.lab import Lab
from netgen.spice.netlist import Dc, Tran

U_NODES, V_NODES, LINK_NODES = 1024, 48, 128
SPAN = 4000  # a table's greatest state over its least
_HEADROOM, _WIDEST = 1.4, 8  # over the equations' own range; and at the most, times u2
_COARSE, _FINE = 29, 300  # points of the DC sweeps: a plane's side; along u, and at each corner
_RAMP_STEPS = {"u": 400, "v": 100}
_RAMP_RATE = 0.15  # the ramps' current in the node's capacitor, over Is or its like for v
_NEAR = np.array([0.01, 0.025, 0.06, 0.15])  # distances from a corner, in ln u, where it changes
_LEVELS = np.array([1 / 40, 1 / 12, 1 / 4, 2 / 3])  # of the range: where the other node waits
_LINE = 2  # the level of the fine sweep


@dataclass(frozen=True)
class Tables:
    """The blocks' equations in the states x: M·dx/dt = R. R is a node's current times its state,
    which is nearly linear in the states, and M is C times that state, over dx/dV.

    Node k of n stands for the state top·(k/(n − 1))². `cell[u, v, state]` holds R, the state's own
    M, that of the other state, and what its own M gains while it rises and loses while it falls.
    `links[state][own, other]` holds R, then M of own and of other, of this link and of the opposite
    one together.
    """

    scale: Scale
    alpha: float
    tops: tuple[float, float]
    cell: Array
    links: dict[str, Array]


def tops(spec: Medium) -> tuple[float, float]:
    """The greatest u and v to measure, rounded up so that most initial states share tables."""
    u, v = ([float(state.max())] for state in spec.initial())
    u += [spec.u2, *(point.u for point in equilibria(spec))]
    v += [spec.u2 / 20, *(point.v for point in equilibria(spec))]
    knee = float(nonlinearity(spec, spec.u2)) + spec.i_uo
    u.append(spec.u2 + knee / (spec.m20 - spec.m0) if spec.m20 > spec.m0 else math.inf)
    v.append(knee * spec.i_s / spec.i_g if spec.i_g else math.inf)
    halves = [math.ceil(2 * math.log2(min(_HEADROOM * max(x) / spec.u2, _WIDEST))) for x in (u, v)]
    return spec.u2 * 2 ** (halves[0] / 2), spec.u2 * 2 ** (halves[1] / 2)


@dataclass(frozen=True)
class _Bench:
    spec: Medium
    lab: Lab
    scale: Scale
    top: dict[str, float]

    def nodes(self, state: str, count: int) -> Array:
        return self.top[state] * np.maximum(np.linspace(0, 1, count) ** 2, 1 / SPAN)

    def ends(self, state: str) -> tuple[float, float]:
        low, high = self.scale.voltage([self.top[state] / SPAN, self.top[state]])
        return round(float(low) - 1e-4, 4), round(float(high) + 1e-4, 4)

    def plane(self, block: str, states: str, a: Array, b: Array) -> list[Array]:
        """state·I of both nodes, at `a` × `b`."""
        from scipy.interpolate import RectBivariateSpline

        ends_a, ends_b = map(self.ends, states)
        sweep = Dc("va", *ends_a, _COARSE, Dc("vb", *ends_b, _COARSE))
        columns = self.lab.measure(netlist.clamped(self.spec, self.lab, block, sweep))
        volts = [np.linspace(*ends, _COARSE) for ends in (ends_a, ends_b)]
        weights = np.meshgrid(*map(self.scale.current, volts), indexing="ij")
        planes = []
        for name, weight in zip(("i_a", "i_b"), weights, strict=True):
            spline = RectBivariateSpline(*volts, weight * columns[name].reshape(_COARSE, -1).T)
            planes.append(spline(self.scale.voltage(a), self.scale.voltage(b)))
        return planes

    @property
    def corners(self) -> list[float]:
        return [max(self.spec.u1, self.spec.u2 / 100), self.spec.u2]

    def levels(self, state: str) -> list[float]:
        return np.round(self.scale.voltage(_LEVELS * self.top[state]), 6).tolist()

    @cached_property
    def line(self) -> tuple[Array, Array]:
        """u and u·Iu, finely. F's corners do not move with v, so one line of it is enough."""
        spec, held, swept, current = self.spec, self.levels("v")[_LINE], [], []
        around = np.round(self.scale.voltage(np.outer(self.corners, [0.9, 1.1])), 4).tolist()
        for low, high in (self.ends("u"), *around):
            bench = netlist.clamped(
                spec, self.lab, "cell", Dc("va", low, high, _FINE), (held, held)
            )
            line = self.lab.measure(bench)
            swept += line["sweep"].tolist()
            current += line["i_a"].tolist()
        volts, first = np.unique(swept, return_index=True)
        u = self.scale.current(volts)
        return u, u * np.array(current)[first]

    def cell_currents(self, u: Array, v: Array) -> list[Array]:
        of_u, of_v = self.plane("cell", "uv", u, v)
        on_line = self.plane("cell", "uv", u, self.scale.current([self.levels("v")[_LINE]]))[0]
        return [of_u - on_line + np.interp(u, *self.line)[:, np.newaxis], of_v]

    def path(self, state: str) -> tuple[Array, Array]:
        """The ramp up, as times and voltages. u lingers at F's corners, as a cell does."""
        spec, (low, high) = self.spec, self.ends(state)
        if state == "v":
            slew = 3 * _RAMP_RATE * (max(spec.i_e, spec.i_gamma) or spec.i_s) / spec.c_v
            return np.array([0, (high - low) / slew]), np.array([low, high])
        if spec.m20 > spec.m0:
            # Past the zero of F + Iuo an inner node collapses, and recovers only slowly.
            knee = max(float(nonlinearity(spec, spec.u2)) + spec.i_uo, 0)
            high = min(high, float(self.scale.voltage(spec.u2 + 0.8 * knee / (spec.m20 - spec.m0))))
        corners = []
        for nominal in self.corners:
            u = nominal * np.linspace(0.92, 1.08, 161)
            line = np.interp(u, *self.line)
            corners.append(u[np.abs(line - np.linspace(line[0], line[-1], len(u))).argmax()])
        knots = self.scale.voltage(np.outer(corners, np.exp([_NEAR, -_NEAR]))).ravel()
        volts = np.unique(np.round([low, high, *knots.clip(low, high)], 5))
        middles = self.scale.current((volts[1:] + volts[:-1]) / 2)
        distance = np.abs(np.log(np.divide.outer(middles, corners))).min(axis=1)
        slews = np.clip(0.8 * distance, _NEAR[0], _RAMP_RATE) * spec.i_s / spec.c_u
        return np.cumsum([0, *(np.diff(volts) / slews)]), volts

    def ramps(self, state: str, blocks: list[rig.Block]) -> tuple[Array, Array, Array]:
        """The ramp's states, and the capacitance that it meets, as blocks × 2 nodes × those.

        That is the mean of both directions. Last comes Cuu's excess on the way up, which is its
        shortfall on the way down: a rectifier is slow to turn on, and quick to turn off.
        """
        (times, volts), steps = self.path(state), _RAMP_STEPS[state]
        half = times[-1]
        ramp = [*zip(half - times[:0:-1], volts[:0:-1], strict=True)]
        ramp += zip(half + times, volts, strict=True)
        sources = {"ramp": ramp} | {
            f"{name}{k}": [(0, level)] for name in "uv" for k, level in enumerate(self.levels(name))
        }
        analysis = Tran(2.005 * half, half / steps)  # ngspice stalls on a corner at its very end
        columns = self.lab.measure(rig.bench(self.spec, self.lab, blocks, sources, analysis))
        time, currents = columns["time"], rig.currents(columns)
        if state == "u":
            at = self.scale.current(np.interp(np.abs(time - half), times, volts))
            currents[_LINE, 0] -= np.interp(at, *self.line) / at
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
        middles = self.scale.current((levels[1:] + levels[:-1]) / 2)
        return middles, (up + down) / 2, (up - down)[_LINE, 0] / 2

    def capacitances(
        self, state: str, linked: bool, u: Array, v: Array
    ) -> tuple[Array, Array | None]:
        """What a change of `state` meets: the cell's column of C, and both columns of its link."""
        from scipy.interpolate import make_interp_spline

        other, levels = "v" if state == "u" else "u", range(len(_LEVELS))
        order = 1 if state == "u" else -1
        pairs = [("ramp", f"{other}{k}")[::order] for k in levels]
        blocks = [("cell", a, b) for a, b in pairs]
        if linked:
            blocks += [(f"link_{state}", "ramp", f"{state}{k}") for k in levels]
            blocks += [(f"link_{state}", f"{state}{k}", "ramp") for k in levels]
        ramp, measured, excess = self.ramps(state, blocks)

        def spread(group: int, node: int, moving: bool, at: Array, waits: str, to: Array) -> Array:
            """[ramped, waiting]. Times its own node's state, C is linear in the waiting state."""
            waited = _LEVELS * self.top[waits]
            lines = measured[group * len(waited) : (group + 1) * len(waited), node]
            lines = np.array([np.interp(at, ramp, line) for line in lines]).T
            if moving:
                return make_interp_spline(waited, lines, 1, axis=1)(to)
            return make_interp_spline(waited, lines * waited, 1, axis=1)(to) / to

        at, to = (u, v)[::order]
        cell = np.array([spread(0, k, name == state, at, other, to) for k, name in enumerate("uv")])
        if state == "u":
            cell = np.array([*cell, np.interp(u, ramp, excess)[:, np.newaxis] + 0 * v])
        else:
            cell = cell.transpose(0, 2, 1)
        if not linked:
            return cell, None
        x = self.nodes(state, LINK_NODES)
        own = spread(1, 0, True, x, state, x) + spread(2, 1, True, x, state, x)
        mutual = spread(2, 0, False, x, state, x) + spread(1, 1, False, x, state, x)
        return cell, np.array([own, mutual.T])


def measure(spec: Medium, lab: Lab, top: tuple[float, float]) -> Tables:
    """Runs the benches, or reads their results from the cache."""
    scale = netlist.scale(spec, lab)
    bench = _Bench(spec, lab, scale, dict(zip("uv", top, strict=True)))
    u, v = bench.nodes("u", U_NODES), bench.nodes("v", V_NODES)
    linked = netlist.design(spec, lab).links

    def per_slope(x: Array) -> Array:
        """dV/dx."""
        return (scale.voltage(x * math.exp(0.1)) - scale.voltage(x / math.exp(0.1))) / (0.2 * x)

    columns, links = [], {}
    for state in "uv":
        column, link = bench.capacitances(state, state in linked, u, v)
        columns.append(column * (per_slope(u)[:, np.newaxis] if state == "u" else per_slope(v)))
        if link is not None:
            x = bench.nodes(state, LINK_NODES)
            own, current = x[:, np.newaxis], bench.plane(f"link_{state}", 2 * state, x, x)[0]
            masses = own * link[0] * per_slope(own), own * link[1] * per_slope(x)
            links[state] = np.stack([current, *masses, 0 * current], axis=-1)
    (uu, vu, excess), (uv, vv) = columns
    (of_u, of_v), u = bench.cell_currents(u, v), u[:, np.newaxis]
    cell = np.stack([of_u, u * uu, u * uv, u * excess, of_v, v * vv, v * vu, 0 * of_v], axis=-1)
    alpha = scale.alpha(spec.u2 / 4, spec.u2)
    return Tables(scale, alpha, top, cell.reshape(U_NODES, V_NODES, 2, -1), links)
