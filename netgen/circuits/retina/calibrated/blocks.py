"""The cell's blocks, measured on matched transistors.

Currents are in `Parts.unit`, times in tau2, and charges in their product. A signal is positive
when it raises the state, so it is a current drawn from the conveyor's input.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from netgen.circuits.retina import clocks, sizing
from netgen.circuits.retina.calibrated.parts import (
    LAYERS,
    SYNAPSES,
    Parts,
    buffered,
    refusal,
    rewired,
)
from netgen.circuits.retina.calibrated.ramps import Triangle
from netgen.core.traces import Array, Columns
from netgen.spice.hierarchy import Transistor
from netgen.spice.lab import Lab
from netgen.spice.netlist import Dc, Tran

REACH = 1.3  # of a state: the most that the synapses are measured for
DEGREE = 4
MAX_ERROR = 0.01  # of a fitted curve, as a share of its range
MAX_LAG = 0.25  # in tau2; a ramp would not settle on a longer one
_MARGIN = 1.5  # on the sum of the weights, which mismatch raises, as it does the limits
_READ = 0.85  # the share of a ramp that is read
_NUDGE = 1e-3  # volts
_STEPS = 16  # in tau2
_LIMITER_POINTS = 1201
_NEAR_A_LIMIT = np.array([0.9, 0.96, 0.98, 1, 1.03, 1.07, 1.15])


@dataclass(frozen=True)
class Synapses:
    """Arrays of layers × 12. A polynomial of the gate's state adds a last axis, from degree 0.

    `signal` is at `lines` volts across the synapse. It changes `by_line` for a volt more, and
    `by_threshold` for a volt of that. A gate takes the charge `gate` for a state of 1, and moves a
    signal's charge of `coupling`.
    """

    lines: Array
    signal: Array
    by_line: Array
    by_threshold: Array
    coupling: Array
    gate: float


def synapses(parts: Parts, lines: Array, lab: Lab) -> Synapses:
    """Three for each weight voltage: as it is, with its line raised, and with its threshold."""
    core, tau, ref = parts.core, parts.spec.tau2, parts.core.weight_zero(lab)
    levels, which = np.unique(lines, return_inverse=True)
    ramp = Triangle(tau, tau, -REACH / _READ, REACH / _READ)
    names = [f"{kind}{k}" for kind in ("plain", "line", "threshold") for k in range(len(levels))]
    volts: dict[str, float | clocks.Points] = {
        "gate": ramp.points(core.level(lab, 0), core.x_swing)
    }
    placed = []
    for name, level in zip(names, np.concatenate([levels, levels + _NUDGE, levels]), strict=True):
        wiring = {"u1": "gate", "wb1": f"w{name}", "sum1": name}
        placed.append(rewired(parts.cell["xb1"], wiring, name))
        volts |= {f"w{name}": ref + level, name: ref}

    def nudged(path: str, _: Transistor) -> tuple[float, float] | None:
        return (_NUDGE, 0) if "threshold" in path else None

    probes = {name: f"i(v{name})" for name in (*names, "gate")}
    bench = parts.bench("held", placed, Tran(ramp.end, tau / _STEPS), probes, volts=volts)
    found = lab.measure(bench, nudged)
    *each, gates = (ramp.response(found["time"], -found[n] / parts.unit, DEGREE) for n in probes)
    plain, line, threshold = np.reshape([r.static for r in each], (3, len(levels), -1))
    if max(r.error for r in each) > MAX_ERROR * max(np.abs(plain[:, 1]).max(), 1):
        raise refusal("a synapse leaves its ohmic region within the states' swing")
    which = which.reshape(lines.shape)
    by_line, by_threshold = ((moved - plain)[which] / _NUDGE for moved in (line, threshold))
    coupling = np.array([r.charge for r in each])[which]
    gate = gates.charge / len(names)
    return Synapses(lines, plain[which], by_line, by_threshold, coupling, gate)


@dataclass(frozen=True)
class Path:
    """From a layer's conveyor to its state.

    A signal within `span` comes out as the polynomial `gain` of it, after a `lag`, and times
    1 + `tilt`·state. The mirror and memory add the polynomial `leak` of the state. Without its
    gates, the state takes the `charge` for a step of 1.
    """

    span: tuple[float, float]
    gain: Array
    lag: float
    tilt: float
    leak: Array
    charge: float


def _path_bench(
    parts: Parts, lines: Array, spans: Sequence[tuple[float, float]], lab: Lab
) -> tuple[list[Triangle], list[Triangle], Columns]:
    """Ramps each layer's signal, then its state, then its state again under a steady signal."""
    core, tau, zero = parts.core, parts.spec.tau2, parts.core.state_zero(lab)
    signals = [Triangle(core.phases.start + tau, tau, lo / _READ, hi / _READ) for lo, hi in spans]
    first = Triangle(signals[0].end, tau, -1.2, 1.2)
    second = Triangle(first.end, tau, -1.2, 1.2)
    state = [*first.points(zero, core.x_swing), *second.points(zero, core.x_swing)]
    placed, currents, probes = [], {}, dict[str, str]()
    volts: dict[str, float | clocks.Points] = {}
    for k, names, levels, signal in zip(LAYERS, SYNAPSES, lines, signals, strict=True):
        inputs = [parts.cell[f"x{name}"] for name in names]
        placed += [rewired(each, {each[1]: "zero"}) for each in inputs]
        placed += [parts.cell[f"x{block}{k}"] for block in ("conveyor", "mirror", "memory")]
        placed.append(rewired(parts.cell[f"xstate{k}"], {f"start{k}": "zero"}))
        placed.append(rewired(parts.cell[f"xlimiter{k}"], {f"x{k}": f"limited{k}"}))
        volts |= {f"w{n}": core.weight_zero(lab) + v for n, v in zip(names, levels, strict=True)}
        volts |= {f"x{k}": state, f"limited{k}": state}
        steady = [(second.start - tau / 2, 0), (second.start, signal.high / 2 * parts.unit)]
        currents[f"sum{k}"] = [*signal.points(0, parts.unit), *steady]
        probes |= {f"x{k}": f"i(vx{k})", f"limited{k}": f"i(vlimited{k})"}
    placed = buffered(placed, parts.bias_lines)
    analysis = Tran(float(second.corners[-2]), tau / _STEPS)
    bench = parts.bench("held", placed, analysis, probes, volts=volts, currents=currents)
    return signals, [first, second], lab.measure(bench)


