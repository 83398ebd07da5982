"""What a circuit is: a spec, a netlist, equations and checks."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, ClassVar, Generic, TypeVar

from netgen.comparator.distance import worst_nrmse
from netgen.comparator.metrics import FRACTION, Metric
from netgen.comparator.transient import transient_metric
from netgen.ground.errors import InputError
from netgen.ground.figures import TIME, Axis, Curves, Figure, Line
from netgen.ground.spec import Spec
from netgen.ground.traces import Columns, Traces, axis, frame
from netgen.spice.lab import Lab
from netgen.spice.netlist import Netlist

if TYPE_CHECKING:
    from netgen.circuits.bench import Bench

S = TypeVar("S", bound=Spec)

ENGINES = ("spice", "ideal", "calibrated", "hybrid")
MAX_OVERLAID = 12


@dataclass(frozen=True)
class Preset:
    """Named settings, laid over the spec's defaults."""

    description: str
    values: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Run(Generic[S]):
    """The traces of one engine and, in a comparison, those of the engine it is held against."""

    spec: S
    lab: Lab
    engine: str
    traces: Traces
    against: str | None = None
    reference: Traces | None = None


@dataclass(frozen=True)
class Finding:
    """What a run or a bench found."""

    metrics: Sequence[Metric]
    figures: Sequence[Figure] = ()
    traces: Traces | None = None
    reference: Traces | None = None

    def __getitem__(self, name: str) -> float:
        """A metric's value."""
        return {metric.name: metric.value for metric in self.metrics}[name]


class Circuit(Generic[S]):
    """Subclass this, and give at least `name`, `spec`, `netlist` and `ideal`.

    Each name in `engines` is a method that takes a spec and a lab and returns traces, all with
    the same columns. The spec's defaults are the default preset.
    """

    name: ClassVar[str]
    summary: ClassVar[str] = ""
    spec: type[S]
    presets: ClassVar[Mapping[str, Preset]] = {}
    engines: ClassVar[tuple[str, ...]] = ("spice", "ideal")
    nrmse_limit: ClassVar[float] = 0.05

    def netlist(self, spec: S, lab: Lab) -> Netlist:
        """The transistor circuit in its test bench."""
        raise InputError(f"circuit {self.name} has no netlist method")

    def read(self, spec: S, lab: Lab, columns: Columns) -> Traces:
        """Turns the netlist's probes into traces."""
        return frame(columns)

    def spice(self, spec: S, lab: Lab) -> Traces:
        """The transistors, in ngspice."""
        return self.read(spec, lab, lab.simulate(self.netlist(spec, lab)))

    def ideal(self, spec: S, lab: Lab) -> Traces:
        """The equations. Constants come from `lab.measure`, never from the judged run."""
        raise InputError(f"circuit {self.name} has no ideal method")

    def measure(self, run: Run[S]) -> list[Metric]:
        """Features of `run.traces` alone, and checks of the behaviour that the spec expects."""
        return []

    def judge(self, run: Run[S], reference: Traces) -> list[Metric]:
        """How far `run.traces` is from `reference`, against limits."""
        metrics = [Metric("nrmse", worst_nrmse(run.traces, reference), FRACTION, self.nrmse_limit)]
        if reference.columns[0] == "time":
            metrics.append(transient_metric(run.traces, reference, self.nrmse_limit))
        return metrics

    def figures(self, run: Run[S]) -> list[Figure]:
        """The report's pictures."""
        return column_figures(run)

    def nullclines(self, spec: S, lab: Lab) -> Finding:
        """Measured nullclines against theory, for a circuit with two states."""
        raise InputError(f"circuit {self.name} has no nullclines; try: netgen nullclines cell")

    def benches(self) -> Sequence[Bench]:
        """What `netgen check` runs. Without any, it compares the default spec."""
        return ()


def overlay(run: Run[Any], title: str, columns: Sequence[str], y: Axis, x: Axis = TIME) -> Curves:
    """Columns of a run as solid lines over its reference's dashed ones: a dozen at the most."""
    if len(columns) > MAX_OVERLAID:
        step = (len(columns) - 1) / (MAX_OVERLAID - 1)
        columns = [columns[round(index * step)] for index in range(MAX_OVERLAID)]
    lines = []
    for group, name in enumerate(columns):
        label = name if len(columns) > 1 else run.engine
        lines.append(Line(axis(run.traces), run.traces[name], label, group=group))
    if run.reference is not None:
        reference = run.reference
        for group, name in enumerate(columns):
            label = str(run.against) if len(columns) == 1 else ""
            colour = group if len(columns) > 1 else 1
            lines.append(Line(axis(reference), reference[name], label, "dashed", colour))
        if len(columns) > 1:
            title = f"{title}: {run.engine} solid, {run.against} dashed"
    return Curves(title, x, y, lines)


def column_axis(name: str) -> Axis:
    """An axis for a column, whose name gives its unit: i_syn and i(vout) are currents."""
    head = name.replace("(", "_").replace("-", "_").split("_")[0].lower()
    return Axis(name, {"time": "s", "frequency": "Hz", "i": "A", "v": "V"}.get(head, ""))


def column_figures(run: Run[Any]) -> list[Figure]:
    """One overlay for the currents, one for the voltages and one for the rest."""
    first, *names = run.traces.columns
    figures: list[Figure] = []
    for unit, kind in (("A", "current"), ("V", "voltage"), ("", "value")):
        if group := [name for name in names if column_axis(name).unit == unit]:
            label = group[0] if len(group) == 1 else kind
            figures.append(overlay(run, label, group, Axis(label, unit), column_axis(first)))
    return figures
