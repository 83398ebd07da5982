"""The cell and the array: their engines, measurements and benches."""

from collections.abc import Sequence
from typing import TypeVar

from netgen.circuits.base import Circuit, Finding
from netgen.circuits.bench import Bench
from netgen.circuits.reaction_diffusion import benches, netlist, nullclines, presets
from netgen.circuits.reaction_diffusion.spec import ArraySpec, CellSpec, Medium
from netgen.ground.traces import Columns, Traces
from netgen.spice.lab import Lab
from netgen.spice.netlist import Netlist

M = TypeVar("M", bound=Medium)


class MediumCircuit(Circuit[M]):
    """A cell is an array of one."""

    def netlist(self, spec: M, lab: Lab) -> Netlist:
        return netlist.netlist(spec, lab)

    def read(self, spec: M, lab: Lab, columns: Columns) -> Traces:
        return netlist.read(spec, lab, columns)

    def nullclines(self, spec: M, lab: Lab) -> Finding:
        return nullclines.nullclines(spec, lab)


class Cell(MediumCircuit[CellSpec]):
    name = "cell"
    summary = "Second-order log-domain cell: excitable, bistable or oscillatory"
    spec = CellSpec
    presets = presets.CELL

    def benches(self) -> Sequence[Bench]:
        return benches.cell_benches()


class Array(MediumCircuit[ArraySpec]):
    name = "array"
    summary = "Reaction-diffusion chain or grid: waves, spirals and Turing patterns"
    spec = ArraySpec
    presets = presets.ARRAY

    def benches(self) -> Sequence[Bench]:
        return benches.array_benches()
