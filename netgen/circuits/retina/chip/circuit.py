"""The retina chip."""

from collections.abc import Sequence

from netgen.circuits.base import Circuit
from netgen.circuits.retina.chip import equations, metrics, netlist, pictures, sizing
from netgen.circuits.retina.chip.benches import BENCHES
from netgen.circuits.retina.chip.presets import PRESETS
from netgen.circuits.retina.chip.spec import RetinaChipSpec
from netgen.core.figures import Figure
from netgen.core.traces import Columns, Traces
from netgen.metrics.metric import Metric
from netgen.model.bench import Bench
from netgen.model.simulation import Run, Simulation
from netgen.spice.lab import Lab
from netgen.spice.netlist import Netlist


class RetinaChip(Circuit[RetinaChipSpec]):
    """The traces have a row for each pixel, and a column for each picture that is read."""

    design = sizing.design
    name = "retina-chip"
    summary = "The retina CNN as a processor, with memories, logic and a stored program"
    spec = RetinaChipSpec
    presets = PRESETS
    formulas = (
        "tau1*dx1/dt = -x1 + sum_cells(a11*x1) + a12*x2 + b1*input1 + z1*bias1",
        "tau2*dx2/dt = -x2 + sum_cells(a22*x2) + a21*x1 + b2*input2 + z2*bias2",
        "These hold during evolve. States and analog memories are kept within ±1.",
        "The control unit is modelled at logic level: ideal sources drive the control lines.",
    )

    def netlist(self, spec: RetinaChipSpec, lab: Lab) -> Netlist:
        return netlist.netlist(spec, lab)

    def read(self, spec: RetinaChipSpec, lab: Lab, columns: Columns) -> Simulation:
        return netlist.read(spec, lab, columns)

    def ideal(self, spec: RetinaChipSpec, lab: Lab) -> Simulation:
        return equations.solve(spec, lab)

    def measure(self, run: Run[RetinaChipSpec]) -> list[Metric]:
        return metrics.measure(run)

    def judge(self, run: Run[RetinaChipSpec], reference: Traces) -> list[Metric]:
        return metrics.judge(run, reference)

    def what_happened(self, run: Run[RetinaChipSpec]) -> str:
        return metrics.what_happened(run)

    def figures(self, run: Run[RetinaChipSpec]) -> list[Figure]:
        return pictures.figures(run)

    def benches(self) -> Sequence[Bench]:
        return BENCHES
