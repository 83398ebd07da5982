"""A loop of the user's own, closed round a built-in circuit or a deck."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TypeAlias

import numpy as np

from netgen.circuits import registry
from netgen.core import files, units
from netgen.core.errors import InputError, one_line, quote, unknown
from netgen.core.spec import Spec
from netgen.core.traces import Array, Traces, frame
from netgen.harness import folder, own_deck
from netgen.harness.api import Output, as_path, warned
from netgen.harness.job import CircuitLike, Job, SpecLike, parse_timeout, resolve, wants_report
from netgen.harness.result import Result
from netgen.model.overlays import column_figures
from netgen.model.simulation import Run
from netgen.spice import foreign, lockstep, lockstep_deck
from netgen.spice.lab import Lab
from netgen.spice.netlist import Tran

Controller: TypeAlias = Callable[[float, dict[str, float]], Mapping[str, float | str] | None]

_NOT_REPEATABLE = "# A Python controller drove this run. It is not in this file.\n"


def _level(source: str, value: object) -> float:
    return units.parse(value, "A" if source[:1].lower() == "i" else "V")


class _Loop:
    """Calls the controller, holds the sources between its calls, and keeps a row for each."""

    def __init__(
        self, controller: Controller, drive: Mapping[str, float | str], sense: Sequence[str]
    ) -> None:
        if not callable(controller):
            raise InputError("controller must be a function of (time, sensed)")
        if not isinstance(drive, Mapping) or not drive:
            raise InputError('drive must map sources to their first values, as in {"vin": 0}')
        self.controller, self.rows = controller, list[list[float]]()
        self.sense = [sense] if isinstance(sense, str) else list(sense)
        self.levels: dict[str, float] = {}
        for name, value in drive.items():
            with files.blame(f"drive {quote(name)}"):
                self.levels[str(name)] = _level(str(name), value)
        self.spelling = {name.lower(): name for name in self.levels}

    def step(self, time: float, sensed: Array) -> tuple[Array, Array]:
        values = sensed.tolist()
        self.rows.append([time, *values, *self.levels.values()])
        answer = self.controller(time, dict(zip(self.sense, values, strict=True)))
        try:
            self._set({} if answer is None else answer)
        except InputError as error:
            raise InputError(f"controller, at {units.show(time, 's')}: {error}") from None
        return np.array([*self.levels.values()]), np.zeros(len(self.levels))

    def _set(self, answer: object) -> None:
        if not isinstance(answer, Mapping):
            raise InputError(f"it returned {quote(answer)}; expected a dict of sources, or None")
        for name, value in answer.items():
            source = self.spelling.get(str(name).lower())
            if source is None:
                raise unknown("driven source", name, self.levels)
            is_scalar_array = isinstance(value, np.ndarray) and value.ndim == 0
            self.levels[source] = _level(source, value.item() if is_scalar_array else value)

    def run(self, opened: lockstep_deck.Opened, lab: Lab) -> Traces:
        """Under ngspice's names. A circuit's own reading of them assumes its own stimulus."""
        ran = lockstep.run(
            opened.text,
            self.step,
            drive=dict(self.levels),
            sense=self.sense,
            stop=opened.stop,
            timeout=lab.timeout,
            keep=lab.folder,
        )
        lab.keep(opened.text, ran.log)
        for message in [*opened.warnings, *foreign.Deck(opened.text).warnings(ran)]:
            lab.warn(message)
        saved = zip(ran.plots[-1].names, ran.plots[-1].values.T, strict=True)
        own = zip(["time", *self.sense, *self.levels], np.array(self.rows).T, strict=True)
        return frame(dict(own) | dict(saved))


def _max_step(value: float | str | None) -> float | None:
    with files.blame("max_step"):
        seconds = None if value is None else units.parse(value, "s")
        if seconds is not None and seconds <= 0:
            raise InputError(f"{quote(value)} must be positive")
    return seconds


def _built_in(job: Job, lab: Lab) -> str:
    with registry.users_code(registry.address(job.circuit)):
        netlist = job.circuit._frozen_netlist(job.spec, lab)
    if not isinstance(netlist.analysis, Tran):
        raise InputError(f"{job.circuit.name} runs no transient, so there is no loop to close")
    return lab.deck(netlist)


def cosimulate(
    circuit: CircuitLike,
    controller: Controller,
    *,
    drive: Mapping[str, float | str],
    sense: Sequence[str] = (),
    max_step: float | str | None = None,
    preset: str | None = None,
    spec: SpecLike = None,
    output: Output = None,
    report: bool = True,
    timeout: float | None = None,
    cache: bool = True,
    **parameters: object,
) -> Result:
    """Runs the transient of a circuit or a deck in lock-step with `controller`.

    `drive` maps top-level voltage or current sources to their first values, and `sense` names
    vectors such as "v(out)". At each point that ngspice accepts, at most `max_step` apart,
    `controller(time, sensed)` gets a dict of those vectors and returns a dict of new source
    values, or None. A source holds its value until it is given another.
    """
    loop, limit = _Loop(controller, drive, sense), _max_step(max_step)
    report = wants_report(report)
    if foreign.names_a_deck(circuit):
        if preset or spec or parameters:
            raise InputError("a co-simulated deck runs as written, and takes no spec or settings")
        path, lab = Path(str(circuit)), Lab(timeout=parse_timeout(timeout))
        read = foreign.Deck.read(path)
        name, resolved, spec_text, deck = one_line(path.name), None, own_deck.SPEC_TEXT, read.text
        for note in read.notes:
            lab.warn(note)
    else:
        job = resolve(circuit, preset, spec, parameters, keep_expectation=False)
        name, resolved, lab = job.circuit.name, job.spec, job.lab(timeout, cache)
        spec_text, deck = job.toml(engines=False), _built_in(job, lab)
    opened = lockstep_deck.open_deck(deck, loop.levels, loop.sense, limit)
    spec_text = _NOT_REPEATABLE + spec_text
    with folder.attempt(as_path(output), spec_text) as scratch:
        traces = loop.run(opened, replace(lab, folder=scratch))
    figures = column_figures(Run(resolved or Spec(), lab, "hybrid", traces))
    result = Result(
        name, "hybrid", None, resolved, traces, None, {}, lab.record, figures, spec_text
    )
    if output is not None:
        folder.save(Path(output), spec_text, result, report=report)
    return warned(result)
