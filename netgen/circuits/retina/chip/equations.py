"""The ideal engine: a program on exact memories, and on the equations of `cnn`."""

import math
import time
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from netgen.circuits.retina.chip import instructions as ops
from netgen.circuits.retina.chip.pictures import Readout, table
from netgen.circuits.retina.chip.spec import RetinaChipSpec
from netgen.circuits.retina.equations import TOLERANCE
from netgen.core import progress
from netgen.core.errors import TimedOut
from netgen.core.traces import Array
from netgen.spice.lab import Lab

STRIDE = 4.0  # time constants between two looks at whether the states still move
SATURATED = 0.95  # a state beyond this counts as held by its limiter


@dataclass
class _Machine:
    """A logic memory holds ±1. `closest` is the least distance from a threshold, and its line."""

    images: Mapping[str, Array]
    lab: Lab
    deadline: float
    memories: dict[str, Array] = field(default_factory=dict)
    pictures: dict[str, Array] = field(default_factory=dict)
    weights: ops.Weights = field(default_factory=ops.Weights)
    states: Array = field(default_factory=lambda: np.empty(0))
    closest: tuple[float, int] = (math.inf, 0)
    grey: int | None = None

    def value(self, operand: ops.Operand) -> Array:
        if isinstance(operand, str):
            return self.memories[operand]
        return np.full(self.images["image1"].shape, operand)

    def run(self, step: ops.Instruction) -> None:
        self.require_time(step)
        if isinstance(step, ops.Assignment):
            values = self.memories[step.target] = self.result(step)
            if isinstance(step, ops.Store | ops.Sum) and np.abs(values).min() < SATURATED:
                self.grey = self.grey or step.line.number
        elif isinstance(step, ops.SetWeights):
            self.weights = step.weights
        elif isinstance(step, ops.Evolve):
            self.states = self.evolved(step)
        elif isinstance(step, ops.Read):
            self.pictures[step.name] = self.memories[step.source]

    def result(self, step: ops.Assignment) -> Array:
        if isinstance(step, ops.Load):
            return self.images[step.image]
        if isinstance(step, ops.Store):
            return np.asarray(self.states[step.layer - 1])
        if isinstance(step, ops.Sum):
            first, second = step.factors
            return (first * self.value(step.input) + second * self.value(step.bias)).clip(-1, 1)
        if isinstance(step, ops.Threshold):
            excess = self.memories[step.source] - step.level
            self.closest = min(self.closest, (float(np.abs(excess).min()), step.line.number))
            return np.where(excess > 0 if step.above else excess < 0, 1.0, -1.0)
        assert isinstance(step, ops.Logic)
        operands: tuple[ops.Operand, ...] = step.operands or (0.0,)
        a, b = (self.value(operands[k]) > 0 for k in (0, -1))
        return np.asarray(np.where(step.table, 1.0, -1.0)[2 * a + b])

    def evolved(self, step: ops.Evolve) -> Array:
        from netgen.solve.full_range import samples

        layers = self.weights.layers
        weights = np.array([np.append(w.feedback, w.cross) / ratio for _, w, ratio in layers])
        forcing = np.array(
            [
                (w.b * self.value(step.inputs[k - 1]) + w.z * self.value(step.biases[k - 1]))
                / ratio
                for k, w, ratio in layers
            ]
        )
        start, count = np.array([*map(self.value, step.starts)]), math.ceil(step.span / STRIDE)
        tolerance = TOLERANCE / self.lab.tighten
        states = samples(start, weights, forcing, step.boundary, step.span / count, tolerance)
        before = next(states).copy()
        for _, now in zip(range(count), states, strict=False):
            if np.array_equal(now, before):
                break
            before = now.copy()
            self.require_time(step)
        return before

    def require_time(self, step: ops.Instruction) -> None:
        if time.monotonic() > self.deadline:
            raise TimedOut(
                f"ideal engine timed out after {self.lab.timeout:g} s, at {step.line}; "
                "shorten the run or raise --timeout"
            )


def solve(spec: RetinaChipSpec, lab: Lab) -> Readout:
    steps = spec._assembled().steps
    machine = _Machine(spec._images(), lab, time.monotonic() + lab.timeout)
    for step in progress.counted("ideal", steps, len(steps)):
        machine.run(step)
    return Readout(table(machine.pictures), closest=machine.closest, grey=machine.grey)
