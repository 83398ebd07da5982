"""What a program read: as traces, with a row for each pixel, and as the report's figures."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from netgen.circuits.retina.chip.instructions import Load
from netgen.circuits.retina.chip.spec import RetinaChipSpec
from netgen.core.figures import TIME, Axis, Curves, Figure, HeatMap, Line, Listing
from netgen.core.traces import Array, Traces, frame
from netgen.model.simulation import Run, Simulation

MOST_SHOWN = 12


@dataclass(frozen=True)
class Scan:
    """The output pin in ±1 while one picture is read. Each pixel has from `starts` to `ends`."""

    time: Array
    pin: Array
    starts: Array
    ends: Array

    @property
    def samples(self) -> Array:
        return np.asarray(np.interp(self.ends, self.time, self.pin))

    def settling(self, wanted: Array, band: float) -> float:
        """The longest that a pixel takes to stay within `band` of `wanted`; NaN for never."""
        longest = 0.0
        for start, end, value in zip(self.starts, self.ends, wanted.flat, strict=True):
            time = np.linspace(start, end, 201)
            outside = np.flatnonzero(np.abs(np.interp(time, self.time, self.pin) - value) > band)
            if len(outside) and outside[-1] + 1 == len(time):
                return math.nan
            longest = max(longest, time[outside[-1] + 1] - start if len(outside) else 0.0)
        return longest


@dataclass(frozen=True, kw_only=True)
class Readout(Simulation):
    """The transistors give `scans`. The equations give how near a pixel came to a threshold.

    `closest` is that distance, and the threshold's line. `grey` is the first line that takes from
    the cores a value that is not at a limit.
    """

    scans: Mapping[str, Scan] = field(default_factory=dict)
    closest: tuple[float, int] = (math.inf, 0)
    grey: int | None = None


def table(pictures: Mapping[str, Array]) -> Traces:
    rows, columns = next(iter(pictures.values())).shape
    pixel = np.arange(rows * columns)
    places: dict[str, Array] = {"pixel": pixel, "row": pixel // columns, "column": pixel % columns}
    return frame({name: np.ravel(values) for name, values in {**places, **pictures}.items()})


def picture(spec: RetinaChipSpec, traces: Traces, name: str) -> Array:
    return np.asarray(traces[name]).reshape(spec.n.rows, spec.n.columns)


def readouts(run: Run[RetinaChipSpec]) -> list[Readout]:
    return [each for each in run.simulations if isinstance(each, Readout)]


def _drawn(title: str, values: Array) -> HeatMap:
    axes, (rows, columns) = (Axis("column"), Axis("row"), Axis("black is +1")), values.shape
    return HeatMap(title, *axes, np.arange(columns), np.arange(rows), values, (-1, 1), image=True)


def figures(run: Run[RetinaChipSpec]) -> list[Figure]:
    """The first and the last of many pictures are shown."""
    spec, program = run.spec, run.spec._assembled()
    loaded = {step.image for step in program.steps if isinstance(step, Load)}
    found: list[Figure] = [
        _drawn(f"Loaded: {name}", image) for name, image in spec._images().items() if name in loaded
    ]
    names = [read.name for read in program.reads]
    names = names[: MOST_SHOWN // 2] + names[MOST_SHOWN // 2 :][-MOST_SHOWN // 2 :]
    for name in names:
        for engine, traces in ((run.engine, run.traces), (run.against, run.reference)):
            if traces is not None:
                found.append(_drawn(f"Read: {name}, {engine}", picture(spec, traces, name)))
    for scan in (side.scans[names[-1]] for side in readouts(run) if side.scans):
        lines = [
            Line(scan.time, scan.pin, "pin"),
            Line(scan.ends, scan.samples, "samples", "points"),
        ]
        found.append(Curves(f"The output pin, reading {names[-1]}", TIME, Axis("value"), lines))
    numbered = (f"{k:3}  {line}" for k, line in enumerate(spec.program.split("\n")[:-1], 1))
    return [*found, Listing("Program", "\n".join(numbered))]
