"""The blocks as ngspice measures them: DC currents and capacitances over their nodes' states.

Into each of its two nodes a block sends I − C·dV/dt, where I and the 2 × 2 matrix C depend on
both. I comes from DC sweeps. C comes from ramps down and up, so it includes the delay of inner
nodes, and the charge that a rectifier takes to change over.
"""

import math
from dataclasses import dataclass

import numpy as np

from netgen.circuits.reaction_diffusion import netlist, rigs
from netgen.circuits.reaction_diffusion.equilibria import equilibria, nonlinearity
from netgen.circuits.reaction_diffusion.scale import Scale
from netgen.circuits.reaction_diffusion.spec import Medium
from netgen.ground.traces import Array
from netgen.spice.lab import Lab
from netgen.spice.netlist import Dc, Tran

U_NODES, V_NODES, LINK_NODES = 1024, 48, 128
SPAN = 4000  # a table's greatest state over its least
_HEADROOM, _WIDEST = 1.4, 8  # over the equations' own range; and at the most, times u2
_COARSE, _FINE = 29, 1600  # points of the DC sweeps: on each side of a plane, and along u
_RAMP_STEPS = {"u": 300, "v": 100}
_RAMP_RATE = 0.15  # the ramps' current in the node's capacitor, over Is or its like for v
_LEVELS = np.array([1 / 40, 1 / 12, 1 / 4, 2 / 3])  # of the range: where the other node waits


@dataclass(frozen=True)
class Tables:
    """Node k of n stands for the state top·(k/(n − 1))². Currents are stored times the state of
    the node that takes them, which makes them nearly linear.

    `cell[u, v]` holds u·Iu, v·Iv, Cuu, Cuv, Cvu, Cvv, du/dVu and dv/dVv. `links[state][own, other]`
    holds own·I, then the capacitance through which own's and other's voltage each load own: of
    this link and of the opposite one together.
    """

    scale: Scale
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

    def cell_currents(self, u: Array, v: Array) -> list[Array]:
        """F's corners need a fine sweep, but they do not move with v: one line of it is enough."""
        of_u, of_v = self.plane("cell", "uv", u, v)
        at = len(v) // 2
        sweep, held = Dc("va", *self.ends("u"), _FINE), float(self.scale.voltage(v[at]))
        line = self.lab.measure(netlist.clamped(self.spec, self.lab, "cell", sweep, (held, held)))
        swept = self.scale.current(line["sweep"])
        return [of_u + (np.interp(u, swept, swept * line["i_a"]) - of_u[:, at])[:, None], of_v]

    def ramps(self, state: str, blocks: list[rigs.Block]) -> tuple[Array, Array]:
        """The ramp's states, and blocks × 2 nodes × those: the capacitance that the ramp meets."""
        from scipy.ndimage import uniform_filter1d

        spec, (low, high), steps = self.spec, self.ends(state), _RAMP_STEPS[state]
        of_v = 3 * (max(spec.i_e, spec.i_gamma) or spec.i_s) / spec.c_v
        slew = _RAMP_RATE * (spec.i_s / spec.c_u if state == "u" else of_v)
        half = (high - low) / slew
        sources = {"ramp": [(0, high), (half, low), (2 * half, high)]} | {
            f"{name}{k}": [(0, round(float(level), 6))]
            for name in "uv"
            for k, level in enumerate(self.scale.voltage(_LEVELS * self.top[name]))
        }
        bench = rigs.bench(spec, self.lab, blocks, sources, Tran(2 * half, half / steps))
        columns = self.lab.measure(bench)
        share = (np.arange(steps) + 0.5) / steps
        down, up = (
            np.apply_along_axis(
                lambda i, at=at: np.interp(at, columns["time"], i),  # type: ignore[misc]
                -1,
                rigs.currents(columns, len(blocks))[0],
            )
            for at in (half * (1 - share), half * (1 + share))
        )
        capacitance = uniform_filter1d((down - up) / (2 * slew), 3)
        return self.scale.current(low + share * (high - low)), capacitance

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
        ramp, measured = self.ramps(state, blocks)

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
        cell = cell if state == "u" else cell.transpose(0, 2, 1)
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
    columns, links = [], {}
    for state in "uv":
        column, link = bench.capacitances(state, state in linked, u, v)
        columns.append(column)
        if link is not None:
            x = bench.nodes(state, LINK_NODES)
            current = bench.plane(f"link_{state}", 2 * state, x, x)[0]
            links[state] = np.stack([current, *link], axis=-1)
    slopes = [
        0.2 * x / (scale.voltage(x * math.exp(0.1)) - scale.voltage(x / math.exp(0.1)))
        for x in (u, v)
    ]
    (c_uu, c_vu), (c_uv, c_vv) = columns
    channels = [*bench.cell_currents(u, v), c_uu, c_uv, c_vu, c_vv, slopes[0][:, None], slopes[1]]
    return Tables(scale, top, np.stack(np.broadcast_arrays(*channels), axis=-1), links)
