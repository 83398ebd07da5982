"""The cell and the array: their engines, measurements and benches."""

from collections.abc import Sequence
from typing import ClassVar, TypeVar

from netgen.circuits.base import Circuit, Finding, Run
from netgen.circuits.bench import Bench
from netgen.circuits.reaction_diffusion import (
    agreement,
    behaviour,
    benches,
    calibrated_benches,
    figures,
    hybrid_benches,
    netlist,
    nullclines,
    presets,
)
from netgen.circuits.reaction_diffusion.spec import ArraySpec, CellSpec, Medium
from netgen.comparator.metrics import Metric
from netgen.ground.errors import InputError
from netgen.ground.figures import Figure
from netgen.ground.traces import Columns, Traces
from netgen.spice.lab import Lab
from netgen.spice.netlist import Netlist

M = TypeVar("M", bound=Medium)


def _refuse_sigma(spec: Medium) -> None:
    if spec.sigma:
        raise InputError(
            "sigma varies the ideal engine's parameters; use --engine ideal, "
            "or --mismatch to vary transistors"
        )


class MediumCircuit(Circuit[M]):
    """A cell is an array of one."""

    engines: ClassVar[tuple[str, ...]] = ("spice", "ideal", "calibrated")

    def netlist(self, spec: M, lab: Lab) -> Netlist:
        _refuse_sigma(spec)
        return netlist.netlist(spec, lab)

    def read(self, spec: M, lab: Lab, columns: Columns) -> Traces:
        return netlist.read(spec, lab, columns)

    def ideal(self, spec: M, lab: Lab) -> Traces:
        from netgen.circuits.reaction_diffusion import ideal

        return ideal.run(spec, lab)

    def calibrated(self, spec: M, lab: Lab) -> Traces:
        from netgen.circuits.reaction_diffusion import calibrated

        _refuse_sigma(spec)
        return calibrated.model(spec, lab).run(lab.timeout)

    def measure(self, run: Run[M]) -> list[Metric]:
        return behaviour.measure(run)

    def judge(self, run: Run[M], reference: Traces) -> list[Metric]:
        return agreement.judge(run, reference)

    def figures(self, run: Run[M]) -> list[Figure]:
        return figures.figures(run)

    def nullclines(self, spec: M, lab: Lab) -> Finding:
        return nullclines.nullclines(spec, lab)


class Cell(MediumCircuit[CellSpec]):
    name = "cell"
    summary = "Second-order log-domain cell: excitable, bistable or oscillatory"
    spec = CellSpec
    presets = presets.CELL

    def benches(self) -> Sequence[Bench]:
        return [*benches.cell_benches(), *calibrated_benches.CELL]


class Array(MediumCircuit[ArraySpec]):
    name = "array"
    summary = "Reaction-diffusion chain or grid: waves, spirals and Turing patterns"
    spec = ArraySpec
    presets = presets.ARRAY
    engines = (*MediumCircuit.engines, "hybrid")

    def hybrid(self, spec: ArraySpec, lab: Lab) -> Traces:
        from netgen.circuits.reaction_diffusion import hybrid

        _refuse_sigma(spec)
        return hybrid.run(spec, lab)

    def benches(self) -> Sequence[Bench]:
        return [*benches.array_benches(), *calibrated_benches.ARRAY, *hybrid_benches.BENCHES]
