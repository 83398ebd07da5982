"""The classes that circuits are made from."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import ClassVar

from netgen.analysis import agreement, figures, nullclines, waves
from netgen.analysis.soundness import soundness
from netgen.analysis.subject import Subject
from netgen.core.errors import InputError
from netgen.core.figures import Figure
from netgen.core.traces import Columns, Traces
from netgen.engines import spice, start
from netgen.metrics.metric import Metric
from netgen.model import formulas, frozen
from netgen.model.bench import Bench, Trial
from netgen.model.circuit import Simulable
from netgen.model.design import at
from netgen.model.dynamics import Dynamics
from netgen.model.evaluation import ENGINES
from netgen.model.simulation import ArraySimulation, Finding, Run, S, Simulation
from netgen.spice.lab import Lab, Record
from netgen.spice.netlist import Netlist

AGREEMENT = Bench(
    "agreement", "The default spec: transistors against equations", lambda t: t.compare(t.spec())
)


class Circuit(Simulable[S]):
    """Subclass this, and give at least `name`, `spec`, `netlist` and `ideal`."""

    def benches(self) -> Sequence[Bench]:
        """What `netgen check` runs. Without any, it compares the default spec."""
        return ()

    def _subject(self, spec: S, lab: Lab) -> Subject:
        """What `inspect` and `noise` examine."""
        return Subject.of(self._frozen_netlist(spec, lab), lab)

    def _warn_of_close_calls(self, metrics: Sequence[Metric], lab: Lab) -> None:
        """Names the limits that a run in ngspice met or missed by less than its own error."""


class DynamicalCircuit(Circuit[S]):
    """A circuit that gives `dynamics` in place of `ideal`."""

    def dynamics(self, spec: S, lab: Lab) -> Dynamics:
        """The equations. Constants come from `lab.measure`, never from the judged run."""
        raise InputError(f"circuit {self.name} has no dynamics method")

    def ideal(self, spec: S, lab: Lab) -> Simulation:
        from netgen.engines import ideal

        return ideal.run(self.dynamics(spec, lab), lab)

    def _declared(self, run: Run[S]) -> Sequence[str]:
        """Only if the run needed the dynamics, since their constants may take benches."""
        if run.arrays:
            return formulas.of(run.arrays[-1].dynamics)
        if "ideal" in (run.engine, run.against):
            with suppress(InputError):  # a circuit's own `ideal` may do without them
                return formulas.of(self.dynamics(run.spec, run.lab))
        return ()

    def benches(self) -> Sequence[Bench]:
        return AGREEMENT, soundness()


def _nullclines(trial: Trial) -> Finding:
    return trial.circuit.nullclines(trial.spec(), trial.lab)


def _calibrated(trial: Trial) -> Finding:
    return trial.compare(trial.spec(), "calibrated", "spice")


class CellArray(DynamicalCircuit[S]):
    """A cell, chain or grid. Its `dynamics` name its `cells`, and all else follows from them."""

    engines: ClassVar[tuple[str, ...]] = ENGINES

    def _placed(self, spec: S, lab: Lab) -> Dynamics:
        """The dynamics, for a run of their transistors."""
        found = self.dynamics(spec, lab)
        for doubt in found.doubts():
            lab.warn(doubt)
        return found

    def _frozen(self, spec: S, lab: Lab) -> Dynamics:
        """The dynamics at the lab's conditions, on the nominal chip's transistors."""
        found = self._placed(spec, lab)
        if self._designed or lab.is_nominal:
            return found
        source = replace(frozen.designing(lab), record=Record())
        values = self.dynamics(at(spec, source), source).transistors.values
        return replace(found, cells=replace(found.transistors, values=values))

    def netlist(self, spec: S, lab: Lab) -> Netlist:
        return spice.netlist(self._placed(spec, lab))

    def _start(self, spec: S, lab: Lab) -> start.Start:
        netlist = self._frozen_netlist(spec, lab)
        count = netlist.values.get("count")
        if not isinstance(count, int) or count <= start.SMALL:
            return start.Start(netlist)
        return start.quickest(netlist, self.dynamics(spec, lab), lab)

    def _deck_netlist(self, spec: S, lab: Lab) -> Netlist:
        return self._start(spec, lab).netlist

    def spice(self, spec: S, lab: Lab) -> ArraySimulation:
        begun = self._start(spec, lab)
        return self.read(spec, lab, begun.released(lab.simulate(begun.netlist)))

    def read(self, spec: S, lab: Lab, columns: Columns) -> ArraySimulation:
        return spice.read(self.dynamics(spec, lab), columns)

    def calibrated(self, spec: S, lab: Lab) -> ArraySimulation:
        from netgen.engines.calibrated import chip

        return chip.run(self._frozen(spec, lab), lab)

    def hybrid(self, spec: S, lab: Lab) -> ArraySimulation:
        from netgen.engines.hybrid import lockstep

        return lockstep.run(self._frozen(spec, lab), lab)

    def nullclines(self, spec: S, lab: Lab) -> Finding:
        return nullclines.nullclines(self._frozen(spec, lab), lab)

    def measure(self, run: Run[S]) -> list[Metric]:
        return waves.measure(run.arrays[0])

    def judge(self, run: Run[S], reference: Traces) -> list[Metric]:
        return agreement.judge(run, waves.measure)

    def what_happened(self, run: Run[S]) -> str:
        return waves.describe(run.arrays[0])

    def figures(self, run: Run[S]) -> list[Figure]:
        return figures.figures(run)

    def benches(self) -> Sequence[Bench]:
        return (
            *super().benches(),
            Bench("nullclines", "Nullclines and equilibria against the equations", _nullclines),
            Bench("calibrated", "The default spec: tables against transistors", _calibrated),
        )
