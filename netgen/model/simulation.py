"""What an engine gives, and what a circuit makes of it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Generic, TypeVar

import numpy as np

from netgen.core.figures import Figure
from netgen.core.spec import Spec
from netgen.core.traces import Array, Traces
from netgen.metrics.firings import Firings
from netgen.metrics.metric import Metric
from netgen.model.dynamics import Dynamics
from netgen.spice.lab import Lab

S = TypeVar("S", bound=Spec)


@dataclass(frozen=True)
class Simulation:
    """One engine's run: its traces, when its cells fired, and `scalars` that no trace holds."""

    traces: Traces
    firings: Firings | None = None
    scalars: Sequence[Metric] = ()


@dataclass(frozen=True, kw_only=True)
class ArraySimulation(Simulation):
    """A run of cells. A large one's traces keep only some samples; the rest here is of all.

    `highest` is each cell's greatest first state, and `lowest` is states × rows × columns.
    `last_cell` is the times, and that cell's first state.
    """

    firings: Firings
    dynamics: Dynamics
    highest: Array
    lowest: Array
    last_cell: tuple[Array, Array]

    @cached_property
    def time(self) -> Array:
        return np.asarray(self.traces.to_numpy()[:, 0])

    @cached_property
    def states(self) -> Array:
        """states × samples × rows × columns."""
        start = self.dynamics.start
        values = self.traces.to_numpy()[:, 1 : 1 + start.size]
        return np.moveaxis(values.reshape(-1, *start.shape), 1, 0)


@dataclass(frozen=True)
class Run(Generic[S]):
    """The traces of one engine and, in a comparison, those of the engine it is held against.

    It has `spec`, `lab`, `engine` and `traces`, and in a comparison `against` and `reference`.
    """

    spec: S
    lab: Lab
    engine: str
    traces: Traces
    against: str | None = None
    reference: Traces | None = None
    simulations: Sequence[Simulation] = ()  # all that each engine gave, in the same order

    @property
    def arrays(self) -> list[ArraySimulation]:
        return [each for each in self.simulations if isinstance(each, ArraySimulation)]


@dataclass(frozen=True)
class Finding:
    """What a run or a bench found."""

    metrics: Sequence[Metric]
    figures: Sequence[Figure] = ()
    traces: Traces | None = None
    reference: Traces | None = None
    simulations: Sequence[Simulation] = ()
    happened: str = ""

    def __getitem__(self, name: str) -> float:
        """A metric's value."""
        return {metric.name: metric.value for metric in self.metrics}[name]
