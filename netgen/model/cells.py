"""The transistors that hold a cell's states, and how an array of such cells is wired."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from netgen.core.errors import InputError
from netgen.core.geometry import Shape
from netgen.core.traces import Array

SIDES = {"west": (0, -1), "east": (0, 1), "north": (-1, 0), "south": (1, 0)}


def _extended(at: ArrayLike, x: Array, y: Array) -> Array:
    below, above = np.minimum(at - x[0], 0), np.maximum(at - x[-1], 0)
    first, last = (y[1] - y[0]) / (x[1] - x[0]), (y[-1] - y[-2]) / (x[-1] - x[-2])
    return np.asarray(np.interp(np.asarray(at), x, y) + first * below + last * above)


class Readout:
    """How a state is read from its node: `values` at `voltages`, which rise or fall steadily.

    Between and beyond the points it is a straight line, or an exponential if `log`. The node then
    holds the logarithm of the state plus `shift`.
    """

    def __init__(
        self, voltages: ArrayLike, values: ArrayLike, log: bool = False, shift: float = 0
    ) -> None:
        self.log, self.shift, volts = log, shift, np.asarray(voltages, dtype=float)
        with np.errstate(all="ignore"):
            levels = self._level(values)
        if volts.ndim != 1 or len(volts) < 2 or levels.shape != volts.shape:
            raise InputError("a Readout needs two or more voltages, and a value for each")
        order = np.argsort(volts)
        self.voltages, self.levels = volts[order], levels[order]
        self.sign = 1 if self.levels[-1] > self.levels[0] else -1
        finite = np.isfinite([volts, levels]).all()
        if not finite or np.diff([self.voltages, self.sign * self.levels]).min() <= 0:
            raise InputError(
                "a Readout's values must rise or fall steadily with its voltages, "
                "and with log=True be above zero"
            )

    @property
    def _identity(self) -> Hashable:
        """Equal for readouts that are the same."""
        return self.log, self.shift, self.voltages.tobytes(), self.levels.tobytes()

    @cached_property
    def rising(self) -> "Readout":
        """Itself, or if it falls the same for the node's voltage negated, as the benches see it."""
        return (
            self
            if self.sign > 0
            else Readout(-self.voltages, self.value(self.voltages), self.log, self.shift)
        )

    def _level(self, value: ArrayLike) -> Array:
        """What the voltage follows in straight lines: the state, or its logarithm."""
        return np.asarray(np.log(np.add(value, self.shift)) if self.log else value, dtype=float)

    def value(self, voltage: ArrayLike) -> Array:
        """The state at a node voltage."""
        level = _extended(voltage, self.voltages, self.levels)
        return np.exp(level) - self.shift if self.log else level

    def voltage(self, value: ArrayLike) -> Array:
        """The node voltage for a state."""
        return _extended(self._level(value), self.levels[:: self.sign], self.voltages[:: self.sign])

    def slope(self, low: ArrayLike, high: ArrayLike) -> Array:
        """Between two values, the rise for each volt of the state, or of its logarithm."""
        rise = self._level(high) - self._level(low)
        return np.asarray(rise / (self.voltage(high) - self.voltage(low)))

    def weight(self, value: Array) -> Array:
        """What a node's current is multiplied by to make it proportional to the state's rate."""
        return value + self.shift if self.log else np.ones_like(value)


@dataclass(frozen=True)
class Node:
    """The node that holds a state, with its `capacitor`. By default the state is its voltage.

    The calibrated engine tabulates the state between `bounds`; unset, a little beyond its span.
    The ramps that measure capacitance stop at the state `highest`. Set it if the cell's inner nodes
    saturate above some level, and take long to come back.
    """

    name: str
    capacitor: float
    readout: Readout = field(default_factory=lambda: Readout([0, 1], [0, 1]))
    bounds: tuple[float, float] | None = None
    highest: float = np.inf


@dataclass(frozen=True)
class Cells:
    """The deck of a cell, or of an array of them. `nodes` and `links` go by the state's name.

    `template` defines the subcircuits, supplies and bias, and has `{{ cells }}` where netgen is to
    place the instances, `count` of them cells. If that is inside a subcircuit, `scope` is its
    instance. A cell's first pins are its `nodes`; a link's are its own node and the neighbour's.
    `cell` and `links` give the rest of those lines: the shared pins, and the subcircuit's name.
    `options` and `probes` add to a transient's.

    `key` is an optional shortcut: any hashable value that changes whenever the deck does. With it,
    netgen finds cached tables without rendering the template.
    """

    template: str | Path
    values: Mapping[str, object]
    nodes: Mapping[str, Node]
    cell: str
    links: Mapping[str, str] = field(default_factory=dict)
    scope: str = ""
    options: Mapping[str, float | str] = field(default_factory=dict)
    probes: Mapping[str, str] = field(default_factory=dict)
    key: Hashable = None

    def line(self, name: str, nodes: Sequence[str], link: str | None = None) -> str:
        """Places a cell, or a link of the state `link`."""
        return " ".join([name, *nodes, self.links[link] if link else self.cell])

    def voltage(self, node: str) -> str:
        """ngspice's name for the voltage of a node among the instances."""
        return f"v({self.scope}.{node})" if self.scope else f"v({node})"

    def source(self, name: str) -> str:
        """ngspice's name for a voltage source among the instances."""
        return (f"v.{self.scope}.{name}" if self.scope else name).lower()


def neighbours(
    shape: Shape, periodic: bool, cells: Sequence[int] | None = None
) -> Iterator[tuple[int, str, int]]:
    """Each of `cells`, or of all, a side of it, and its neighbour there. Cells count row by row."""
    rows, columns = shape.rows, shape.columns
    for cell in range(rows * columns) if cells is None else cells:
        for side, (down, right) in SIDES.items():
            row, column = cell // columns + down, cell % columns + right
            other = row % rows * columns + column % columns
            if other != cell and (periodic or (0 <= row < rows and 0 <= column < columns)):
                yield cell, side, other
