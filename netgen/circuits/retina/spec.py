"""The parameters of the two-layer array."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from pydantic import ModelWrapValidatorHandler, model_validator

from netgen.circuits.retina import maps
from netgen.circuits.retina.cores import CORES
from netgen.circuits.retina.packing import Packed, parser, unpack
from netgen.core import fields, files, units
from netgen.core.errors import InputError, quote
from netgen.core.geometry import Shape
from netgen.core.spec import Spec
from netgen.core.traces import Array

ZERO_FLUX = "zero-flux"
MAX_WEIGHT = 1000.0
_WEIGHT = {"ge": -MAX_WEIGHT, "le": MAX_WEIGHT}
MIN_SPAN, MAX_SPAN = 1e-3, 1e5  # of a run, in units of tau2
BEHAVIOURS = ("travelling-wave", "spiral", "erasure", "edges", "hole-filling")
_WEIGHTS = ("a11", "a22", "a12", "a21", "b1", "b2")
_MAPS = ("input1", "input2", "x1_init", "x2_init", "z1", "z2")

Map = maps.Map | Packed
Template = tuple[tuple[float, ...], ...]


def symmetric(centre: float, sides: float = 0, corners: float = 0) -> Template:
    """A 3×3 template that is the same in every direction."""
    return ((corners, sides, corners), (sides, centre, sides), (corners, sides, corners))


def _template(value: object) -> Template:
    weights = np.array(fields.parse_map(value, "", lambda item: maps.within(MAX_WEIGHT, item)))
    if weights.shape not in ((3, 3), (9,)):
        raise InputError("is not 3×3; give three rows, such as [[0, 1, 0], [1, 3, 1], [0, 1, 0]]")
    return tuple(map(tuple, weights.reshape(3, 3).tolist()))


def _boundary(value: object) -> float | str:
    if not fields.names_a_file(value):
        return maps.within(1, value)
    if files.plain_key(str(value)) != files.plain_key(ZERO_FLUX):
        raise InputError(f'{quote(value)} is neither a number from -1 to 1 nor "{ZERO_FLUX}"')
    return ZERO_FLUX


@dataclass(frozen=True)
class Layer:
    """One layer's terms of τ·dx/dt = −x + a ⋆ y + cross·y_other + b·u + z."""

    ratio: int
    a: Array
    cross: float
    b: float
    u: Array
    z: Array
    start: Array

    @property
    def feedback(self) -> Array:
        """`a` with the leak −x taken into its centre."""
        return self.a - np.array(symmetric(1))


