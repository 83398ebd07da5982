"""What a circuit asks of ngspice: a template, its values, an analysis and the vectors to keep."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from netgen.core.errors import InputError
from netgen.core.units import spice_number
from netgen.spice.block import Instance


def _numbers(*values: float) -> str:
    return " ".join(map(spice_number, values))


@dataclass(frozen=True)
class Tran:
    """A transient from 0 to `stop`. `max_step` defaults to a 500th of it."""

    stop: float
    max_step: float | None = None
    uic: bool = False

    @property
    def _step(self) -> float:
        return self.max_step or self.stop / 500

    def __str__(self) -> str:
        return f".tran {_numbers(self._step, self.stop, 0, self._step)}" + " uic" * self.uic


@dataclass(frozen=True)
class Dc:
    """A sweep of the source named `source`; `outer` repeats it at each value of a second one."""

    source: str
    start: float
    stop: float
    points: int
    outer: "Dc | None" = None

    @property
    def total(self) -> int:
        return self.points * (self.outer.points if self.outer else 1)

    def __str__(self) -> str:
        # ngspice adds steps up and compares with a fixed margin: ending half a step late keeps
        # the last point from being lost to rounding.
        step = (self.stop - self.start) / (self.points - 1)
        outer = str(self.outer).removeprefix(".dc") if self.outer else ""
        return f".dc {self.source} {_numbers(self.start, self.stop + step / 2, step)}{outer}"


@dataclass(frozen=True)
class Ac:
    """A small-signal sweep from `start` to `stop` hertz."""

    start: float
    stop: float
    per_decade: int = 20

    def __str__(self) -> str:
        if not 0 < self.start < self.stop:
            raise InputError("an AC sweep must rise from a positive frequency")
        # ngspice rounds the number of steps down, and sweeps for ever if that leaves none.
        points = max(self.per_decade, math.ceil(1.5 / math.log10(self.stop / self.start)))
        return f".ac dec {points} {_numbers(self.start, self.stop)}"


@dataclass(frozen=True)
class Op:
    """The operating point."""

    def __str__(self) -> str:
        return ".op"


@dataclass(frozen=True)
class Noise:
    """The noise at `output`, a voltage, from each device, over a sweep or else at 1 Hz.

    ngspice wants a `source` with `ac`.
    """

    output: str
    source: str
    sweep: Ac | None

    def __str__(self) -> str:
        points = str(self.sweep).removeprefix(".ac ") if self.sweep else "lin 1 1 1"
        return f".noise {self.output} {self.source} {points} 1"


Analysis = Tran | Dc | Ac | Op | Noise
# As a netlist's probes: every vector, under ngspice's own name
EVERY_VECTOR: Mapping[str, str] = {"all": "all"}


@dataclass(frozen=True)
class Netlist:
    """One ngspice run.

    `template` is a path under templates/, the absolute path of your own, or a list of placed blocks
    and plain lines. `probes` maps each column of the result to an ngspice vector such as "v(out)"
    or "i(vprobe)"; the swept variable comes first, named `axis` or else "time", "frequency" or
    "sweep". `options` add to netgen's, and `cards`, such as .ic lines, follow the template.
    """

    template: str | Path | Sequence[Instance | str]
    values: Mapping[str, Any]
    analysis: Analysis
    probes: Mapping[str, str]
    options: Mapping[str, float | str] = field(default_factory=dict)
    axis: str | None = None
    cards: Sequence[str] = ()
