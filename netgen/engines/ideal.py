"""The ideal engine: the declared equations, compiled."""

from typing import TYPE_CHECKING

import numpy as np

from netgen.core import units
from netgen.core.errors import SimulationError
from netgen.engines import recording, system
from netgen.model.dynamics import Dynamics
from netgen.model.simulation import ArraySimulation, Simulation
from netgen.solve import generated
from netgen.spice.lab import Lab

if TYPE_CHECKING:
    from netgen.solve.lattice import Lattice

TOLERANCE = 1e-5
_RUNAWAY = 1e3  # times a state's span, or its start


def run(dynamics: Dynamics, lab: Lab) -> Simulation:
    if dynamics.shape is None and not dynamics.cells:
        return system.run(dynamics, lab)
    return run_cells(dynamics, lab)


def lattice(dynamics: Dynamics, threads: int | None = None, runaway: float = _RUNAWAY) -> "Lattice":
    """The solver for a cell or an array of them, set to the initial state."""
    from netgen.solve.lattice import Lattice, padded  # which loads LLVM

    program, states, start = dynamics.program, dynamics.states, dynamics.start
    body = [f"x{k} = y[i + {k} * size]" for k in range(len(states))]
    for k in program.coupled:
        around = " + ".join(
            f"y[i + {k} * size {step}]" for step in ("- 1", "+ 1", "- width", "+ width")
        )
        body.append(f"l{k} = {around} - (x{k} + x{k} + x{k} + x{k})")
    body += [
        f"m{k} = p[{len(program.constants)} + {k} * size + i]" for k in range(len(program.maps))
    ]
    after = f"{len(program.constants)} + {len(program.maps)} * size"
    body += [f"x{len(states) + k} = p[{after} + {k}]" for k in range(len(dynamics.inputs))]
    body += [*program.lines, *(f"dy[i + {k} * size] = {r}" for k, r in enumerate(program.results))]
    maps = [padded(np.broadcast_to(each, start.shape[1:])).ravel() for each in program.maps]
    typical = np.abs(start.mean(axis=(1, 2)))
    far = runaway * max(np.abs(start).max(), np.abs([state.span for state in states]).max())
    return Lattice(
        generated.function(generated.LATTICE, [*program.loads(), *generated.loop(body)]),
        np.concatenate([program.constants, *maps, system.drive(dynamics, np.zeros(1))[0]]),
        start,
        tolerance=recording.tolerance(dynamics, TOLERANCE)
        * np.maximum([state.scale for state in states], typical),
        bounds=(-far, far),
        periodic=dynamics.periodic,
        threads=threads,
        single=recording.single_will_do(dynamics, dynamics.tolerance or TOLERANCE),
        changes=system.changes(dynamics),
    )


def run_cells(
    dynamics: Dynamics, lab: Lab, remedy: str = "", runaway: float = _RUNAWAY
) -> ArraySimulation:
    """`remedy` says what keeps these equations from diverging."""
    from netgen.solve.lattice import OutOfBounds

    recorder = recording.Recorder(dynamics)
    try:
        solver = lattice(dynamics, runaway=runaway)
        return recorder.simulation(solver.samples(recorder.times, "ideal engine", lab.timeout))
    except OutOfBounds as error:
        state = dynamics.states[error.index[0]]
        raise SimulationError(
            f"the equations diverge: {state.name} reaches {units.show(error.value, state.unit)} "
            f"after {units.show(error.time, 's')}{remedy and '; '}{remedy}"
        ) from None