def _spans(parts: Parts, standing: Array) -> list[tuple[float, float]]:
    """All that the weights can sum to, unless that would nearly cut the conveyor off."""
    spans = []
    for layer, program, rest in zip(
        parts.spec.layers(), parts.silicon.layers, standing, strict=True
    ):
        total = np.abs(layer.feedback).sum() + abs(layer.cross) + abs(layer.b)
        most = max(_MARGIN * (total + abs(program.z_weight)), 1)
        spans.append((-round(min(most, 1.5 * rest), 1), round(min(most, 0.75 * rest), 1)))
    return spans


def paths(parts: Parts, lines: Array, standing: Array, lab: Lab) -> list[Path]:
    """`standing` is each conveyor's current at rest. A span shrinks until its curve is smooth."""
    spans = _spans(parts, standing)
    for _ in range(4):
        if min(high for _, high in spans) <= 0:
            break
        signals, states, found = _path_bench(parts, lines, spans, lab)
        time, measured = found["time"], []
        for k, signal, span in zip(LAYERS, signals, spans, strict=True):
            out, limited = found[f"x{k}"] / parts.unit, found[f"limited{k}"] / parts.unit
            gain = signal.response(time, out, DEGREE)
            gain.static[0] = 0
            height = float(np.diff(gain(np.array(span)))[0])
            lag = -gain.charge * (span[1] - span[0]) / height if height > 0 else np.inf
            if gain.error > MAX_ERROR * height / 2 or lag > MAX_LAG:
                spans[k - 1] = (round(0.7 * span[0], 1), round(0.7 * span[1], 1))
                continue
            alone, loaded = (ramp.response(time, out, 2) for ramp in states)
            tilt = (loaded.static[1] - alone.static[1]) / float(gain(np.array(signal.high / 2)))
            charge = -alone.charge - states[0].response(time, limited, DEGREE, 0.7).charge
            alone.static[0] = 0
            measured.append(Path(span, gain.static, max(lag, 0), tilt, alone.static, charge))
        if len(measured) == len(LAYERS):
            return measured
    raise refusal("a conveyor and its mirror are too slow, or do not pass a signal in proportion")


def limiter(parts: Parts, lab: Lab) -> tuple[Array, Array]:
    """States, and the current that the limiter draws at each beyond what it does at 0."""
    low, high = (parts.core.level(lab, end) for end in (-REACH, REACH))
    sweep, placed = Dc("vx2", low, high, _LIMITER_POINTS), [parts.cell["xlimiter2"]]
    found = lab.measure(parts.bench("held", placed, sweep, {"i": "i(vx2)"}, volts={"x2": 0}))
    drawn = -found["i"] / parts.unit
    return parts.states(found["sweep"], lab), drawn - drawn[_LIMITER_POINTS // 2]


@dataclass(frozen=True)
class Release:
    """How the states leave their switches: each of `starts` has `jumps`, and `lead` × its rate.

    A switch leaves its charge, and a limiter that pulled against it takes a moment to let go.
    """

    starts: Array
    jumps: Array
    lead: float


def release(parts: Parts, gate: float, lab: Lab) -> Release:
    """A store and its limiter for each initial state, and one more at 0 that has a current."""
    core, tau, at = parts.core, parts.spec.tau2, parts.core.phases
    starts = np.array([*(-_NEAR_A_LIMIT[::-1]), *_NEAR_A_LIMIT, 0])
    stores, placed = [f"_{k}" for k in range(len(starts))], []
    for k in stores:
        wiring = {f"{node}2": node + k for node in ("net", "x", "y", "start")}
        placed += [rewired(parts.cell[name], wiring, k) for name in ("xstate2", "xlimiter2")]
    bench = parts.bench(
        "release",
        buffered(placed, parts.bias_lines),
        Tran(at.start + tau / 2, max(at.start / 20, tau / _STEPS)),
        {k: f"v(x{k})" for k in stores},
        volts={f"start{k}": core.level(lab, x) for k, x in zip(stores, starts, strict=True)}
        | {"pace": [(at.start + tau * share, 0) for share in (0.03, 0.08, 0.15, 0.25, 0.35)]},
        currents={f"net{stores[-1]}": clocks.step(at.drive, 0, -parts.unit, at.edge)},
        stores=stores,
        c_gates=sizing.GATES_ON_A_STATE * gate * parts.silicon.unit * tau,
    )
    found = lab.measure(bench)
    times = at.start + tau * np.array([0.25, 0.5])
    early, late = parts.states(
        np.array([np.interp(times, found["time"], found[k]) for k in stores]).T, lab
    )
    jumps = 2 * early - late - starts
    lead = (jumps[-1] - np.interp(0, starts[:-1], jumps[:-1])) / (4 * (late[-1] - early[-1]))
    return Release(starts[:-1], jumps[:-1], float(lead))
