"""What each transistor's mismatch does to its block, measured by moving one at a time.

The benches go through the cell's calibration, so an offset that it cancels has no effect here.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np
from markupsafe import Markup

from netgen.circuits.retina import bias, clocks
from netgen.circuits.retina.calibrated import parts as cut
from netgen.circuits.retina.calibrated.blocks import Path
from netgen.circuits.retina.calibrated.parts import LAYERS, SYNAPSES, Parts
from netgen.core.traces import Array, Columns
from netgen.spice import hierarchy, mismatch
from netgen.spice.hierarchy import Transistor
from netgen.spice.lab import Lab
from netgen.spice.netlist import Dc, Netlist, Op, Tran

_PUSH = 5.0  # the state from which a resistor pushes on the limiter
_TYPICAL = 2.0  # the signal that a state at its limit is taken to have

Effect = Mapping[str, Array]  # by a transistor's path: what one σ of threshold and of gain change


def _one_at_a_time(bench: Netlist, read: Callable[[Columns], Array], lab: Lab) -> Effect:
    """What `read` makes of the bench's probes, as changes from the matched bench's.

    All copies are in one deck, so they share their time steps, whose errors then cancel.
    """
    body = lab.body(bench)
    subcircuits, top = hierarchy.split(body)
    devices, own = hierarchy.transistors(body, lab.process), cut.elements(top)
    probed = " ".join(bench.probes.values())
    common = [own.pop(n) for n in list(own) if n[0] == "v" and f"i({n})" not in probed]
    moves: list[tuple[str, tuple[float, float]]] = [("", (0, 0))]
    for path, device in devices.items():
        threshold, gain = mismatch.sigmas(lab.process, device)
        moves += [(path, (threshold, 0)), (path, (0, gain))]
    moved = {f"xcopy{k}.{path}": move for k, (path, move) in enumerate(moves)}

    def deviation(path: str, _: Transistor) -> tuple[float, float] | None:
        return moved.get(path)

    def inside(vector: str, k: int) -> str:
        return vector.replace("(", f"(v.xcopy{k}." if vector[0] == "i" else f"(xcopy{k}.")

    values = {
        "subcircuits": Markup("\n".join(subcircuits.values())),
        "bench": Markup(cut.text(own.values())),
        "common": Markup(cut.text(common)),
        "pins": [source[1] for source in common],
        "count": len(moves),
    }
    probes = {f"{n} {k}": inside(v, k) for k in range(len(moves)) for n, v in bench.probes.items()}
    copies = replace(bench, template="retina/calibrated/copies.j2", values=values, probes=probes)
    found = lab.measure(copies, deviation)
    results = np.array(
        [read(found | {n: found[f"{n} {k}"] for n in bench.probes}) for k in range(len(moves))]
    )
    return dict(zip(devices, (results[1:] - results[0]).reshape(len(devices), 2, -1), strict=True))


def _limiter(parts: Parts, k: int, lab: Lab) -> Effect:
    """The lower and the upper limit."""
    core, current = parts.core, _TYPICAL * parts.unit / parts.spec.layers()[k - 1].ratio
    sweep = Dc("vpush", core.level(lab, -_PUSH), core.level(lab, _PUSH), 2)
    ohms = (_PUSH - 1) * core.x_swing / current
    placed, probes = [parts.cell[f"xlimiter{k}"]], {"x": f"v(x{k})"}
    bench = parts.bench("limiter", placed, sweep, probes, node=f"x{k}", ohms=ohms)
    return _one_at_a_time(bench, lambda found: parts.states(found["x"], lab), lab)


def _mirror(parts: Parts, k: int, path: Path, standing: float, lab: Lab) -> Effect:
    """With the memory: the offset, the gain's terms of degree 1 and 2, and the drift in tau2."""
    at, tau, signal = parts.core.phases, parts.spec.tau2, min(-path.span[0], path.span[1]) / 2
    wait = 4.0 ** math.ceil(math.log(max(parts.spec.duration / tau, 16), 4))
    reads = at.start + tau * np.array([2, 4, 6, 6 + wait])
    total = [(0.0, -standing * parts.unit)]
    for time, level in zip(reads, (signal, -signal, 0), strict=False):
        total += [(time, total[-1][1]), (time + tau / 4, (level - standing) * parts.unit)]
    placed = [parts.cell[f"xmirror{k}"], parts.cell[f"xmemory{k}"]]
    placed.append(cut.rewired(parts.cell[f"xstate{k}"], {f"start{k}": "zero"}))
    volts: dict[str, float | clocks.Points] = {f"x{k}": parts.core.state_zero(lab)}
    analysis, probes = Tran(reads[-1], reads[-1] / 50), {"out": f"i(vx{k})"}
    bench = parts.bench(
        "held", placed, analysis, probes, volts=volts, currents={f"total{k}": total}
    )

    def read(found: Columns) -> Array:
        first, up, down, last = np.interp(reads, found["time"], found["out"]) / parts.unit
        drift = (last - first) / (4 + wait)
        up, down = up - first - 2 * drift, down - first - 4 * drift
        return np.array([first, (up - down) / 2 / signal, (up + down) / 2 / signal**2, drift])

    return _one_at_a_time(bench, read, lab)


def _conveyor(parts: Parts, lab: Lab) -> Effect:
    """The voltage at its input."""
    analysis, placed = Tran(parts.core.phases.holds[0], parts.core.phases.holds[0] / 30), []
    placed.append(parts.cell["xconveyor2"])
    bench = parts.bench("held", placed, analysis, {"sum": "v(sum2)"}, volts={"total2": bias.V_OUT})
    return _one_at_a_time(bench, lambda found: found["sum"][-1:], lab)


