"""Whether the transistors have the rest states that the equations have.

A run shows one state, for a short time. Near a knee of F, the chip may lack the other state, or
leave this one slowly. So a lone cell is left at each, for long.
"""

import math
from dataclasses import replace

from netgen.analysis import waves
from netgen.circuits.reaction_diffusion import netlist
from netgen.circuits.reaction_diffusion.constants import Constants, measured_alpha
from netgen.circuits.reaction_diffusion.dynamics import declare, settling_time
from netgen.circuits.reaction_diffusion.spec import CellSpec, Medium
from netgen.core import units
from netgen.core.errors import SimulationError, TimedOut
from netgen.engines import spice
from netgen.metrics.metric import Metric
from netgen.spice.lab import Lab, Record

EXPECTED = ("excitable", "bistable", "travelling-wave", "trigger-wave")
_SETTLING = 30  # of the state's slowest time constants
_OF_A_RUN = {"t_stop", "u_init", "v_init", "i_du", "i_dv", "expect", "seed", "mismatch", "boundary"}


def _stays(cell: CellSpec, lab: Lab, engine: str) -> bool:
    cells = netlist.cells(cell, lab)
    dynamics = declare(cell, Constants(measured_alpha(cell, cells, lab)), cells)
    seconds = _SETTLING * settling_time(cell, dynamics, cell.initial()[0].item())
    dynamics = replace(dynamics, duration=float(f"{min(seconds, 1e4 * dynamics.tau):.2g}"))
    if engine == "calibrated" and lab.seed is not None:
        from netgen.engines.calibrated import chip

        try:
            run = chip.run(dynamics, lab)
        except TimedOut:
            raise
        except SimulationError:  # it left the tables
            return False
    else:
        run = spice.read(dynamics, lab.simulate(spice.netlist(dynamics)))
    excited = run.firings.excited(run.states[0, :, 0, 0])
    rest = next(metric.value for metric in waves.measure(run) if metric.name == "rest_u")
    return bool(excited.min() == excited.max()) and math.isfinite(rest)


def _lost(cell: CellSpec, lab: Lab, engine: str) -> list[float]:
    points = [p for p in cell.equilibria() if p.stability == "stable" and min(p.x, p.y) > 0]
    starts = [cell.model_copy(update={"u_init": p.x, "v_init": p.y}) for p in points]
    quiet = replace(lab, record=Record(), folder=None, meanwhile=None, reuse=True)
    return [p.x for p, at in zip(points, starts, strict=True) if not _stays(at, quiet, engine)]


def check(spec: Medium, lab: Lab, engine: str) -> Metric:
    """The chip's own cell if it has only one, and otherwise a cell without mismatch."""
    values = {name: vars(spec)[name] for name in Medium.model_fields if name not in _OF_A_RUN}
    cell = CellSpec.model_construct(**values)
    if isinstance(spec, CellSpec) and lab.seed is not None:
        lost = _lost(cell, lab, engine)
    else:
        lost = lab.remember(("rests", *values.items()), lambda lab: _lost(cell, lab, engine))
    where = " and ".join(units.show(u, "A") for u in lost)
    about = (
        f"does not stay at u = {where}" if lost else "stays at each of the equations' rest states"
    )
    return Metric.holds("keeps_rest_states", not lost, f"a lone transistor cell {about}")
