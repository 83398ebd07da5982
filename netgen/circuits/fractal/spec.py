"""The decoder's parameters: a code, or a curve to fit one to."""

from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache
from os import PathLike
from typing import Self

import numpy as np
from pydantic import model_validator

from netgen.circuits.fractal.code import TOPOLOGIES, Code, fit, resample
from netgen.core import fields, files, tables, units
from netgen.core.errors import InputError
from netgen.core.geometry import Size
from netgen.core.spec import UNSET, Spec
from netgen.core.traces import Array

MAX_NEURONS = 512
MAX_SAMPLES = 100_000
MAX_CURRENT = 1e-5
DEFAULT_NEURONS = 16
DEFAULT_RANGE = (0.2e-9, 1e-9)
CURRENTS = (1e-12, 1e-6)  # a curve within these is taken as amperes

_CODE = ("w_left", "w_right", "b_left", "b_right")
_BIAS: dict[str, float] = {"ge": -MAX_CURRENT, "le": MAX_CURRENT}


def _column(table: tables.Table, index: int) -> Array:
    """A column in whatever unit it has: only its shape matters, unless it is in amperes."""
    for text in (table.rows[0][1][index].lstrip("+-−0123456789.eE "), table.suffix(index)):
        if text and (unit := units.unit_of(text)):
            return np.array(table.column(index, unit))
    return np.array(replace(table, header=[]).column(index, ""))


def _read_curve(name: str | PathLike[str]) -> Array:
    """Evenly spaced samples from one column, one row, or columns of x and y."""
    table = tables.read_table(files.locate(name))
    if not table.rows:
        raise InputError(f"{table.path.name} has no numbers")
    if table.width == 1 or len(table.rows) == 1:
        return np.concatenate([_column(table, index) for index in range(table.width)])
    if table.width > 2:
        raise InputError(f"{table.path.name} has {table.width} columns; give y alone, or x and y")
    x, y = _column(table, 0), _column(table, 1)
    if len(np.unique(x)) < len(x):
        raise InputError(f"{table.path.name} repeats a value of x; give one y for each x")
    order, along = np.argsort(x), x / np.abs(x).max()
    return np.interp(np.linspace(along.min(), along.max(), len(x)), along[order], y[order])


def _curve(value: object) -> tuple[float, ...]:
    if isinstance(value, str | PathLike) and fields.names_a_file(value):
        value = _read_curve(value)
    items = value.tolist() if hasattr(value, "tolist") else value
    if not isinstance(items, list | tuple):
        raise InputError("is not a list of samples, or a file of them")
    if not 4 <= len(items) <= MAX_SAMPLES:
        raise InputError(f"has {len(items):,} samples; a curve needs 4 to {MAX_SAMPLES:,}")
    curve = tuple(units.parse(item, "A") for item in items)
    if max(map(abs, curve)) > 1e100:
        raise InputError("has samples beyond 1e100; scale them down")
    return curve


