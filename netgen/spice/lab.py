"""`Lab`: renders and simulates netlists at one process, corner, temperature and supply."""

import math
from collections.abc import Callable, Hashable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Protocol, TypeVar, runtime_checkable

import numpy as np
from markupsafe import Markup

from netgen.core import cache, files
from netgen.core.errors import InputError, SimulationError, SimulatorMissing, one_line
from netgen.core.spec import Model, Spec
from netgen.core.traces import Columns, Traces
from netgen.spice import collisions, deck, hierarchy, includes, mismatch, render, subcircuits
from netgen.spice import process as processes
from netgen.spice.netlist import EVERY_VECTOR, Dc, Netlist, Noise, Op, Tran
from netgen.spice.ngspice import log, runner
from netgen.spice.process import models, probe

BOLTZMANN = 8.617333262e-5  # V/K

T = TypeVar("T")
_RETRY_GMIN = 1e-14
_WARNINGS = "netgen: warnings"  # a column that holds a bench's warnings, in the cache too
_RETRY_WARNING = (
    "a bench found no operating point behind the models' series resistance, and ran again with "
    f"gmin={_RETRY_GMIN:g}, which leaks {_RETRY_GMIN * 1e15:g} fA a volt across each junction; "
)
_MEMORY_SIZE = 96
_memory: dict[Hashable, tuple[Any, list[str]]] = {}


class _Unsettled(SimulationError):
    """No operating point converged."""


@dataclass(frozen=True)
class Constant:
    """A constant of the reference equations, measured on a separate bench."""

    value: float
    unit: str
    method: str


@dataclass
class Record:
    """The constants, warnings, deck and log of a run so far."""

    constants: dict[str, Constant] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    deck: str | None = None
    log: str | None = None
    tables: dict[str, Traces] = field(default_factory=dict)  # a user's deck's other plots
    written: Mapping[str, Path] = field(default_factory=dict)  # and the files that it wrote

    def aside(self) -> "Record":
        """A record whose warnings reach this one, and whose constants do not."""
        return Record(warnings=self.warnings)


@runtime_checkable
class Measured(Protocol):
    """A block whose reference currents and initial conditions depend on the process."""

    def measured(self, lab: "Lab") -> Mapping[str, object]:
        """Its parameters, with the values that follow from them."""


