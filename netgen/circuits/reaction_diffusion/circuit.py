"""The cell and the array."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import ClassVar

from netgen.analysis import figures
from netgen.circuits.base import CellArray
from netgen.circuits.reaction_diffusion import (
    benches,
    metrics,
    netlist,
    outcome,
    paper,
    presets,
    resting,
    steps,
)
from netgen.circuits.reaction_diffusion.constants import Constants, constants, measured_alpha
from netgen.circuits.reaction_diffusion.design import design
from netgen.circuits.reaction_diffusion.dynamics import declare
from netgen.circuits.reaction_diffusion.metrics import M
from netgen.circuits.reaction_diffusion.spec import ArraySpec, CellSpec
from netgen.core.errors import InputError, NetgenError
from netgen.core.figures import Figure
from netgen.core.traces import Columns, Traces
from netgen.metrics.metric import Metric
from netgen.model.bench import Bench
from netgen.model.dynamics import Dynamics
from netgen.model.simulation import ArraySimulation, Finding, Run
from netgen.spice.lab import Lab, Record
from netgen.spice.netlist import Netlist

_REMEDY = (
    "F must fall outside its breakpoints (m10 and m20 above m0), and v must decay (i_gamma above 0)"
)


class MediumCircuit(CellArray[M]):
    """A cell is an array of one."""

    design = design
    switched: ClassVar[bool] = False
    formulas = (
        "C_u/alpha*du/dt = I_s*(F(u) + I_uo) - I_g*v + I_du*laplacian(u)",
        "C_v/alpha*dv/dt = I_e*u + I_beta*I_s - I_gamma*v + I_dv*laplacian(v)",
        "F(u) = m0*u + m10*max(u1 - u, 0) - m20*max(u - u2, 0)",
        "∇² sums the differences to a cell's neighbours, so a lone cell has none.",
        "Each capacitance includes its node's parasitics, unless alpha is set.",
    )

    def dynamics(self, spec: M, lab: Lab) -> Dynamics:
        if spec.sigma:
            raise InputError(
                "sigma varies the ideal engine's parameters; use --engine ideal, "
                "or --mismatch to vary transistors"
            )
        cells = netlist.cells(spec, lab, self.switched)
        return declare(spec, Constants(measured_alpha(spec, cells, lab)), cells)

    def ideal(self, spec: M, lab: Lab) -> ArraySimulation:
        """The same declaration, with the nodes' parasitics, or with the α that the spec gives."""
        from netgen.engines.ideal import run_cells

        return run_cells(declare(spec, constants(spec, lab)), lab, _REMEDY)

    def netlist(self, spec: M, lab: Lab) -> Netlist:
        netlist.check(spec, lab)
        return super().netlist(spec, lab)

    def spice(self, spec: M, lab: Lab) -> ArraySimulation:
        """While ngspice runs, it makes the check of the rest states, which the lab remembers."""
        if not (other := lab.meanwhile) or not lab.use_cache or spec.expect not in resting.EXPECTED:
            return super().spice(spec, lab)

        def meanwhile() -> None:
            other()
            with suppress(NetgenError):  # `measure` meets it again
                resting.check(spec, replace(lab, record=Record(), folder=None), "spice")

        return super().spice(spec, replace(lab, meanwhile=meanwhile))

    def read(self, spec: M, lab: Lab, columns: Columns) -> ArraySimulation:
        return netlist.with_power(spec, lab, super().read(spec, lab, columns), columns)

    def hybrid(self, spec: M, lab: Lab) -> ArraySimulation:
        netlist.check(spec, lab)
        return super().hybrid(spec, lab)

    def nullclines(self, spec: M, lab: Lab) -> Finding:
        netlist.check(spec, lab)
        return super().nullclines(spec.replace(sigma=0), lab)

    def measure(self, run: Run[M]) -> list[Metric]:
        found = metrics.measure(run)
        if run.engine == "ideal" or run.spec.expect not in resting.EXPECTED:
            return found
        return [resting.check(run.spec, run.lab, run.engine), *found]

    def judge(self, run: Run[M], reference: Traces) -> list[Metric]:
        """Beside the corrected equations stands the distance from the paper's own."""
        judged = metrics.judge(run)
        if "ideal" not in (run.engine, run.against):
            return judged
        return judged + paper.distances(run.spec, run.arrays[run.engine == "ideal"], run.lab)

    def what_happened(self, run: Run[M]) -> str:
        return outcome.describe(run.spec, run.arrays[0])

    def figures(self, run: Run[M]) -> list[Figure]:
        return figures.figures(run, metrics.subject(run.spec) == "wave")


class Cell(MediumCircuit[CellSpec]):
    name = "cell"
    summary = "Second-order log-domain cell: excitable, bistable or oscillatory"
    spec = CellSpec
    presets = presets.CELL
    engines = ("spice", "ideal", "calibrated")

    def benches(self) -> Sequence[Bench]:
        return benches.CELL


class Array(MediumCircuit[ArraySpec]):
    name = "array"
    summary = "Reaction-diffusion chain or grid: waves, spirals and Turing patterns"
    spec = ArraySpec
    presets = presets.ARRAY

    def netlist(self, spec: ArraySpec, lab: Lab) -> Netlist:
        return steps.with_long_steps(spec, super().netlist(spec, lab))

    def spice(self, spec: ArraySpec, lab: Lab) -> ArraySimulation:
        found = super().spice(spec, lab)
        if steps.needs_short_steps(spec, found):
            return super().spice(spec.replace(long_steps=False), replace(lab, meanwhile=None))
        return found

    def _warn_of_close_calls(self, metrics: Sequence[Metric], lab: Lab) -> None:
        steps.warn_of_close_calls(metrics, lab)

    def benches(self) -> Sequence[Bench]:
        return benches.ARRAY
