"""The circuit that a deck is: a copy with the spec's changes runs, and is measured."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import ClassVar

from netgen.analysis.subject import Subject
from netgen.circuits.base import Circuit
from netgen.circuits.own import outputs, subject
from netgen.circuits.own.spec import Own, OwnSpec, with_parameters
from netgen.core import files
from netgen.core.errors import InputError, one_line
from netgen.core.figures import Figure
from netgen.core.traces import Traces
from netgen.metrics.metric import Metric
from netgen.model.simulation import Run, Simulation
from netgen.spice import fixed_start
from netgen.spice import process as processes
from netgen.spice.foreign import Deck, Settings, batch, corners, edits, variants
from netgen.spice.foreign.cards import Draft
from netgen.spice.foreign.variants import Changes, Variant
from netgen.spice.lab import Lab
from netgen.spice.netlist import Netlist
from netgen.spice.process import Process


def parameters(path: Path) -> dict[str, str]:
    first = (path.parent, *Settings.find(path.parent).sourcepath)
    draft = Draft.read(path, first)
    with files.blame(path.name):
        return edits.parameters(draft)


@dataclass(frozen=True, kw_only=True)
class DeckSimulation(Simulation):
    plots: list[Traces]


class OwnCircuit(Circuit[Own]):
    """The deck at `path`. Its file is read anew for each run, and never written."""

    engines: ClassVar[tuple[str, ...]] = ("spice",)
    _finite_only = False  # the deck's own formulas may well give an infinity

    def __init__(self, path: Path, spec: type[Own]) -> None:
        self.path, self.spec, self.address = path, spec, str(path)
        vars(self)["name"] = getattr(self, "name", one_line(path.name))

    def _process(self, spec: Own) -> Process | None:
        return processes.load(spec.process) if spec.process else None

    @contextmanager
    def _blamed(self) -> Iterator[Deck]:
        deck = Deck.read(self.path)
        with files.blame(self.path.name):
            yield deck

    def variant(self, spec: Own) -> Variant:
        """The deck with the spec's changes. Refuses any that would not reach the circuit."""
        conditions = (self._process(spec), spec.corner, spec.temp, spec.supply, spec._source)
        changes = Changes(spec._changes, *conditions, spec.seed if spec.mismatch else None)
        with self._blamed() as deck:
            if changes != Changes(process=changes.process, source=changes.source):
                fixed_start.require_unmoved(deck.text)
            return variants.make(self.path, deck, changes)

    def corners(self, spec: Own) -> list[str]:
        """Those that the deck can be moved to."""
        with self._blamed() as deck:
            found = corners.offered(Draft.read(self.path, deck.places), self._process(spec))
        own = self._process(spec)
        return found or (own.corner_names if own and self.variant(spec).has_our_models else [])

    def supply(self, spec: Own) -> float:
        """The volts of the source that the spec names, as the deck has them."""
        with files.blame(self.path.name):
            top = self.variant(spec.replace(supply=None)).circuit.top
            name, volts = edits.supply(top, spec._source)
            edits.require_positive(name, volts)
            if not volts:
                raise InputError(f"{name} has no level to count from; add it: --supply {name}=3.3")
        return volts

    def inputs(self) -> list[Path]:
        return Deck.read(self.path).inputs(self.path)

    def mismatched(self, spec: Own) -> list[str]:
        """The paths of the transistors that get a draw."""
        with suppress(InputError):
            return self.variant(spec.replace(mismatch=True)).drawn
        return []

    def _lab(self, spec: Own, lab: Lab) -> Lab:
        return lab

    def _validate(self, spec: Own) -> None:
        self.variant(spec)

    def _subject(self, spec: Own, lab: Lab) -> Subject:
        lab = replace(lab, process_name=spec.process or lab.process_name)
        return subject.of(self.variant(spec.replace(mismatch=False)), self.variant(spec), lab)

    def netlist(self, spec: Own, lab: Lab) -> Netlist:
        raise InputError(
            f"{one_line(self.path.name)} is a deck already; run it, and the folder of that run has "
            "the changed copy as deck.cir"
        )

    def _ran(self, spec: Own, lab: Lab) -> DeckSimulation:
        deck = self.variant(spec).deck
        lab.keep(deck.text)
        ran = batch.run(deck, lab.timeout, lab.folder, lab.meanwhile)
        lab.keep(deck.text, ran.log)
        if spec.temp is not None:
            with files.blame(self.path.name):
                edits.require_temperature(ran.log, spec.temp)
        for message in ran.warnings:
            lab.warn(message)
        plots, found = list(map(outputs.frame, ran.plots)), outputs.metrics(deck, ran.measured)
        lab.record.tables = {f"traces-{n}": table for n, table in enumerate(plots[1:], start=2)}
        lab.record.written = ran.written
        if ran.unaltered:
            why = f"an alter command failed, so another circuit ran: {ran.unaltered}"
            found.append(Metric.applies("all_altered", False, why))
        return DeckSimulation(plots[0], scalars=found, plots=plots)

    def spice(self, spec: Own, lab: Lab) -> Simulation:
        return self._ran(spec, lab)

    def what_happened(self, run: Run[Own]) -> str:
        return super().what_happened(replace(run, traces=run.traces.select_dtypes(float)))

    def figures(self, run: Run[Own]) -> list[Figure]:
        ran = run.simulations[0]
        plots = ran.plots if isinstance(ran, DeckSimulation) else [run.traces]
        return [figure for table in plots[:4] for figure in outputs.figures(table)]


def load(path: Path, written: tuple[tuple[str, str], ...]) -> OwnCircuit[OwnSpec]:
    return OwnCircuit(path, with_parameters(OwnSpec, dict(written)))
