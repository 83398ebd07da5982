"""The hybrid engine: selected cells in libngspice, in lock-step with the calibrated rest.

ngspice leads. When it accepts a point, the solver catches up, with the selected cells on the line
between their last two points. It then gives each neighbour's voltage and slope, and ngspice takes
its next step along those lines. Both ways the error is of second order in the step.
"""

import numpy as np

from netgen.circuits.reaction_diffusion import calibrated, hybrid_cells, hybrid_deck, recording
from netgen.circuits.reaction_diffusion.spec import Medium
from netgen.ground.errors import SimulationError
from netgen.ground.traces import Array, Traces
from netgen.spice import lockstep, log
from netgen.spice.lab import Lab

_NUDGE = 1e-3  # of a state, to find dV/dx
_BLOCK = 200_000  # sampled values that go to the recorder together


class _Surroundings:
    """The solver's side of the lock-step."""

    def __init__(self, model: calibrated.Model, cells: Array, rim: Array) -> None:
        self._cells, self._rim, self._scale = cells, rim, model.tables.scale
        self._lattice, self._times = model.lattice(), model.times
        self._held = self._lattice.state[:, cells]
        self._recorder = recording.Recorder(model.spec, self._times)
        self._samples: list[Array] = []
        self._taken = 0

    def step(self, time: float, voltages: Array) -> tuple[Array, Array]:
        """Follows the selected nodes to `voltages`; gives the rim's voltages and their slopes."""
        lattice, states = self._lattice, self._scale.current(voltages).reshape(2, -1)
        if time > lattice.time:
            lattice.hold(self._cells, self._held, (states - self._held) / (time - lattice.time))
            self._sample_until(time)
            lattice.advance(time)
        self._held = states
        rim, rates = lattice.state.ravel()[self._rim], lattice.rates.ravel()[self._rim]
        levels, nudged = self._scale.voltage([rim, rim * (1 + _NUDGE)])
        return levels, (nudged - levels) * rates / (rim * _NUDGE)

    def _sample_until(self, time: float) -> None:
        for at in self._times[self._taken : np.searchsorted(self._times, time, "right")]:
            self._lattice.advance(at)
            self._samples.append(self._lattice.state)
            self._taken += 1
            count = len(self._samples)
            if count * self._samples[0].size >= _BLOCK or self._taken == len(self._times):
                when = self._times[self._taken - count : self._taken]
                self._recorder.add(when, np.array(self._samples))
                self._samples.clear()

    def traces(self) -> Traces:
        """Once ngspice has ended, which may be a rounding error short of the last sample."""
        self._sample_until(np.inf)
        return self._recorder.traces()


def run(spec: Medium, lab: Lab) -> Traces:
    """The whole array's traces, with the cells of `lab.spice_cells` from their transistors."""
    cells = hybrid_cells.select(lab.spice_cells, spec.shape)
    model = calibrated.model(spec, lab)
    patch = hybrid_deck.patch(spec, lab, cells, model.alpha)
    deck = lab.deck(patch.netlist)
    lab.keep(deck)
    with model.within_tables():
        surroundings = _Surroundings(model, cells, patch.rim)
        output = lockstep.run(
            deck,
            surroundings.step,
            drive=patch.sources,
            sense=list(patch.netlist.probes.values()),
            stop=spec.duration,
            timeout=lab.timeout,
            keep=lab.folder,
        )
        lab.keep(deck, output.log)
        if cause := log.unsettled(output.log):
            raise SimulationError(f"libngspice failed: {cause}")
        for message in log.warnings(output.log):
            lab.warn(message)
        return surroundings.traces()
