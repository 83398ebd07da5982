"""What reaches a cell through the lines that all share: the weights and the biases.

The bench has the chip's own bank and bias circuits. One cell loads them as the whole array would,
and stands for its mean. A second, the witness, only reads those lines, and rests at 0.
"""

from dataclasses import dataclass, replace

import numpy as np

from netgen.circuits.retina import clocks
from netgen.circuits.retina.calibrated import parts as cut
from netgen.circuits.retina.calibrated.parts import LAYERS, SYNAPSES, Parts, refusal
from netgen.circuits.retina.conveyor import Sources
from netgen.core.traces import Array, Columns
from netgen.spice.lab import Lab
from netgen.spice.netlist import Tran

FREE = 0.9  # the states within which the limiter is off
_DELAY, _EDGE = 0.25, 0.75  # of a step after the release, and its length; in tau2
_SHORTEST_LAG, _LAG_RATIO = 0.04, 2.5
_MAX_ERROR, _MAX_SHARE = 0.03, 0.15  # of a fit: in the units of z, and of the response's peak


@dataclass(frozen=True)
class Means:
    """Over the array, for each layer: the initial state, the input, and the bias's share."""

    start: tuple[float, ...]
    u: tuple[float, ...]
    z: tuple[float, ...]


@dataclass(frozen=True)
class Shared:
    """`lines` is layers × 12: the volts across each synapse at rest.

    `offsets` is layers × even times through the run: the current into the witness's state while
    the others stay as they start. When a layer's mean moves, the witness gets `coupling`, which is
    its layer × the moving layer × `lags`, times how far the mean is ahead of each lag.
    """

    lines: Array
    offsets: Array
    lags: Array
    coupling: Array


def _merged(driver: str) -> str:
    """A driver with one OTA in place of all those in parallel."""
    own = cut.elements(driver)
    otas = [own.pop(name) for name in list(own) if name.startswith("xota")]
    placed = [*own.values(), *cut.multiplied(otas[0], len(otas), cut.nodes(otas[0]))]
    head, *_, tail = (line for line in driver.replace("\n+", " ").split("\n") if line[:1] == ".")
    return f"{head}\n{cut.text(placed)}{tail}\n"


def _cells(parts: Parts) -> list[cut.Element]:
    own, shared = parts.deck.values["cell_pins"], parts.deck.values["shared_pins"]
    mean = ["xmean", *(pin.split("_")[0] for pin in own), *shared, "cnn_cell"]
    still = (f"witness_{pin}" if pin in ("x1", "x2", "y1", "y2") else "zero" for pin in own)
    witness = ["xwitness", *still, *shared, "cnn_cell"]
    driven = [line for driver in parts.silicon.bank.drivers for line in driver.lines]
    lines = [*parts.bias_lines, *driven]
    return [*cut.multiplied(mean, parts.spec.n.cells, lines), *cut.buffered([witness], lines)]


def _run(parts: Parts, means: Means, steps: Array, lab: Lab) -> Columns:
    """The calibration and a run's length, early in which each layer's mean takes its step."""
    core, at, tau = parts.core, parts.core.phases, parts.spec.tau2
    begin, end = at.start + _DELAY * tau, at.start + max(parts.spec.duration, 8 * tau)
    # ngspice stops at every corner of a source, so this one bounds its steps where they matter.
    pace = [*np.linspace(0.013, 0.987, 25) * at.start, *(begin + _times(end - begin, tau)[1:-1:2])]
    volts: Sources = {"pace": [(time, 0) for time in pace]}
    for k, start, u, z, step in zip(LAYERS, means.start, means.u, means.z, steps, strict=True):
        before, after = core.level(lab, start), core.level(lab, start + step)
        volts |= {f"x{k}": [(begin, before), (begin + _EDGE * tau, after)], f"start{k}": before}
        volts[f"witness_x{k}"] = zero = core.state_zero(lab)
        for name, level in ((f"u{k}", u), (f"z{k}", z)):
            volts[name] = clocks.step(at.drive, zero, core.level(lab, level), at.edge)
    probes = {f"x{k}": f"i(vwitness_x{k})" for k in LAYERS}
    probes |= {f"sum{k}": f"v(xwitness.sum{k})" for k in LAYERS}
    probes |= {f"w{name}": f"v(w{name})" for layer in SYNAPSES for name in layer}
    merged = {k: _merged(v) for k, v in parts.subcircuits.items() if k.startswith("weight_driver")}
    whole = replace(parts, subcircuits={**parts.subcircuits, **merged})
    placed = [*parts.bank, *_cells(parts)]
    return lab.measure(whole.bench("held", placed, Tran(end, end / 50), probes, volts=volts))


def _times(span: float, tau: float) -> Array:
    """From a step's beginning: even ones through it, then ever sparser."""
    later = _EDGE * tau + np.geomspace(0.07 * tau, span - _EDGE * tau, 28)
    return np.concatenate([np.linspace(0, _EDGE * tau, 11)[:-1], later])


def _ahead(times: Array, lags: Array) -> Array:
    """times × lags: how far a step of 1 is ahead of each lag's output."""
    rising, since = np.minimum(times, _EDGE)[:, np.newaxis], np.maximum(times - _EDGE, 0)
    return np.asarray(-lags / _EDGE * np.expm1(-rising / lags) * np.exp(-np.outer(since, 1 / lags)))


def _fit(basis: Array, response: Array, ratio: int) -> Array:
    weights = np.linalg.lstsq(basis, response, rcond=1e-3)[0]
    miss = np.sqrt(np.mean((basis @ weights - response) ** 2))
    if miss > _MAX_ERROR / ratio + _MAX_SHARE * np.abs(response).max():
        raise refusal("a weight line or a bias line rings when the states move")
    return np.asarray(weights)


def measure(parts: Parts, means: Means, lab: Lab) -> Shared:
    """Once with the means held, and once with a step in each layer's."""
    at, tau, duration = parts.core.phases, parts.spec.tau2, parts.spec.duration
    held = _run(parts, means, np.zeros(2), lab)

    def currents(found: Columns, times: Array) -> Array:
        each = [np.interp(at.start + times, found["time"], found[f"x{k}"]) for k in LAYERS]
        return np.array(each) / parts.unit

    lines = [
        [np.interp(at.loop, held["time"], held[f"w{name}"] - held[f"sum{k}"]) for name in names]
        for k, names in zip(LAYERS, SYNAPSES, strict=True)
    ]
    # The clock's edge at the release disturbs the first moments.
    offsets = currents(held, np.linspace(0, duration, 4 * int(duration / tau) + 2).clip(tau / 8))
    span = max(duration / tau, 8) - _DELAY
    times = _times(span, 1)
    lags = _SHORTEST_LAG * _LAG_RATIO ** np.arange(
        np.log(span / _SHORTEST_LAG) / np.log(_LAG_RATIO)
    )
    lags = np.append(lags, 1e3 * span)
    coupling, read = np.zeros((2, 2, len(lags))), (_DELAY + times) * tau
    for k, (start, only) in enumerate(zip(means.start, np.eye(2), strict=True)):
        step = (-FREE if start > 0 else FREE) - start
        moved = currents(_run(parts, means, step * only, lab), read) - currents(held, read)
        for n, layer in enumerate(parts.spec.layers()):
            coupling[n, k] = _fit(_ahead(times, lags), moved[n] / step, layer.ratio)
    return Shared(np.array(lines), offsets, lags, coupling)
