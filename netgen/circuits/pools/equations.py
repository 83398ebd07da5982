"""A graph of pools, and its equations."""

import math
from dataclasses import dataclass

import numpy as np

from netgen.core import units
from netgen.core.errors import InputError, SimulationError
from netgen.core.traces import Array, Traces, block

Edge = tuple[int, int, float]

MAX_TIME_CONSTANTS = 1e6
RUNAWAY = 1e3  # volts on a modulating pool; past it the equations only get stiffer, so they stop


@dataclass(frozen=True)
class Network:
    """Pools with one value each. `ion` holds equally long steps of a current into pool 0."""

    c: tuple[float, ...]
    fill: tuple[float, ...]
    decay: tuple[float, ...]
    v_init: tuple[float, ...]
    t_stop: float
    links: tuple[Edge, ...] = ()
    modulate_fill: tuple[Edge, ...] = ()
    modulate_decay: tuple[Edge, ...] = ()
    ion: tuple[float, ...] = ()
    coupling: float = 1.0

    @property
    def columns(self) -> list[str]:
        return [f"v_{index}" for index in range(len(self.c))]

    @property
    def closed(self) -> bool:
        """Whether material can neither enter nor leave."""
        gains = [gain for *_, gain in self.modulate_fill + self.modulate_decay]
        return not any([*self.fill, *self.decay, *self.ion, *gains])

    @property
    def fastest_rate(self) -> float:
        """The largest sum of rates on one pool, with modulating pools at 1 V."""
        rates = list(self.decay)
        for first, second, siemens in self.links:
            rates[first] += siemens / self.c[first]
            rates[second] += siemens / self.c[second]
        for _, target, siemens in self.modulate_fill:
            rates[target] += abs(siemens) / self.c[target]
        for _, target, gain in self.modulate_decay:
            rates[target] += abs(gain)
        return max(rates)

    @property
    def parameters(self) -> list[float]:
        """The `p` of `equations`, with no ionic filling."""
        kinds = (self.links, self.modulate_fill, self.modulate_decay)
        rows = [x for kind, edges in enumerate(kinds) for edge in edges for x in (kind, *edge)]
        return [0, *self.c, *self.fill, *self.decay, *rows]

    @property
    def starting_slope(self) -> float:
        """The fastest that a pool moves from `v_init`, under any step of the ionic current."""
        p, slopes = np.array(self.parameters), np.zeros((2, len(self.c)))
        for row, extreme in zip(slopes, (min, max), strict=True):
            p[0] = self.coupling * extreme(self.ion, default=0)
            equations(0, np.array(self.v_init), p, row)
        return float(np.abs(slopes).max())

    def require_tractable(self) -> None:
        """Refuses a run that spans too many of its shortest time constant."""
        if self.t_stop * self.fastest_rate > MAX_TIME_CONSTANTS:
            raise InputError(
                f"t_stop = {units.show(self.t_stop, 's')} is over a million times the shortest "
                f"time constant, {units.show(1 / self.fastest_rate, 's')}; shorten the run, "
                "or lower the fastest decay or link"
            )


def equations(t: float, v: Array, p: Array, dv: Array) -> None:
    """The paper's eqs. 1 to 3, in concentrations.

    `p` is the ionic filling of pool 0, each pool's c, fill and decay, and then rows of
    (kind, from, to, value), where kind 0 is a link, 1 modulates a filling and 2 a decay.
    """
    count = len(v)
    for k in range(count):
        dv[k] = p[1 + count + k] / p[1 + k] - p[1 + 2 * count + k] * v[k]
    dv[0] += p[0] / p[1]
    for row in range(1 + 3 * count, len(p), 4):
        kind, j, k, value = p[row], int(p[row + 1]), int(p[row + 2]), p[row + 3]
        if kind == 0:
            flow = value * (v[j] - v[k])
            dv[j] -= flow / p[1 + j]
            dv[k] += flow / p[1 + k]
        elif abs(v[j]) > RUNAWAY:
            dv[:] = 0
            return
        elif kind == 1:
            dv[k] += value * v[j] / p[1 + k]
        else:
            dv[k] -= value * v[j] * v[k]


def answers(network: Network, time: Array, v: Array) -> Array:
    """What each pool would do under its own rates, if the others did as in `v`.

    Within a step a pool's inflow is linear and its rate of loss constant, so any step is exact.
    """
    c = np.array(network.c)
    inflow = np.tile(network.fill / c, (len(time), 1))
    loss = np.tile(np.array(network.decay, float), (len(time), 1))
    for first, second, siemens in network.links:
        for j, k in ((first, second), (second, first)):
            inflow[:, k] += siemens * v[:, j] / c[k]
            loss[:, k] += siemens / c[k]
    for j, k, gain in network.modulate_fill:
        inflow[:, k] += gain * v[:, j] / c[k]
    for j, k, gain in network.modulate_decay:
        loss[:, k] += gain * v[:, j]
    before, after, step = inflow[:-1].copy(), inflow[1:].copy(), np.diff(time)[:, None]
    if network.ion:
        during = (time[1:] + time[:-1]) / 2 / network.t_stop * len(network.ion)
        for each in (before, after):
            each[:, 0] += network.coupling * np.array(network.ion)[during.astype(int)] / c[0]
    lost = np.maximum(step * (loss[1:] + loss[:-1]) / 2, -1)
    lost[np.abs(lost) < 1e-6] = 1e-6
    kept, mean = np.exp(-lost), -np.expm1(-lost) / lost
    gained = step * (before * (mean - kept) + after * (1 - mean)) / lost
    found = np.array(v)
    with np.errstate(over="ignore", invalid="ignore"):
        for row in range(len(step)):
            found[row + 1] = kept[row] * found[row] + gained[row]
    return found


def solve(network: Network) -> Traces:
    """Each pool's concentration over time."""
    from netgen.solve.ode import integrate

    steps = np.array(network.ion or (0.0,)) * network.coupling
    per_step = np.clip(20 * network.t_stop * network.fastest_rate, 600, 10_000) / len(steps)
    # Each step opens with closer samples, for transients much shorter than the step.
    within = np.union1d(np.arange(0, 1, 1 / math.ceil(per_step)), np.geomspace(1e-7, 0.1, 80))
    within = within[within < 1 - 1e-9]
    time = np.append(np.add.outer(np.arange(len(steps)), within), len(steps))
    time *= network.t_stop / len(steps)
    drive = np.repeat(steps, len(within))
    v = integrate(equations, network.v_init, network.parameters, time, drive=drive, rtol=1e-9)
    for source, *_ in network.modulate_fill + network.modulate_decay:
        if abs(v[-1, source]) > 0.999 * RUNAWAY:
            raise SimulationError(
                f"the equations diverge: pool {source} passes {RUNAWAY:,.0f} V; "
                "lower its filling or its modulation, or raise its decay"
            )
    return block(["time", *network.columns], np.column_stack([time, v]))
