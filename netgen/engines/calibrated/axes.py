"""A state as one axis of the tables: its range, its nodes, and its volts."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from netgen.core.errors import InputError
from netgen.core.traces import Array
from netgen.model.cells import Node, Readout
from netgen.model.dynamics import Dynamics, State

_MARGIN = (
    0.25  # of a span, on either side; of a logarithmic one, a factor of 40 below and 1.4 above
)
# Where a node waits while the other one ramps, as shares of the range: linear, then logarithmic
_LEVELS = np.array([[1 / 8, 3 / 8, 5 / 8, 7 / 8], [1 / 40, 1 / 12, 1 / 4, 2 / 3]])


@dataclass(frozen=True)
class TableAxis:
    """A state from `low` to `high`. Node k of n stands for origin + (high − origin)·(k/(n − 1))².

    `stride` is the voltage over which the state changes markedly, and `slew` how fast its node
    usually moves, in V/s. `mass` turns its rate into R, the weighted current of the tables.
    """

    name: str
    readout: Readout
    low: float
    high: float
    highest: float
    breakpoints: tuple[float, ...]
    stride: float
    slew: float
    mass: float
    capacitor: float

    @classmethod
    def of(cls, dynamics: Dynamics, state: State, node: Node, pace: float) -> "TableAxis":
        readout, (low, high) = node.readout.rising, state.span
        shift, margin = readout.shift, _MARGIN * (high - low)
        if readout.log and low + shift <= 0:
            raise InputError(f"{state} is read as a logarithm, so its span must be above zero")
        slope = float(readout.slope((high + shift) / 4 - shift if readout.log else low, high))
        stride = (1 if readout.log else margin) / slope
        wider = (low + shift) / 40 - shift, 1.4 * (high + shift) - shift
        low, high = node.bounds or (wider if readout.log else (low - margin, high + margin))
        breakpoints = tuple(x for x in dynamics.breakpoints(state) if low < x < high)
        highest, mass = min(high, node.highest), node.capacitor / slope
        return cls(
            state.name,
            readout,
            low,
            high,
            highest,
            breakpoints,
            stride,
            stride * pace,
            mass,
            node.capacitor,
        )

    @property
    def origin(self) -> float:
        return -self.readout.shift if self.readout.log else self.low

    @cached_property
    def least_mass(self) -> float:
        """Where the readout is steepest, the capacitor gives this much of M."""
        steepest = self.volts_per_unit(x := self.nodes(16)) * self.readout.weight(x)
        return min(self.mass, self.capacitor * float(steepest.min()))

    @property
    def floor(self) -> float:
        """The least share of the range that the tables hold."""
        return (self.low - self.origin) / (self.high - self.origin)

    def nodes(self, count: int) -> Array:
        shares = np.maximum(np.linspace(0, 1, count) ** 2, self.floor)
        return self.origin + (self.high - self.origin) * shares

    @property
    def levels(self) -> Array:
        return np.asarray(self.origin + (self.high - self.origin) * _LEVELS[int(self.readout.log)])

    def volts(self, count: int) -> Array:
        """Evenly spaced voltages that cover the range."""
        low, high = self.readout.voltage([self.low, self.high])
        return np.linspace(round(low - 1e-4, 4), round(high + 1e-4, 4), count)

    def volts_per_unit(self, x: Array) -> Array:
        """dV/dx, over a tenth of a stride either way."""
        volts, reach = self.readout.voltage(x), 0.1 * self.stride
        slope = self.readout.slope(
            self.readout.value(volts - reach), self.readout.value(volts + reach)
        )
        return 1 / (slope * self.readout.weight(x))


def paces(dynamics: Dynamics) -> Array:
    """How fast each state usually moves, in 1/s."""
    own = dynamics.pace.states
    return np.where(own > 0, own, 0.1 / dynamics.tau)


def axes(dynamics: Dynamics) -> tuple[TableAxis, ...]:
    parts = zip(dynamics.states, dynamics.transistors.nodes.values(), paces(dynamics), strict=True)
    return tuple(TableAxis.of(dynamics, *part) for part in parts)
