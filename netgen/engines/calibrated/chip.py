"""One chip on its measured model: nominal, or with the mismatch that a seed names."""

from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache, partial

import numpy as np

from netgen.core import units
from netgen.core.errors import InputError, SimulationError
from netgen.engines import clamps, recording, system
from netgen.engines.calibrated import corrections, kernel, mismatch, tables
from netgen.engines.calibrated.axes import TableAxis, axes, paces
from netgen.engines.calibrated.corrections import Corrections
from netgen.engines.calibrated.mismatch import Mismatch, Placement, on_a_grid
from netgen.engines.calibrated.tables import Tables
from netgen.model.dynamics import Dynamics
from netgen.model.simulation import ArraySimulation
from netgen.solve.lattice import Lattice, OutOfBounds
from netgen.spice.lab import Lab
from netgen.spice.netlist import Op
from netgen.spice.ngspice import runner

TOLERANCE = 5e-4


def _identity(dynamics: Dynamics, lab: Lab) -> Hashable:
    """All that the axes, the tables and the effects of mismatch depend on."""
    cells, program = dynamics.transistors, dynamics.program
    blocks: list[clamps.Block] = [(None, *("a" for _ in cells.nodes))]
    blocks += [(link, "a", "b") for link in cells.links]
    deck = cells.key or lab.body(clamps.bench(cells, blocks, {}, Op()), lambda *_: None)
    nodes = [
        (node.capacitor, node.highest, *(node.bounds or ()), node.readout._identity)
        for node in cells.nodes.values()
    ]
    spans = [(state.name, *state.span) for state in dynamics.states]
    means = [each.mean() for each in program.maps]
    return deck, *nodes, *spans, *paces(dynamics), *means, *program.lines, *program.constants


def _course(dynamics: Dynamics) -> Hashable:
    """What else the solution depends on."""
    inputs = [np.array([each.times, each.levels]).tobytes() for each in dynamics.inputs]
    return dynamics.duration, dynamics.grid, dynamics.periodic, dynamics.start.tobytes(), *inputs


@lru_cache
def _method(low: float, unit: str) -> str:
    return f"DC sweeps and ramps of single blocks, from {units.show(low, unit)}"


def _tables(dynamics: Dynamics, both: tuple[TableAxis, ...], design: Hashable, lab: Lab) -> Tables:
    cells = dynamics.transistors
    measured = lab.remember(("tables", design), lambda lab: tables.measure(cells, both, lab))
    for state, axis, share in zip(dynamics.states, both, measured.capacitor_shares, strict=True):
        if share < kernel.LEAST_SHARE:
            raise InputError(
                f"the Node of {state.name} has {units.show(axis.capacitor, 'F')}, but ngspice "
                f"finds about {units.show(share * axis.capacitor, 'F')}; give the template's "
                "capacitor"
            )
        lab.constant(
            f"{state.name}_table_top", axis.high, state.unit, _method(axis.low, state.unit)
        )
    return measured


@dataclass(frozen=True)
class Chip:
    """Tables hold a cell of two states and no inputs, with breakpoints in the first state alone."""

    dynamics: Dynamics
    model: Tables | Corrections
    mismatch: Mismatch | None = None

    @classmethod
    def of(cls, dynamics: Dynamics, lab: Lab) -> "Chip":
        """The lab's chip. All chips of a design share their benches."""
        runner.executable()  # there is no nominal model to fall back on
        cells, design = dynamics.transistors, _identity(dynamics, lab)
        each = lab.remember(("axes", design), lambda _: axes(dynamics))
        model: Tables | Corrections
        if len(each) == 2 and not dynamics.inputs and not each[1].breakpoints:
            model, basis = _tables(dynamics, each, design, lab), partial(on_a_grid, dynamics, each)
        else:
            design = design, _course(dynamics)
            model = lab.remember(
                ("corrections", design), partial(corrections.measure, dynamics, each)
            )
            method = "share of a rate that the measured gains leave unexplained, on a driven cell"
            lab.constant("calibration_residual", model.residual, "", method)
            basis = partial(corrections.basis, model)
        if lab.seed is None:
            return cls(dynamics, model)
        effects = lab.remember(
            ("effects", design), lambda lab: mismatch.measure(dynamics, each, basis(), lab)
        )
        wiring = dynamics.grid, dynamics.periodic, cells.scope, tuple(cells.nodes), *cells.links
        placed = lab.remember(("placement", wiring), lambda _: Placement.of(dynamics))
        return cls(dynamics, model, mismatch.drawn(effects, placed, lab.seed))

    def lattice(self, threads: int | None = None, fast: bool = False) -> Lattice:
        """Builds the array's solver from the measured model, set to the initial state.

        `fast` allows single precision, which does not suit a caller that imposes tiny steps.
        """
        dynamics, model = self.dynamics, self.model
        tolerance = recording.tolerance(dynamics, TOLERANCE)
        single = (
            fast and isinstance(model, Tables) and recording.single_will_do(dynamics, tolerance)
        )
        pairs = zip(dynamics.states, model.axes, strict=True)
        scales = np.array(
            [min((axis.high - axis.origin) / 2, state.scale) for state, axis in pairs]
        )
        if isinstance(model, Tables):
            passes, parameters, packed = kernel.equations(dynamics, model, self.mismatch, single)
        else:
            packed = None
            passes, parameters = corrections.equations(dynamics, model, self.mismatch)
        return Lattice(
            passes,
            parameters,
            dynamics.start,
            tolerance=tolerance * scales,
            bounds=[(axis.low, axis.high) for axis in model.axes],
            periodic=dynamics.periodic,
            threads=threads,
            single=single,
            tables=packed,
            changes=system.changes(dynamics),
        )

    @contextmanager
    def within_range(self) -> Iterator[None]:
        """Says in the circuit's terms that a state has left the measured range."""
        try:
            yield
        except OutOfBounds as error:
            dynamics, axis = self.dynamics, self.model.axes[error.index[0]]
            name = dynamics.columns()[np.ravel_multi_index(error.index, dynamics.start.shape)]
            unit = dynamics.states[error.index[0]].unit
            low, high = (units.show(end, unit) for end in (axis.low, axis.high))
            raise SimulationError(
                f"{name} {'rises above' if error.value > axis.high else 'falls below'} the "
                f"calibrated range ({low} to {high}) at {units.show(error.time, 's')}, and that "
                "is never extrapolated; widen the state's span or its node's bounds, "
                "or use --engine spice"
            ) from None


def run(dynamics: Dynamics, lab: Lab) -> ArraySimulation:
    recorder, chip = recording.Recorder(dynamics), Chip.of(dynamics, lab)
    with chip.within_range():
        blocks = chip.lattice(fast=True).samples(recorder.times, "calibrated engine", lab.timeout)
        return recorder.simulation(blocks)