def _taps(parts: Parts, lab: Lab) -> Effect:
    """The voltage at each driver's tap, from the reference loop and its inverter."""
    own = cut.elements(parts.subcircuits["weight_bank"])
    drivers = [own.pop(f"x{driver.name}") for driver in parts.silicon.bank.drivers]
    probes = {driver[0]: f"v({driver[2]})" for driver in drivers}
    if not probes:
        return {}
    bench = parts.bench("held", list(own.values()), Op(), probes)
    found = _one_at_a_time(bench, lambda found: np.ravel([found[n] for n in probes]), lab)
    return {"xweights." * (path.split(".")[0] in own) + path: each for path, each in found.items()}


@dataclass(frozen=True)
class Group:
    """Transistors whose effects add. `changes` is threshold and gain × transistors × quantities."""

    keys: Array
    changes: Array

    @classmethod
    def of(cls, effect: Effect, depth: int, width: int) -> "Group":
        changes = np.reshape(list(effect.values()), (-1, 2, width)).swapaxes(0, 1)
        return cls(mismatch.keys(list(effect), depth), changes)

    def drawn(self, seed: int, instances: Array) -> Array:
        """instances × quantities, from the draws that the deck gives these instances' keys."""
        threshold, gain = mismatch.normals(seed, instances[:, np.newaxis] + self.keys)
        return np.asarray(threshold @ self.changes[0] + gain @ self.changes[1])


@dataclass(frozen=True)
class Effects:
    """A cell's `own` transistors, and the `shared` ones, move the same quantities in each layer.

    They are the lower and upper limits, `_mirror`'s four, and the volts at the conveyor's input.
    `synapses` gives each one's threshold and gain, and `levels` the volts of its line.
    """

    cells: Array
    own: Group
    shared: Group
    synapses: Array
    sigmas: tuple[float, float]
    levels: Group

    def drawn(self, seed: int) -> "Deviations":
        chip = np.zeros(1, np.uint64)
        layers = self.own.drawn(seed, self.cells) + self.shared.drawn(seed, chip)
        low, high, offset, gain, bend, drift, volts = layers.reshape(len(self.cells), 2, -1).T
        threshold, beta = mismatch.normals(seed, self.synapses[..., np.newaxis] + self.cells)
        return Deviations(
            np.stack([low, high], 1),
            offset,
            np.stack([gain, bend], 1),
            drift,
            volts,
            threshold * self.sigmas[0],
            beta * self.sigmas[1],
            self.levels.drawn(seed, chip).reshape(self.synapses.shape),
        )


@dataclass(frozen=True)
class Deviations:
    """One chip's `Effects`. `levels` is layers × 12, and the rest are layers × … × cells."""

    limits: Array
    offset: Array
    gain: Array
    drift: Array
    sum_volts: Array
    threshold: Array
    beta: Array
    levels: Array


_QUANTITIES = 7


def _driver_levels(parts: Parts, conveyor: Effect, lab: Lab) -> dict[str, Array]:
    """A driver is a conveyor whose OTAs share its input's error among them."""
    drivers, levels = parts.silicon.bank.drivers, dict(_taps(parts, lab))
    for driver, own in zip(drivers, np.eye(len(drivers)), strict=True):
        for path, change in conveyor.items():
            if path.startswith("xconveyor2.xota."):
                for k in range(driver.otas):
                    name = path.replace("xconveyor2.xota", f"xweights.x{driver.name}.xota{k + 1}")
                    levels[name] = change * own / driver.otas
            elif not path.startswith("xconveyor2."):
                levels[path] = levels.get(path, 0) + change * own
    return levels


def measure(parts: Parts, paths: list[Path], standing: Array, lab: Lab) -> Effects:
    """Every transistor is known by its path in the chip's deck, from which its draws follow."""
    scope = parts.scope
    conveyor, width = _conveyor(parts, lab), len(LAYERS) * _QUANTITIES
    every: dict[str, Array] = {}
    for k, path, current in zip(LAYERS, paths, standing, strict=True):
        ours = {name.replace("xconveyor2", f"xconveyor{k}"): v for name, v in conveyor.items()}
        at = (k - 1) * _QUANTITIES
        for effect in (_limiter(parts, k, lab), _mirror(parts, k, path, current, lab), ours):
            size = next(iter(effect.values())).shape[1]
            for name, change in effect.items():
                every.setdefault(name, np.zeros((2, width)))[:, at : at + size] = change
            at += size
    depth = scope.count(".") + 1
    own = {path: v for path, v in every.items() if path.split(".")[0] in parts.cell}
    shared = {scope + path: v for path, v in every.items() if path not in own}
    levels = _driver_levels(parts, conveyor, lab)
    levels = {scope * (not path.startswith("xweights.")) + path: v for path, v in levels.items()}
    lines = [f"w{name}" for layer in SYNAPSES for name in layer]
    drives = np.array([np.isin(lines, each.lines) for each in parts.silicon.bank.drivers], float)
    body = "\n".join(parts.subcircuits.values())
    ((name, synapse),) = hierarchy.transistors(body, lab.process, parts.cell["xb1"][-1]).items()
    return Effects(
        mismatch.keys([f"{scope}xcell_{label}" for label in parts.deck.values["cells"]]),
        Group.of(own, depth, width),
        Group.of(shared, 0, width),
        np.array([mismatch.keys([f"x{n}.{name}" for n in layer], depth) for layer in SYNAPSES]),
        mismatch.sigmas(lab.process, synapse),
        Group.of({path: v @ drives for path, v in levels.items()}, 0, len(lines)),
    )
