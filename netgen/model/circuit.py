"""What a circuit is: a spec, a netlist, equations and checks."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import ClassVar, Generic

from netgen.core.errors import InputError
from netgen.core.figures import Figure
from netgen.core.geometry import Shape
from netgen.core.traces import Columns, Traces, frame
from netgen.metrics.distance import obstacle, worst_nrmse
from netgen.metrics.metric import FRACTION, Metric
from netgen.metrics.transient import transient_metric
from netgen.model import frozen
from netgen.model.design import DesignStep
from netgen.model.overlays import column_figures, ranges
from netgen.model.simulation import Finding, Run, S, Simulation
from netgen.spice.lab import Lab
from netgen.spice.netlist import Netlist


@dataclass(frozen=True)
class Preset:
    """Named settings, laid over the spec's defaults."""

    description: str
    values: Mapping[str, object] = field(default_factory=dict)


class Simulable(Generic[S]):
    """All of a circuit but its benches, which run it.

    Each name in `engines` is a method that takes a spec and a lab. They return traces with the
    same columns, or a `Simulation`. The spec's defaults are the default preset. Reports typeset
    `formulas`, such as `["tau*dv/dt = -v + r*i"]`; a line that is no equation is shown as text.
    """

    name: ClassVar[str]
    summary: ClassVar[str] = ""
    spec: type[S]
    presets: ClassVar[Mapping[str, Preset]] = {}
    engines: ClassVar[tuple[str, ...]] = ("spice", "ideal")
    nrmse_limit: ClassVar[float] = 0.05
    formulas: ClassVar[Sequence[str]] = ()

    _finite_only: ClassVar[bool] = True  # whether traces that are not finite are an error

    def _lab(self, spec: S, lab: Lab) -> Lab:
        """`lab` at the spec's conditions. Refuses a process or corner that does not exist."""
        return lab.at(spec).checked()

    def _validate(self, spec: S) -> None:
        """Refuses, before a study starts, what no run could do."""
        self._lab(spec, Lab())

    def _formulas(self, spec: S) -> Sequence[str]:
        """The lines of `formulas`, unless the circuit has another use for that name."""
        lines = self.formulas.splitlines() if isinstance(self.formulas, str) else self.formulas
        return [*map(str, lines)] if isinstance(lines, Sequence) else []

    def _declared(self, run: Run[S]) -> Sequence[str]:
        """What stands in for `formulas`, where there are none."""
        return ()

    def _chosen_times(self, spec: S, lab: Lab) -> dict[str, float]:
        """The unset parameters that scale time, with the values that this design gives them."""
        return {}

    def _size(self, spec: S) -> str:
        n = getattr(spec, "n", None)
        if not isinstance(n, Shape):
            return ""
        return f"{n.rows}×{n.columns}" if n.rows > 1 else f"{n.cells:,} cell{'s' * (n.cells > 1)}"

    def netlist(self, spec: S, lab: Lab) -> Netlist:
        """The transistor circuit in its test bench."""
        raise InputError(f"circuit {self.name} has no netlist method")

    @property
    def _designed(self) -> bool:
        """Whether the attribute `design` is a design step; a circuit may have other uses for it."""
        return isinstance(getattr(self, "design", None), DesignStep)

    def _frozen_netlist(self, spec: S, lab: Lab) -> Netlist:
        """The nominal chip, in its test bench at the lab's conditions."""
        return frozen.netlist(self.netlist, self._designed, spec, lab)

    def _deck_netlist(self, spec: S, lab: Lab) -> Netlist:
        """The same for a deck that runs unedited, which may take a shortcut to its start."""
        return self._frozen_netlist(spec, lab)

    def read(self, spec: S, lab: Lab, columns: Columns) -> Traces | Simulation:
        """Turns the netlist's probes into traces."""
        return frame(columns)

    def spice(self, spec: S, lab: Lab) -> Traces | Simulation:
        """The transistors, in ngspice."""
        return self.read(spec, lab, lab.simulate(self._frozen_netlist(spec, lab)))

    def ideal(self, spec: S, lab: Lab) -> Traces | Simulation:
        """The equations. Constants come from `lab.measure`, never from the judged run."""
        raise InputError(f"circuit {self.name} has no ideal method")

    def calibrated(self, spec: S, lab: Lab) -> Traces | Simulation:
        """The solver, on tables measured from the transistors."""
        raise InputError(f"circuit {self.name} declares no cells to tabulate")

    def hybrid(self, spec: S, lab: Lab) -> Traces | Simulation:
        """Some cells in ngspice, and the rest calibrated."""
        raise InputError(f"circuit {self.name} declares no cells to select")

    def measure(self, run: Run[S]) -> list[Metric]:
        """Features of `run.traces` alone, and checks of the behaviour that the spec expects."""
        return []

    def judge(self, run: Run[S], reference: Traces) -> list[Metric]:
        """How far `run.traces` is from `reference`, against limits."""
        error, note = worst_nrmse(run.traces, reference), obstacle(run.traces, reference)
        metrics = [Metric("nrmse", error, FRACTION, self.nrmse_limit, note=note)]
        if reference.columns[0] == "time":
            metrics.append(transient_metric(run.traces, reference, self.nrmse_limit))
        return metrics

    def what_happened(self, run: Run[S]) -> str:
        """What the run did, in a clause. It is shown when no behaviour was checked."""
        return ranges(run.traces)

    def measure_drift(self, run: Run[S], nominal: Traces) -> list[Metric]:
        """How far `run.traces` has moved from the nominal chip's, beyond its features' drift."""
        return []

    def figures(self, run: Run[S]) -> list[Figure]:
        """The report's pictures."""
        return column_figures(run)

    def nullclines(self, spec: S, lab: Lab) -> Finding:
        """Measured nullclines against theory, for a circuit with two states."""
        raise InputError(f"circuit {self.name} has no nullclines; try: netgen nullclines cell")
