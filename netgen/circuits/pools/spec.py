"""The parameters of the multiplier, of one pool, and of a graph of pools."""

from collections.abc import Callable
from functools import partial
from typing import Self

from pydantic import model_validator

from netgen.circuits.pools.equations import Edge, Network
from netgen.core import fields, units
from netgen.core.errors import InputError, quote, unknown
from netgen.core.geometry import Size
from netgen.core.spec import Spec
from netgen.spice import process as processes

MAX_POOLS = 500
MAX_EDGES = 5_000
MAX_ION_STEPS = 1_000
HIGH_VOLTAGE, LOW_VOLTAGE = "generic2um", "generic035"
LOW_VOLTAGE_SPAN = 3.63  # volts: the rating of LOW_VOLTAGE
NARROW_PAIR = Size(2, 40)
CHAIN = [[index, index + 1, "20 uS"] for index in range(4)]

_C: dict[str, float] = {"ge": 1e-15, "le": 10}
_FILL: dict[str, float] = {"ge": 0, "le": 10}
_DECAY: dict[str, float] = {"ge": 0, "le": 1e9}
_LEVEL: dict[str, float] = {"ge": 0, "le": 100}
_TIME: dict[str, float] = {"ge": 1e-9, "le": 1e6}


def _is_high_voltage(process: str) -> bool:
    if not process.lower().endswith(".toml"):
        return process == HIGH_VOLTAGE
    return processes.built_in()[HIGH_VOLTAGE] in processes.lineage(process)


class StageSpec(Spec):
    """What every multiplier is built from."""

    process: str = fields.parameter(
        HIGH_VOLTAGE, "A built-in process, or a process file", parse=partial(Spec.read, "process")
    )
    cascode: int = fields.integer(3, "Transistors in each mirror's stack", ge=1, le=3)
    pair: Size = fields.size("4/40", "The source-coupled pair; off generic2um, 2/40 by default")
    mirror: Size = fields.size("50/5", "The mirrors' unit transistor")
    i_tail: float = fields.quantity(
        "18 uA", "A", "Tail current; pools trim it to reach each rate", ge=1e-9, le=0.1
    )
    v_dd: float = fields.quantity("5 V", "V", "Positive supply", gt=0, le=20)
    v_ss: float = fields.quantity("-5 V", "V", "Negative supply", ge=-20, le=-0.1)
    v_max: float = fields.quantity("1 V", "V", "Top of the working range", ge=0.01, le=20)

    @model_validator(mode="after")
    def _defaults_that_suit(self) -> Self:
        """Stored specs that leave out `process` or `pair` rely on these."""
        given = self.model_fields_set
        if "process" not in given and self.v_dd - self.v_ss <= LOW_VOLTAGE_SPAN + 1e-9:
            vars(self)["process"] = LOW_VOLTAGE
        if "pair" not in given and not _is_high_voltage(self.process):
            vars(self)["pair"] = NARROW_PAIR
        return self

    @model_validator(mode="after")
    def _range_within_supply(self) -> Self:
        if self.v_max >= self.v_dd:
            raise InputError(
                f"v_max = {self.v_max:g} V is not below v_dd = {self.v_dd:g} V; lower v_max"
            )
        return self


class MultiplierSpec(StageSpec):
    """The multiplier, swept from 0 V to `v_max`."""

    v_out: float = fields.quantity("0 V", "V", "Voltage at which the output is held")

    @model_validator(mode="after")
    def _output_within_supply(self) -> Self:
        if not self.v_ss < self.v_out < self.v_dd:
            raise InputError(f"v_out = {self.v_out:g} V must lie between v_ss and v_dd")
        return self


def _pool_type(value: object) -> str:
    names = {"three": "three", "four": "four", "3": "three", "4": "four"}
    if (name := str(value).strip().lower()) not in names:
        raise unknown("pool type", value, ("three", "four"))
    return names[name]


class PoolSpec(StageSpec):
    """One pool of type three or four."""

    type: str = fields.parameter(
        "four", "three: filled by coupling × i_ion; four: filled by fill", parse=_pool_type
    )
    c: float = fields.quantity("10 nF", "F", "Volume", **_C)
    fill: float = fields.quantity("10 uA", "A", "Type four: filling current", **_FILL)
    i_ion: tuple[float, ...] = fields.series(
        ["20 uA", "4 uA"], "A", "Type three: ionic current, in equal steps over the run", **_FILL
    )
    coupling: float = fields.quantity(
        0.5, "", "Type three: filling per unit of ionic current", ge=1e-4, le=1e4
    )
    decay: float = fields.quantity("1500 /s", "1/s", "Decay rate", **_DECAY)
    v_init: float = fields.quantity("0 V", "V", "Concentration at the start", **_LEVEL)
    t_stop: float = fields.quantity("4 ms", "s", "Length of the run", **_TIME)

    @model_validator(mode="after")
    def _runnable(self) -> Self:
        if not 1 <= len(self.i_ion) <= MAX_ION_STEPS:
            raise InputError(f"i_ion has {len(self.i_ion):,} steps; give 1 to {MAX_ION_STEPS:,}")
        network_of(self).require_tractable()
        return self