class CnnSpec(Spec):
    """Two coupled layers of a cellular neural network; layer 1 is the slow one."""

    n: Shape = fields.shape(
        None,  # type: ignore[arg-type]
        "Rows x columns; unset, the size of the maps. Pictures are scaled to it",
        max_cells=maps.MAX_CELLS,
    )
    a11: Template = fields.parameter(
        symmetric(1), "Layer 1's 3×3 feedback, applied as a correlation", parse=_template
    )
    a22: Template = fields.parameter(
        symmetric(1, 0.5, 0.25), "Layer 2's 3×3 feedback", parse=_template
    )
    a12: float = fields.quantity(4, "", "Weight of layer 2's output in layer 1", **_WEIGHT)
    a21: float = fields.quantity(-3, "", "Weight of layer 1's output in layer 2", **_WEIGHT)
    b1: float = fields.quantity(0, "", "Weight of input1", **_WEIGHT)
    b2: float = fields.quantity(0, "", "Weight of input2", **_WEIGHT)
    z1: Map = fields.parameter(0, "Layer 1's bias: one value, or a map", parse=parser(MAX_WEIGHT))
    z2: Map = fields.parameter(
        -0.75, "Layer 2's bias: one value, or a map", parse=parser(MAX_WEIGHT)
    )
    input1: Map = fields.parameter(0, "Map of layer 1's input, in ±1", parse=parser())
    input2: Map = fields.parameter(
        0, 'Map of layer 2\'s input, or "input1"', parse=parser(alias="input1")
    )
    x1_init: Map = fields.parameter(-1, "Map of layer 1's initial state, in ±1", parse=parser())
    x2_init: Map = fields.parameter(
        "left-edge", "Map of layer 2's initial state, in ±1", parse=parser()
    )
    boundary: float | str = fields.parameter(
        ZERO_FLUX, f'State beyond the edge: a number in ±1, or "{ZERO_FLUX}"', parse=_boundary
    )
    core: str = fields.choice("precise", "Version of the analog core", *CORES)
    tau2: float = fields.quantity(
        "20 us", "s", "Layer 2's time constant; 180 ns on the fast core", ge=1e-12, le=1e3
    )
    tau_ratio: int = fields.integer(16, "Layer 1's time constant over tau2", ge=1, le=16)
    t_stop: float | None = fields.quantity(
        None, "s", "Length of the evolution; unset, long enough for expect and n", gt=0
    )
    c: float | None = fields.quantity(
        None,
        "F",
        "State capacitor; unset, sized for weights up to ±8, or ±6.5 if fast",
        ge=1e-14,
        le=1e-6,
    )
    calibrate: bool = fields.parameter(True, "Let the current memories learn the weights' offset")
    expect: str = fields.choice("travelling-wave", "Behaviour to check", *BEHAVIOURS, "none")

    # Not "after": a study runs such a check again on a finished spec, with some fields changed,
    # and by then the pictures have been scaled and `n` has been set.
    @model_validator(mode="wrap")
    @classmethod
    def _finish(cls, values: object, build: ModelWrapValidatorHandler[Self]) -> Self:
        return build(values)._fit_together()

    def _fit_together(self) -> Self:
        if "expect" not in self.model_fields_set and not self._is_the_default_wave():
            self.__dict__["expect"] = "none"
        if "tau2" not in self.model_fields_set:
            self.__dict__["tau2"] = CORES[self.core].tau2
        given = {name: getattr(self, name) for name in _MAPS}
        given = {name: unpack(v) if isinstance(v, dict) else v for name, v in given.items()}
        size = self.n or maps.natural_shape(given)
        shape = self.__dict__["n"] = Shape((size.rows, size.columns))
        for name, value in given.items():
            if isinstance(value, maps.Picture):
                self.__dict__[name] = value.fitted(shape)
            elif isinstance(value, tuple):
                maps.spread(name, value, shape)
        if self.t_stop is not None and not MIN_SPAN <= self.t_stop / self.tau2 <= MAX_SPAN:
            raise InputError(
                f"t_stop = {units.show(self.t_stop, 's')} is out of range; it must be from "
                f"{MIN_SPAN:g} to {MAX_SPAN:,.0f} times tau2 = {units.show(self.tau2, 's')}"
            )
        return self

    def _is_the_default_wave(self) -> bool:
        """Other weights or maps are another program, which need not make a wave."""
        defaults = type(self).model_fields
        same = all(getattr(self, name) == defaults[name].default for name in (*_WEIGHTS, *_MAPS))
        return same and (self.n is None or self.n.columns > 2)

    @property
    def duration(self) -> float:
        """`t_stop`, or time for a front to cross the array and for the slow layer to follow."""
        rows, columns, slow = self.n.rows, self.n.columns, 1.5 * self.tau_ratio
        spans = {
            "travelling-wave": 0.8 * columns + slow,
            "spiral": 0.8 * max(rows, columns) + 5 * slow,
            "erasure": 0.5 * max(rows, columns) + slow,
            "edges": 2.5 * self.tau_ratio,
            "hole-filling": 2 * (rows + columns) * self.tau_ratio,
            "none": rows + columns + 2 * slow,
        }
        return self.t_stop or min(spans[self.expect], MAX_SPAN) * self.tau2

    def layers(self) -> tuple[Layer, Layer]:
        """The terms of both layers, with every map spread over the array."""

        def spread(name: str) -> Array:
            value = getattr(self, name)
            return spread(value) if value == "input1" else maps.spread(name, value, self.n)

        def layer(k: int, ratio: int, a: Template, cross: float, b: float) -> Layer:
            u, z, start = map(spread, (f"input{k}", f"z{k}", f"x{k}_init"))
            return Layer(ratio, np.array(a), cross, b, u, z, start)

        return (
            layer(1, self.tau_ratio, self.a11, self.a12, self.b1),
            layer(2, 1, self.a22, self.a21, self.b2),
        )

    def columns(self) -> list[str]:
        """The traces' names after `time`."""
        return [f"x{k}_{label}" for k in (1, 2) for label in self.n.labels()]