class FractalSpec(Spec):
    """A block code on `n` neurons."""

    n: int | None = fields.integer(
        None, "Neurons, an even number; unset, 16 or one for each sample", ge=2, le=MAX_NEURONS
    )
    w_left: float = fields.quantity(0.5, "", "Weight of the left half", ge=-2, le=2)
    w_right: float = fields.quantity(0.7, "", "Weight of the right half", ge=-2, le=2)
    b_left: tuple[float, ...] = fields.series(
        ["50 pA", "400 pA"], "A", "Bias of the left half, or the two ends of its ramp", **_BIAS
    )
    b_right: tuple[float, ...] = fields.series(
        ["300 pA", "50 pA"], "A", "Bias of the right half, or the two ends of its ramp", **_BIAS
    )
    topology: str = fields.choice(
        "straight", "Which halves are mirrored; best is for a curve", *TOPOLOGIES, "best"
    )
    curve: tuple[float, ...] | None = fields.parameter(
        None, "Samples to fit a code to: a list, or a file of y or of x and y", parse=_curve
    )
    i_range: tuple[float, ...] | None = fields.series(
        None,
        "A",
        "Currents for the curve's lowest and highest samples; unset, about 0.2 to 1 nA, "
        "or its own values if they lie from 1 pA to 1 µA",
        gt=0,
        le=MAX_CURRENT,
    )
    i_init: tuple[float, ...] | None = fields.series(
        None,
        "A",
        "Starting currents, one or n; unset, half the lowest of the fixed point",
        ge=1e-15,
        le=MAX_CURRENT,
    )
    device: Size = fields.size("20/10", "Every transistor")
    c: float = fields.quantity("2 pF", "F", "Capacitor added to each neuron", ge=0, le=1e-6)
    t_stop: float | None = fields.quantity(
        None, "s", "Length of the run; unset, long enough to settle", ge=1e-9, le=1e6
    )
    t_settle: float | None = fields.quantity(
        None, "s", "Limit on the settling time; unset, none", ge=1e-9, le=1e6
    )

    @classmethod
    def _over(cls, base: Mapping[str, object], new: Mapping[str, object]) -> dict[str, object]:
        """A curve displaces the code of a preset or spec file beneath it."""
        curve = new.get("curve")
        if curve is not None and not (isinstance(curve, str) and curve == UNSET):
            base = {name: value for name, value in base.items() if name not in _CODE}
        return super()._over(base, new)

    def _start(self, code: Code) -> Array:
        """Each neuron's current when the run begins."""
        return np.broadcast_to(self.i_init or code.fixed_point.min() / 2, code.n)

    @model_validator(mode="after")
    def _decodable(self) -> Self:
        if self.n and self.n % 2:
            raise InputError(f"n = {self.n} is odd; the code has two equal halves, so make it even")
        for name in ("b_left", "b_right"):
            if (count := len(getattr(self, name))) not in (1, 2):
                raise InputError(f"{name} has {count} values; give one, or a ramp's [first, last]")
        span = self.i_range
        if span is not None and not (len(span) == 2 and span[0] < span[1]):
            raise InputError('i_range must be [low, high], such as ["0.2 nA", "1 nA"]')
        if span and not self.curve:
            raise InputError("i_range scales a curve; give curve too, or leave i_range unset")
        if self.topology == "best" and not self.curve:
            raise InputError(
                "topology = best is chosen for a curve; give curve, or name a topology"
            )
        changed = [f for f in _CODE if getattr(self, f) != type(self).model_fields[f].default]
        if self.curve and changed:
            raise InputError(f"{changed[0]} and curve are both given; give a code or a curve")
        code = code_of(self)
        if self.i_init is not None and len(self.i_init) not in (1, code.n):
            raise InputError(f"i_init has {len(self.i_init)} values; give one, or {code.n}")
        biases = "raise b_left or b_right, or weaken a negative weight"
        code.require_decodable("set i_range, with a higher low end" if self.curve else biases)
        return self


def _nearest(curve: Array, n: int, topology: str) -> Code:
    """Of topologies that fit equally well, "best" is the first."""
    target = resample(curve, n)

    def miss(code: Code) -> float:
        return round(float(np.linalg.norm(code.fixed_point - target) / target.max()), 5)

    return min((fit(curve, n, each) for each in TOPOLOGIES if topology in (each, "best")), key=miss)


@lru_cache(maxsize=16)
def _fitted(
    curve: tuple[float, ...], i_range: tuple[float, ...] | None, n: int | None, topology: str
) -> tuple[Array, Code]:
    values, n = np.array(curve), n or min(len(curve) // 2 * 2, MAX_NEURONS)
    if i_range is None and CURRENTS[0] <= values.min() and values.max() <= CURRENTS[1]:
        return values, _nearest(values, n, topology)
    low, high = i_range or DEFAULT_RANGE
    span = np.ptp(values)
    share = (values - values.min()) / span if span else np.full(len(values), 0.5)
    currents = low + share * (high - low)
    code = _nearest(currents, n, topology)
    # A code can undershoot its curve. Where the range is ours to choose, it moves up to suit.
    if i_range is None and (lowest := code.fixed_point.min()) < low / 2:
        currents += low - lowest
        code = _nearest(currents, n, topology)
    return currents, code


def curve_of(spec: FractalSpec) -> Array | None:
    """The spec's samples, as the currents that the decoder should give."""
    return _fitted(spec.curve, spec.i_range, spec.n, spec.topology)[0] if spec.curve else None


def code_of(spec: FractalSpec) -> Code:
    """The spec's own code, or the one fitted to its curve."""
    if spec.curve:
        return _fitted(spec.curve, spec.i_range, spec.n, spec.topology)[1]
    ends = (spec.b_left[0], spec.b_left[-1], spec.b_right[0], spec.b_right[-1])
    return Code(spec.n or DEFAULT_NEURONS, (spec.w_left, spec.w_right), ends, spec.topology)
