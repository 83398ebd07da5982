"""The calibrated engine: the compiled solver on tables measured from the transistors."""

import math
from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace

import numpy as np

from netgen.circuits.reaction_diffusion import effects, recording, table_equations, tables
from netgen.circuits.reaction_diffusion.spec import ArraySpec, Medium
from netgen.circuits.reaction_diffusion.tables import Tables
from netgen.ground import units
from netgen.ground.errors import SimulationError
from netgen.ground.geometry import Shape
from netgen.ground.traces import Array, Traces
from netgen.solve.lattice import Lattice, OutOfBounds
from netgen.spice import runner
from netgen.spice.lab import Lab

TOLERANCE = 5e-4
_BENCH_SHAPE = Shape((16,))  # arrays of every size share their tables
_OF_A_RUN = ("seed", "mismatch", "t_stop", "u_init", "v_init", "expect", "tolerance")
_DRAWN_TOGETHER = 20_000


@dataclass(frozen=True)
class Model:
    """One chip. Its states are u and v; `tables.scale` turns them into node voltages and back.

    `shifts` is its mismatch, as `table_equations.parameters` takes it.
    """

    spec: Medium
    tables: Tables
    shifts: dict[str, Array] = field(default_factory=dict)

    @property
    def alpha(self) -> float:
        return self.tables.alpha

    @property
    def times(self) -> Array:
        return recording.times(self.spec, self.alpha)

    def lattice(self, threads: int | None = None) -> Lattice:
        """At the initial state. Use it inside `within_tables`."""
        spec, tops = self.spec, np.array(self.tables.tops)
        tolerance = recording.tolerance(spec, TOLERANCE)
        nominal = effects.nominal(spec)["cell"]
        return Lattice(
            table_equations.PASSES,
            table_equations.parameters(spec, self.tables, nominal, self.shifts),
            spec.initial(),
            tolerance=tolerance * np.minimum(tops / 2, spec.u2),
            bounds=np.column_stack([tops / tables.SPAN, tops]),
            periodic=spec.periodic,
            threads=threads,
        )

    @contextmanager
    def within_tables(self) -> Iterator[None]:
        """Says in the circuit's terms that a state has left the tables."""
        try:
            yield
        except OutOfBounds as error:
            layer, row, column = error.index
            name = self.spec.columns("uv"[layer])[row * self.spec.shape.columns + column]
            top = self.tables.tops[layer]
            low, high = (units.show(end, "A") for end in (top / tables.SPAN, top))
            raise SimulationError(
                f"{name} {'rises above' if error.value > top else 'falls below'} the calibrated "
                f"tables ({low} to {high}) at {units.show(error.time, 's')}, and they are never "
                "extrapolated; keep the trajectory inside them, or use --engine spice"
            ) from None

    def run(self, timeout: float = math.inf) -> Traces:
        times = self.times
        with self.within_tables():
            blocks = self.lattice().samples(times, "calibrated engine", timeout)
            return recording.record(self.spec, times, blocks)


@dataclass(frozen=True)
class Calibration:
    """The measurements that all chips of one design share. `key` names that design."""

    spec: Medium
    lab: Lab
    bench: Medium
    top: tuple[float, float]
    key: Hashable

    @classmethod
    def of(cls, spec: Medium, lab: Lab) -> "Calibration":
        coupled = isinstance(spec, ArraySpec) and spec.shape.cells > 1
        bench = spec.model_copy(update={"n": _BENCH_SHAPE}) if coupled else spec
        top = tables.tops(spec)
        design = tuple(value for name, value in bench if name not in _OF_A_RUN)
        return cls(spec, lab, bench, top, (design, top))

    @property
    def tables(self) -> Tables:
        runner.executable()  # there are no nominal tables to fall back on
        return self.lab.remember(
            ("tables", self.key), lambda lab: tables.measure(self.bench, lab, self.top)
        )

    def parts(self, measured: Tables) -> dict[str, effects.Part]:
        return self.lab.remember(
            ("effects", self.key), lambda lab: effects.measure(self.bench, lab, measured)
        )

    @property
    def placement(self) -> effects.Placement:
        spec = self.spec
        key = ("placement", spec.shape, spec.periodic, bool(spec.i_du), bool(spec.i_dv), type(spec))
        return self.lab.remember(key, lambda _: effects.placement(spec))


def arranged(spec: Medium, placed: effects.Placement, block: str, changes: Array) -> Array:
    """Changes of coefficients, a row for each instance, as `Model.shifts` holds them."""
    if block == "cell":
        return changes
    by_side = np.zeros((spec.shape.cells, len(effects.SIDES), 2))
    by_side[placed.links[:, 0], placed.links[:, 1]] = changes
    return by_side


def _chip(
    spec: Medium, seed: int, parts: dict[str, effects.Part], placed: effects.Placement
) -> dict[str, Array]:
    """The same draws as the deck's, through each transistor's effect."""
    bias, shifts = parts["bias"], {}
    shared = bias.shifts(seed, placed.keys["bias"])
    for block, effect in bias.effects.items():
        part, keys = parts[block], placed.keys[block]
        groups = np.split(keys, range(_DRAWN_TOGETHER, len(keys), _DRAWN_TOGETHER))
        own = np.concatenate([part.shifts(seed, group) @ part.effects[block] for group in groups])
        changes = effects.compounded(own + shared @ effect, effects.nominal(spec)[block])
        shifts[block] = arranged(spec, placed, block, changes)
    return shifts


def model(spec: Medium, lab: Lab) -> Model:
    """The lab's chip: nominal, or the one that its seed names."""
    calibration = Calibration.of(spec, lab)
    chip = Model(spec, calibration.tables)
    lab.constant("alpha", chip.alpha, "1/V", "DC sweep of an E element, from u2/4 to u2")
    for state, top in zip("uv", chip.tables.tops, strict=True):
        method = f"DC sweeps and ramps of single blocks, from 1/{tables.SPAN} of this up"
        lab.constant(f"{state}_table_top", top, "A", method)
    if lab.seed is None:
        return chip
    shifts = _chip(spec, lab.seed, calibration.parts(chip.tables), calibration.placement)
    return replace(chip, shifts=shifts)
