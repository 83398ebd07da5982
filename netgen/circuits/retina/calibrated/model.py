"""All that is measured for one program of the array, at one condition."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np

from netgen.circuits.retina import netlist
from netgen.circuits.retina.calibrated import blocks, effects, shared
from netgen.circuits.retina.calibrated.parts import LAYERS, Parts, refusal
from netgen.circuits.retina.spec import CnnSpec
from netgen.core.errors import InputError
from netgen.core.traces import Array
from netgen.spice.lab import Constant, Lab
from netgen.spice.ngspice import runner

MAX_DRIFT = 2.0  # in the units of z
_OF_ONE_RUN = ("input1", "input2", "x1_init", "x2_init", "z1", "z2", "mismatch", "seed")
_ROUNDED = 4  # decimals of a line's volts on the benches, so that they serve other sizes too


@dataclass(frozen=True)
class Model:
    """`standing` is each conveyor's current at rest, and `constants` those of the design."""

    parts: Parts
    shared: shared.Shared
    synapses: blocks.Synapses
    standing: Array
    paths: list[blocks.Path]
    limiter: tuple[Array, Array]
    release: blocks.Release
    constants: Mapping[str, Constant]


def shares(spec: CnnSpec) -> Array:
    """layers × 2 × cells: the states on the gates of the input's synapse and of the bias's."""
    gates = np.array([(layer.u.ravel(), layer.z.ravel()) for layer in spec.layers()], float)
    for _, z in gates:
        z /= z[np.abs(z).argmax()] or 1
    return gates


def _means(spec: CnnSpec) -> shared.Means:
    """Rounded, so that like pictures share their benches."""
    start = np.clip([layer.start.mean() for layer in spec.layers()], -shared.FREE, shared.FREE)
    means = np.vstack([start, shares(spec).mean(axis=2).T]).round(1) + 0.0
    return shared.Means(*map(tuple, means.tolist()))


def _check_drift(spec: CnnSpec, offsets: Array, lab: Lab) -> None:
    for k, layer, offset in zip(LAYERS, spec.layers(), offsets, strict=True):
        drift = layer.ratio * (offset[-1] - offset[0])
        cause = (
            f"layer {k}'s hold capacitors leak, or its bias lines are still settling: by the end "
            f"they shift z{k} by about {drift:+.2g}"
        )
        if abs(drift) > MAX_DRIFT:
            raise refusal(cause)
        if abs(drift) > netlist.MAX_DRIFT:
            lab.warn(f"{cause}; shorten the run, or lower tau2 or the temperature")


def _measure(spec: CnnSpec, means: shared.Means, lab: Lab) -> Model:
    parts = Parts.of(spec, lab)
    common = shared.measure(parts, means, lab)
    _check_drift(parts.spec, common.offsets, lab)
    volts = common.lines.round(_ROUNDED) + 0.0
    synapses = blocks.synapses(parts, volts, lab)
    standing = (parts.core.i_bias / parts.unit - synapses.signal[..., 0].sum(axis=1)).round(2)
    return Model(
        parts,
        common,
        synapses,
        standing,
        blocks.paths(parts, volts, standing, lab),
        blocks.limiter(parts, lab),
        blocks.release(parts, synapses.gate, lab),
        dict(lab.record.constants),
    )


def _identity(spec: CnnSpec, lab: Lab) -> Hashable:
    """All that the benches depend on, but for the maps' means."""
    largest = [layer.z.flat[np.abs(layer.z).argmax()] for layer in spec.layers()]
    fields = [(name, value) for name, value in vars(spec).items() if name not in _OF_ONE_RUN]
    return repr((fields, largest, spec.duration, lab.design_corner, lab.design_temp, lab.retrim))


def nominal(spec: CnnSpec, lab: Lab) -> Model:
    """The matched chip. Of the maps, only their means and the largest biases enter."""
    runner.executable()  # there is no model to fall back on
    if not spec.calibrate:
        raise InputError(
            "with calibrate = false the weights' offset overloads the cell, which the calibrated "
            "model does not cover; use --engine spice"
        )
    means = _means(spec)
    model = lab.remember(("cnn", _identity(spec, lab), means), partial(_measure, spec, means))
    lab.record.constants.update(model.constants)
    return model


def deviations(model: Model, spec: CnnSpec, seed: int, lab: Lab) -> effects.Deviations:
    """The chip that `seed` names. All chips of a design share their benches."""
    measure = partial(effects.measure, model.parts, model.paths, model.standing)
    return lab.remember(("cnn effects", _identity(spec, lab)), measure).drawn(seed)
