"""Which transistors a feature's spread over chips comes from."""

import math
from dataclasses import replace

import numpy as np

from netgen.circuits.reaction_diffusion import calibrated
from netgen.circuits.reaction_diffusion.behaviour import Observed
from netgen.circuits.reaction_diffusion.spec import Medium
from netgen.ground import progress
from netgen.ground.errors import InputError, unknown
from netgen.ground.traces import Array
from netgen.spice.lab import Lab

MAX_CELLS = 64
_TOLERANCE, _STEP = 1e-7, 0.1  # the step is a share of the coefficient's own σ


def contributions(spec: Medium, lab: Lab, feature: str = "delay") -> dict[str, float]:
    """The σ that each transistor gives the feature, largest first; their squares add up.

    A name such as "cell.xu.tail" stands for that transistor in every cell. The figures are linear:
    they come from the feature's slope along each coefficient of each block, on the nominal chip.
    """
    if spec.shape.cells > MAX_CELLS:
        raise InputError(f"n = {spec.shape} is too large for this; the limit is {MAX_CELLS} cells")
    calibration = calibrated.Calibration.of(spec, lab)
    model = calibrated.Model(spec.replace(tolerance=_TOLERANCE), calibration.tables)
    parts, placed = calibration.parts(model.tables), calibration.placement
    blocks = parts["bias"].effects
    none = {name: np.zeros((len(placed.keys[name]), blocks[name].shape[1])) for name in blocks}

    def measured(changes: dict[str, Array]) -> float:
        shifts = {name: calibrated.arranged(spec, placed, name, c) for name, c in changes.items()}
        found = Observed(spec, replace(model, shifts=shifts).run(lab.timeout))
        if feature not in found.features:
            raise unknown("feature", feature, found.features)
        if not math.isfinite(found[feature]):
            raise InputError(f"the nominal chip has no {feature}, or is on the edge of losing it")
        return found[feature]

    def spreads(part: str, block: str) -> Array:
        """transistors × coefficients, for one σ of each transistor."""
        return np.hypot(*parts[part].sigmas)[:, np.newaxis] * parts[part].effects[block]

    base, found = measured(none), dict[str, float]()
    shared = np.zeros(len(parts["bias"].names))
    for block in blocks:
        steps = _STEP * np.linalg.norm(spreads(block, block), axis=0)
        slopes = np.zeros_like(none[block])
        for instance, index in np.argwhere(slopes + steps > 0):
            progress.report(f"varying each {block}", instance / len(slopes))
            change = none[block].copy()
            change[instance, index] = steps[index]
            slopes[instance, index] = (measured(none | {block: change}) - base) / steps[index]
        progress.report(f"varying each {block}", 1)
        each = np.linalg.norm(spreads(block, block) @ slopes.T, axis=1)
        found |= {f"{block}.{n}": float(s) for n, s in zip(parts[block].names, each, strict=True)}
        shared += spreads("bias", block) @ slopes.sum(axis=0)
    found |= {f"bias.{n}": abs(float(s)) for n, s in zip(parts["bias"].names, shared, strict=True)}
    return dict(sorted(found.items(), key=lambda item: -item[1]))
