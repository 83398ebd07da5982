"""Equations as the reference of a user's own deck. Nothing is compiled."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import ClassVar, Self

import numpy as np
from pydantic import model_validator

from netgen.analysis import figures, vectors
from netgen.circuits.base import Circuit
from netgen.circuits.ode import equations, listing, metrics, netlist
from netgen.circuits.ode.spec import OdeSpec, deck_path
from netgen.circuits.ode.survey import survey
from netgen.circuits.own import PREFIX
from netgen.circuits.own.circuit import OwnCircuit
from netgen.circuits.own.spec import OwnSpec, with_parameters
from netgen.core import fields, files, units
from netgen.core.errors import InputError, unknown
from netgen.core.figures import Figure
from netgen.core.traces import Traces, axis, frame
from netgen.engines.recording import Recorder
from netgen.metrics.metric import Metric
from netgen.model.dynamics import Dynamics
from netgen.model.overlays import column_figures
from netgen.model.simulation import ArraySimulation, Run, Simulation
from netgen.spice.lab import Lab

_EDGE = 1e-3  # of the duration: a run with `uic` has no sample at 0


class OwnOdeSpec(OwnSpec, OdeSpec):  # type: ignore[misc]
    @classmethod
    def _over(cls, base: Mapping[str, object], new: Mapping[str, object]) -> dict[str, object]:
        """A deck has no usual equations to fall back on."""
        return super()._over({"equations": {}, **base}, new)

    @model_validator(mode="after")
    def _probed(self) -> Self:
        if self.time_unit not in (None, 1) or self.area != 1:
            raise InputError(
                "with a netlist nothing is compiled, and the equations are in seconds; "
                "leave out time_unit and area"
            )
        cells = [f"_{label}" for label in self.grid.labels()] if self.n else [""]
        columns = [name + cell for name in self.equations for cell in cells]
        if not self.duration:
            raise InputError("duration is missing; give the length of the deck's transient")
        if not self.probes:
            raise InputError(f'probes is missing; add [probes], with {columns[0]} = "v(out)"')
        for name in self.probes.keys() - columns:
            with files.blame("probes"):
                raise unknown("state", name, columns[:20])
        return self


def _reference(spec: OwnOdeSpec, lab: Lab) -> Dynamics:
    seconds = lab.constant("time_unit", 1, "s", "a netlist's equations are in seconds")
    return netlist.reference(spec, survey(spec, lab), seconds)


def _transient(plots: list[Traces], duration: float, lab: Lab) -> Traces:
    """The deck's one transient, which must cover the equations' duration."""
    found = [plot for plot in plots if plot.columns[0] == "time" and len(plot) > 1]
    if len(found) != 1:
        raise InputError(
            f"the equations are held against one transient, and the deck leaves {len(found)}; "
            "give it one .tran card or tran command"
        )
    start, end = axis(found[0])[[0, -1]]
    span = f"from {units.show(start, 's')} to {units.show(end, 's')}"
    if start > _EDGE * duration or end < (1 - _EDGE) * duration:
        raise InputError(
            f"the deck's transient runs {span}, and the equations from 0 to "
            f"{units.show(duration, 's')}; change .tran, or duration"
        )
    if end > (1 + _EDGE) * duration:
        lab.warn(f"the deck runs {span}, and only the first {units.show(duration, 's')} is judged")
    return found[0]


def _is_whole(run: Run[OwnOdeSpec]) -> bool:
    return len(run.arrays) == len(run.simulations)


class OwnOde(OwnCircuit[OwnOdeSpec]):
    """With every state probed it is judged as a compiled system is; otherwise by its waveforms."""

    name = "ode"
    engines: ClassVar[tuple[str, ...]] = ("spice", "ideal")
    _finite_only = True

    def _formulas(self, spec: OwnOdeSpec) -> list[str]:
        return listing.equations(spec)

    def ideal(self, spec: OwnOdeSpec, lab: Lab) -> ArraySimulation:
        return equations.solve(_reference(spec, lab), lab)

    def spice(self, spec: OwnOdeSpec, lab: Lab) -> Simulation:
        dynamics, ran = _reference(spec, lab), self._ran(spec, lab)
        plot = _transient(_distinct(ran.plots), spec.duration, lab)
        lab.record.tables = {f"traces-{n}": table for n, table in enumerate(ran.plots, start=2)}
        time = axis(plot)
        time = np.unique([0, *time[time < spec.duration], spec.duration])
        columns = {}
        for name in filter(spec.probes.__contains__, dynamics.columns()):
            with files.blame(f"probes: {name}"):
                columns[name] = np.interp(time, axis(plot), vectors.read(plot, spec.probes[name]))
        if left := [name for name in dynamics.columns() if name not in columns]:
            lab.warn(
                f"{len(left)} of the states, such as {left[0]}, have no probe and are not judged"
            )
            return Simulation(frame({"time": time, **columns}), scalars=ran.scalars)
        states = np.column_stack([*columns.values()]).reshape(-1, *dynamics.start.shape)
        return replace(Recorder(dynamics, time).simulation([(time, states)]), scalars=ran.scalars)

    def measure(self, run: Run[OwnOdeSpec]) -> list[Metric]:
        if not _is_whole(run):
            return []
        theirs = {metric.name for metric in run.simulations[0].scalars}
        found = metrics.measure(run)  # type: ignore[arg-type]
        return [metric.prefixed("probed") if metric.name in theirs else metric for metric in found]

    def judge(self, run: Run[OwnOdeSpec], reference: Traces) -> list[Metric]:
        if _is_whole(run):
            return metrics.judge(run)  # type: ignore[arg-type]
        return super().judge(run, reference[["time", *run.spec.probes]])

    def figures(self, run: Run[OwnOdeSpec]) -> list[Figure]:
        if not _is_whole(run):
            probed = replace(run, traces=run.traces[["time", *run.spec.probes]])
            return column_figures(probed)
        wave = survey(run.spec, run.lab).behaviour != "pattern"
        return figures.figures(run, wave)


def _distinct(plots: list[Traces]) -> list[Traces]:
    """A deck with both `run` and a .meas card simulates the same thing twice."""
    return [
        plot
        for at, plot in enumerate(plots)
        if not any(
            plot.columns.intersection(other.columns).size > 1 and _same(plot, other)
            for other in plots[:at]
        )
    ]


def _same(one: Traces, other: Traces) -> bool:
    shared = one.columns.intersection(other.columns)
    return len(one) == len(other) and np.allclose(one[shared], other[shared], rtol=1e-6, atol=0)


def load(
    path: Path, written: tuple[tuple[str, str], ...], stop: float | None
) -> Circuit[OwnOdeSpec]:
    """`stop` is the end of the deck's transient, which is the usual duration."""
    about = "Length of the run; unset, that of the deck's transient"
    more = {
        "netlist": (str, fields.parameter(str(path), "The deck that is judged", parse=deck_path)),
        "duration": (float, fields.quantity(stop or 0, "s", about, ge=0)),
    }
    made = OwnOde(path, with_parameters(OwnOdeSpec, dict(written), **more))
    made.address = f"{PREFIX}{path}"
    return made
