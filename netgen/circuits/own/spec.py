"""A deck's spec: its conditions and its `.param` values. What is unset stays as the deck has it."""

import re
from collections.abc import Mapping
from typing import ClassVar, Self, TypeVar

from pydantic import create_model, model_validator

from netgen.core import fields, units
from netgen.core.errors import InputError, quote
from netgen.core.spec import UNSET, Spec
from netgen.spice.foreign.scopes import Scope

_DESIGN = ("design_corner", "design_temp", "retrim")
# A .param of one of these names is set as param_NAME.
_TAKEN = ("circuit", "preset", "engine", "against", "spice_cells", "limits", "columns", "format")
_TAKEN_TOO = ("deck", "sweep", "tolerance", "sigma", "expect", "allowed")
_KEYWORDS = ("spec", "output", "report", "timeout", "cache", "jobs", "scheduler", "overwrite")


def _name(value: object) -> str:
    if not isinstance(value, str) or not re.fullmatch(r"\S+", value.strip()):
        raise InputError("is not the name of a voltage source")
    return value.strip().lower()


def _optional(name: str, description: str) -> object:
    reader = Spec.model_fields[name].json_schema_extra
    assert isinstance(reader, fields.Reader)
    return fields.parameter(None, description, reader.unit, reader.parse)


class OwnSpec(Spec):
    _names: ClassVar[Mapping[str, str]] = {}  # the .param that each field sets
    _written: ClassVar[Mapping[str, float | None]] = {}  # its value in the deck

    process: str | None = _optional("process", "Process; unset, the one that its models name")  # type: ignore[assignment]
    corner: str | None = _optional("corner", "Section of its libraries; unset, the deck's")  # type: ignore[assignment]
    temp: float | None = _optional("temp", "Temperature; unset, the deck's")  # type: ignore[assignment]
    supply_source: str | None = fields.parameter(
        None, "The voltage source that supply changes, or param.NAME", parse=_name
    )

    def __init__(self, /, **values: object) -> None:
        super().__init__(**self._spelt_out(values))  # type: ignore[arg-type]

    @classmethod
    def _conditions(cls) -> list[str]:  # type: ignore[override]
        return []

    @classmethod
    def _spelt_out(cls, values: Mapping[str, object]) -> dict[str, object]:
        """A supply of "vdd=3.3", or of "vdd" alone, names its source."""
        given = values.get("supply")
        if isinstance(given, Mapping) and len(given) == 1:
            given = "{}={}".format(*next(iter(given.items())))
        if not isinstance(given, str) or given == UNSET or not given.strip()[:1].isalpha():
            return dict(values)
        source, _, volts = given.partition("=")
        rest = {name: value for name, value in values.items() if name != "supply"}
        return rest | {"supply_source": source} | ({"supply": volts} if volts else {})

    @model_validator(mode="after")
    def _as_drawn(self) -> Self:
        for name in _DESIGN:
            if (value := getattr(self, name)) != Spec.model_fields[name].default:
                raise InputError(
                    f"{name} = {quote(value)} is for a circuit that netgen designs; leave it out"
                )
        return self

    def _value(self, name: str) -> object:
        value = super()._value(name)
        return self._written.get(name) if value is None else value

    @property
    def _source(self) -> str | None:
        return self.supply_source or ("param.supply" if "param_supply" in self._names else None)

    @property
    def _changes(self) -> dict[str, float]:
        """The `.param` values that are set."""
        values = {theirs: getattr(self, ours) for ours, theirs in self._names.items()}
        return {name: value for name, value in values.items() if value is not None}

    def _described(self) -> str:
        parts = [self.process, self.corner and f"{self.corner} corner"]
        parts += [] if self.temp is None else [f"{self.temp:g} °C"]
        parts += [f"{self.supply_source or 'supply'} at {self.supply:g} V"] if self.supply else []
        parts += [f"{name} = {value:.6g}" for name, value in self._changes.items()]
        said = ", ".join(filter(None, [*parts, f"mismatch seed {self.seed}" * self.mismatch]))
        return f"{said}; otherwise as written" if said else "as written in the deck"


Own = TypeVar("Own", bound=OwnSpec)


def with_parameters(base: type[Own], parameters: Mapping[str, str], **more: object) -> type[Own]:
    """`base` with a field for each `.param`, and with `more` fields as (type, field)."""
    taken = {*dir(base), *base.model_fields, *_TAKEN, *_TAKEN_TOO, *_KEYWORDS}
    names = {
        f"param_{name}" if name in taken or name.startswith(("_", "model_")) else name: name
        for name in parameters
        if name.isidentifier()
    }
    for ours, theirs in names.items():
        about = f".param {theirs}; unset, the deck's {parameters[theirs][:60]}"
        more[ours] = (float | None, fields.parameter(None, about, parse=units.loose))
    made: type[Own] = create_model(base.__name__, __base__=base, **more)  # type: ignore[call-overload]
    scope = Scope(dict(parameters))
    made._names, made._written = names, {ours: scope.known(name) for ours, name in names.items()}
    return made