def _edges(unit: str, low: float, high: float) -> Callable[[object], tuple[Edge, ...]]:
    def edge(row: object) -> Edge:
        if not isinstance(row, list | tuple) or len(row) != 3:
            raise InputError(f"{quote(row)} is not [from, to, value]; give a list of such rows")
        first, second = (units.parse(end, "") for end in row[:2])
        if any(end < 0 or end != int(end) for end in (first, second)):
            raise InputError(f"{quote(row)} must name two pools by whole numbers from 0")
        value = units.parse(row[2], unit)
        if not low <= value <= high or 0 < abs(value) < 1e-18:
            span = f"{low:g} to {high:g} {unit}".strip()
            raise InputError(f"{quote(row)} is out of range; its value must be from {span}")
        return int(first), int(second), value

    def parse(value: object) -> tuple[Edge, ...]:
        rows = value.tolist() if hasattr(value, "tolist") else value
        if not isinstance(rows, list | tuple):
            raise InputError("is not a list of [from, to, value] rows")
        if len(rows) > MAX_EDGES:
            raise InputError(f"has more than the limit of {MAX_EDGES:,} rows")
        return tuple(map(edge, rows))

    return parse


class PoolsSpec(StageSpec):
    """Pools joined by diffusion and modulation. A list of one value serves every pool."""

    c: tuple[float, ...] = fields.series("10 nF", "F", "Volume of each pool", **_C)
    fill: tuple[float, ...] = fields.series(
        ["21 uA", 0, 0, "3 uA", 0], "A", "Filling current of each pool", **_FILL
    )
    decay: tuple[float, ...] = fields.series(
        [1500, 500, 300, 750, 1000], "1/s", "Decay rate of each pool", **_DECAY
    )
    v_init: tuple[float, ...] = fields.series("0 V", "V", "Concentrations at the start", **_LEVEL)
    links: tuple[Edge, ...] = fields.parameter(
        CHAIN,
        "Diffusion as [from, to, siemens]; the default applies only to five pools",
        parse=_edges("S", 0, 1e3),
    )
    modulate_fill: tuple[Edge, ...] = fields.parameter(
        [], "[from, to, gain]: adds gain × v_from to a filling, in A/V", parse=_edges("S", -1, 1)
    )
    modulate_decay: tuple[Edge, ...] = fields.parameter(
        [],
        "[from, to, gain]: adds gain × v_from to a decay rate, in 1/s per volt",
        parse=_edges("1/s", -1e9, 1e9),
    )
    t_stop: float = fields.quantity("5 ms", "s", "Length of the run", **_TIME)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        lengths = {name: len(getattr(self, name)) for name in ("c", "fill", "decay", "v_init")}
        given = {name: n for name, n in lengths.items() if name in self.model_fields_set and n > 1}
        leader = max(given or lengths, key=lengths.__getitem__)
        count = max(lengths[leader], 1)
        if count > MAX_POOLS:
            raise InputError(f"{leader} has {count:,} pools; the limit is {MAX_POOLS}")
        for name, length in lengths.items():
            if length not in (1, count):
                owner = name if name in self.model_fields_set else f"the default {name}"
                raise InputError(
                    f"{owner} has {length} values, but {leader} has {count}; "
                    f"give {name} one value, or one for each pool"
                )
        if "links" not in self.model_fields_set and count != 5:
            vars(self)["links"] = ()
        for name in ("links", "modulate_fill", "modulate_decay"):
            for first, second, _ in getattr(self, name):
                if max(first, second) >= count:
                    raise InputError(
                        f"{name} names pool {max(first, second):.6g}, "
                        f"but the pools are numbered 0 to {count - 1}; "
                        "the longest of c, fill, decay and v_init sets their number"
                    )
                if name == "links" and first == second:
                    raise InputError(f"links joins pool {first} to itself; name two pools")
        network_of(self).require_tractable()
        return self


def network_of(spec: PoolSpec | PoolsSpec) -> Network:
    """The pools that a spec describes."""
    if isinstance(spec, PoolSpec):
        fill, ion = (0.0, spec.i_ion) if spec.type == "three" else (spec.fill, ())
        one = ((spec.c,), (fill,), (spec.decay,), (spec.v_init,))
        return Network(*one, spec.t_stop, ion=ion, coupling=spec.coupling)
    lists = (spec.c, spec.fill, spec.decay, spec.v_init)
    count = max(map(len, lists))
    c, fills, decay, v_init = (values * (count // len(values)) for values in lists)
    edges = (spec.links, spec.modulate_fill, spec.modulate_decay)
    return Network(c, fills, decay, v_init, spec.t_stop, *edges)