@dataclass(frozen=True)
class Lab:
    """Renders and simulates netlists at one process, corner and temperature.

    `seed` names a mismatched chip; `tighten` divides ngspice's tolerances; `folder` receives the
    deck and log; `spice_cells` is the hybrid engine's selection, as the user wrote it.
    `meanwhile` is work to do while ngspice runs the judged circuit.
    """

    process_name: str = "generic035"
    corner: str = "typical"
    temp: float = 27.0
    seed: int | None = None
    title: str = "bench"
    timeout: float = runner.DEFAULT_TIMEOUT
    use_cache: bool = True
    tighten: float = 1.0
    folder: Path | None = None
    spice_cells: str | None = None
    meanwhile: Callable[[], None] | None = field(default=None, compare=False, repr=False)
    record: Record = field(default_factory=Record, compare=False)
    supply: float | None = None
    design_corner: str = "typical"
    design_temp: float = 27.0
    retrim: bool = False
    reuse: bool = False  # whether even the judged run may come from the cache
    _measured: dict[str, Columns] = field(default_factory=dict, compare=False, repr=False)

    @classmethod
    def of(cls, spec: Spec, **options: Any) -> "Lab":
        """The lab for a spec's conditions. Refuses a process or corner that does not exist."""
        return cls(**options).at(spec).checked()

    def checked(self) -> "Lab":
        process = processes.load(self.process_name)
        process.section(self.corner)
        with files.blame("design_corner"):
            process.section(process.design_corner(self.design_corner))
        return self

    def at(self, spec: Spec) -> "Lab":
        """This lab, at a spec's conditions."""
        conditions = {name: vars(spec)[name] for name in spec._conditions()}
        seed = spec.seed if spec.mismatch else None
        return replace(self, process_name=spec.process, seed=seed, **conditions)

    @property
    def is_nominal(self) -> bool:
        """Whether the corner, temperature and supply are those that the chip is designed at."""
        designed = self.process.design_corner(self.design_corner), self.design_temp
        same = (self.corner, self.temp) == designed
        return same and self.vdd == self.process.supply

    @cached_property
    def nominal(self) -> "Lab":
        """The lab that sizes the silicon."""
        if self.is_nominal:
            return self
        corner = self.process.design_corner(self.design_corner)
        return replace(self, corner=corner, temp=self.design_temp, supply=None)

    @property
    def trimming(self) -> "Lab":
        """The lab that trims the settings."""
        return self if self.retrim else self.nominal

    @cached_property
    def process(self) -> processes.Process:
        """The process as its file describes it, fitted to how its models behave."""
        process = described = processes.load(self.process_name)
        if not processes.packaged(self.process_name) and self.has_ngspice:
            process = probe.fit(process, self.corner, self.use_cache, self.timeout)
        if process.series_resistance != described.series_resistance:
            self.warn(probe.NO_RESISTANCE.format(process.name))
        if process.random:
            self.warn(probe.RANDOM.format(process.name))
        return process

    @property
    def vdd(self) -> float:
        """The supply voltage."""
        return self.supply or self.process.supply

    @property
    def ut(self) -> float:
        """The thermal voltage."""
        return BOLTZMANN * (self.temp + 273.15)

    @property
    def has_ngspice(self) -> bool:
        """Whether ngspice is installed. If not, the ideal engine uses nominal constants."""
        try:
            runner.executable()
        except SimulatorMissing:
            return False
        return True

    def warn(self, message: str) -> None:
        """Adds a warning to the result."""
        if message not in self.record.warnings:
            self.record.warnings.append(message)

    def constant(
        self, name: str, value: float, unit: str, method: str, *, signed: bool = False
    ) -> float:
        """Lists a constant in the result, with how it was measured, and returns it.

        Refuses one that is not finite, and a negative capacitance unless it is `signed`.
        """
        if not math.isfinite(value) or (unit == "F" and value < 0 and not signed):
            raise InputError(
                f"{name} on {self.process.name} came out as {value:.3g} {unit}, which physics "
                f"forbids ({method}); check the models' parameters at this size and bias"
            )
        self.record.constants[name] = Constant(float(value), unit, method)
        return float(value)

    def _block_values(self, block: Model) -> Mapping[str, object]:
        if isinstance(block, Measured):
            return block.measured(replace(self, record=self.record.aside()))
        return dict(block)

    def body(self, netlist: Netlist, deviation: mismatch.Deviation | None = None) -> str:
        """The rendered template, with this chip's mismatch or else the given deviations."""
        with working_in(self):
            text = render.render(
                netlist.template, netlist.values, self.process, self.vdd, self._block_values
            )
        cells = netlist.values.get("cells")
        if isinstance(cells, Markup) and cells[cells.rfind("\n") + 1 :] not in text:
            raise InputError(f"{netlist.template} has no {{{{ cells }}}} line for the instances")
        text += "\n" * (text[-1:] != "\n")
        text += "".join(f"{one_line(card)}\n" for card in netlist.cards)
        if deviation is None and self.seed is not None:
            paths = list(hierarchy.transistors(text, self.process))
            deviation = mismatch.drawn(self.process, self.seed, paths)
        for path in collisions.check(netlist.template, text, self.process, self.corner, self.temp):
            if deviation:
                self.warn(
                    f"the transistors in {one_line(path)} get no mismatch, since a SPICE card "
                    "includes them; place them in a template, with the nmos and pmos macros"
                )
        return mismatch.apply(text, self.process, deviation) if deviation else text

    def deck(
        self, netlist: Netlist, deviation: mismatch.Deviation | None = None, body: str | None = None
    ) -> str:
        """The standalone deck. `body` stands in for the rendered template."""
        title = self.title + ("" if self.seed is None else f", mismatch seed {self.seed}")
        body = body or self.body(netlist, deviation)
        conditions = (self.process, self.corner, self.temp)
        return deck.standalone(title, body, netlist, *conditions, self.tighten)

    def library(self, netlist: Netlist, name: str | None = None) -> str:
        """The subcircuits alone. With `name`, they can stand beside another copy."""
        body = self.body(netlist)
        body = body if name is None else subcircuits.renamed(body, name)
        return deck.library(self.title, body, netlist, self.process, self.corner, self.temp)

    def keep(self, deck_text: str, log_text: str | None = None) -> None:
        """Saves the run's deck and log in the result, and in the output folder."""
        self.record.deck, self.record.log = deck_text, log_text
        if self.folder:
            files.write_text(self.folder / runner.DECK, deck_text)
            if log_text is not None:
                files.write_text(self.folder / runner.LOG, log_text)

    def simulate(self, netlist: Netlist) -> Columns:
        """Runs the circuit that is being judged. Never cached, unless the lab may `reuse` it."""
        if self.reuse:
            return self.measure(
                netlist, None if self.seed is None else mismatch.drawn(self.process, self.seed)
            )
        return self.simulate_body(self.body(netlist), netlist)

    def simulate_body(self, body: str, netlist: Netlist) -> Columns:
        """Runs a netlist's analysis on `body`, and keeps the deck and log."""
        text = self.deck(netlist, body=body)
        self.keep(text)
        columns, log_text = self._run(text, netlist, self.folder, self.meanwhile)
        for message in log.warnings(log_text):
            self.warn(message)
        self.keep(text, log_text)
        return columns

    def measure(self, netlist: Netlist, deviation: mismatch.Deviation | None = None) -> Columns:
        """Runs a separate bench on nominal transistors, or with `deviation`. Cached on disk."""
        text = replace(self, seed=None, title="bench").deck(netlist, deviation)
        names = repr((netlist.axis, dict(netlist.probes)))
        retry = [_RETRY_WARNING + probe.remedy(self.process)] if self.process.min_abstol else []
        key = cache.key(text, names, includes.fingerprint(text), runner.banner(), _WARNINGS, *retry)

        def compute() -> Columns:
            keep, warnings = self.folder and self.folder / "failed-bench", []
            try:
                columns, log_text = self._run(text, netlist, keep)
            except _Unsettled:
                if not retry:
                    raise
                # Behind a series resistance, rounding can outweigh a node's conductance.
                leakier = replace(netlist, options={**netlist.options, "gmin": _RETRY_GMIN})
                again, warnings = replace(self, seed=None).deck(leakier, deviation), retry
                columns, log_text = self._run(again, netlist, keep)
            warnings = [*warnings, *log.warnings(log_text)]
            return columns | {_WARNINGS: np.array(warnings)} if warnings else columns

        if key not in self._measured:
            self._measured[key] = cache.cached(key, compute) if self.use_cache else compute()
        columns = {name: values.copy() for name, values in self._measured[key].items()}
        for message in columns.pop(_WARNINGS, ()):
            self.warn(str(message))
        return columns

    @cached_property
    def _stamp(self) -> Hashable:
        """Everything that a bench's result depends on, except its netlist."""
        sources = cache.key(models.digest(self.process, self.corner), repr(self.process))
        return (
            sources,
            self.corner,
            self.temp,
            self.vdd,
            self.tighten,
            runner.banner(),
            render.render,
        )

    def remember(self, what: Hashable, compute: Callable[["Lab"], T]) -> T:
        """Caches the result of `compute` in memory. The key `what` must cover its inputs.

        Finding a bench on disk means rendering it, which takes longer than a fast engine's run.
        """
        key = (self._stamp, what)
        entry = _memory.pop(key, None) if self.use_cache else None
        if entry is None:
            lab = replace(self, seed=None, record=Record())
            entry = compute(lab), lab.record.warnings
        _memory[key] = entry
        if len(_memory) > _MEMORY_SIZE:
            del _memory[next(iter(_memory))]
        for message in entry[1]:
            self.warn(message)
        return entry[0]

    def _output(
        self,
        text: str,
        verify: Callable[[runner.Output], str | None],
        stop: float | None,
        keep: Path | None,
        meanwhile: Callable[[], None] | None,
    ) -> runner.Output:
        return runner.run(
            text, verify=verify, stop=stop, timeout=self.timeout, keep=keep, meanwhile=meanwhile
        )

    def _run(
        self,
        text: str,
        netlist: Netlist,
        keep: Path | None,
        meanwhile: Callable[[], None] | None = None,
    ) -> tuple[Columns, str]:
        analysis = netlist.analysis
        every = netlist.probes == EVERY_VECTOR
        vectors = {} if every else {name: vector.lower() for name, vector in netlist.probes.items()}
        which = 0 if isinstance(analysis, Noise) else -1  # the spectra come before their integrals

        def verify(output: runner.Output) -> str | None:
            plot = output.plots[which]
            if missing := sorted(set(vectors.values()) - set(_positions(plot.names))):
                return f"has no vector {missing[0]}"
            if isinstance(analysis, Dc) and len(plot.values) != analysis.total:
                return f"gave {len(plot.values)} of the sweep's {analysis.total} points"
            early = isinstance(analysis, Tran) and runner.stopped_early(plot, analysis.stop)
            if not early and (cause := log.unsettled(output.log)):
                if self.process.min_abstol:
                    cause += ". Rounding in the models' series resistance can cause this; "
                    cause += probe.remedy(self.process)
                raise _Unsettled(f"failed: {cause}")
            return early or None

        stop = analysis.stop if isinstance(analysis, Tran) else None
        output = self._output(text, verify, stop, keep, meanwhile)
        plot = output.plots[which]
        index = _positions(plot.names)
        columns: Columns = {}
        if not isinstance(analysis, Op):
            axis = netlist.axis or {Tran: "time", Dc: "sweep"}.get(type(analysis), "frequency")
            columns[axis] = plot.values[:, 0].real
        vectors = {name: name for name in plot.names} if every else vectors
        columns |= {column: plot.values[:, index[vector]] for column, vector in vectors.items()}
        return columns, output.log


def _positions(names: list[str]) -> dict[str, int]:
    """Each vector's place. A device's quantity, saved as @m1[id], may come back as i(@m1[id])."""
    found = {name: position for position, name in enumerate(names)}
    return found | {name[2:-1]: at for name, at in found.items() if name[1:3] == "(@"}


# The lab of the circuit whose methods or templates are running. See `Integrator.__getattribute__`.
working_lab: ContextVar[Lab | None] = ContextVar("working_lab", default=None)


@contextmanager
def working_in(lab: Lab | None) -> Iterator[None]:
    token = working_lab.set(lab)
    try:
        yield
    finally:
        working_lab.reset(token)
