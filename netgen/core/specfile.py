"""Specs as commented TOML, and `NAME=VALUE` settings."""

from collections.abc import Mapping
from typing import Any

import tomli_w

from netgen.core import files, units
from netgen.core.errors import InputError, one_line, quote
from netgen.core.geometry import Shape, Size
from netgen.core.spec import CONDITIONS, UNSET, Model, Spec

FORMAT = 1


def plain(value: object, unit: str = "") -> Any:
    """A field's value in the types that TOML and JSON have."""
    if value is None:
        return UNSET
    if isinstance(value, Shape) and len(value) == 1:
        return value[0]
    if isinstance(value, Shape | Size):
        return str(value)
    if isinstance(value, Model):
        return {name: plain(item, value.unit(name)) for name, item in value}
    if isinstance(value, tuple | list):
        return [plain(item, unit) for item in value]
    if isinstance(value, dict):
        return {key: plain(item, unit) for key, item in value.items()}
    return units.exact(value, unit) if isinstance(value, float) else value


def inline(value: object) -> str:
    """A plain value as TOML on one line; a list of lists takes a line for each."""
    if isinstance(value, list):
        if value and isinstance(value[0], list):
            return "[\n" + "".join(f"    {inline(row)},\n" for row in value) + "]"
        return "[" + ", ".join(map(inline, value)) + "]"
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{inline(k)} = {inline(v)}" for k, v in value.items()) + " }"
    if isinstance(value, float):
        return repr(float(value))
    return tomli_w.dumps({"x": value}).removeprefix("x = ").rstrip("\n")


def dumps(spec: Spec, header: Mapping[str, object]) -> str:
    """The spec as TOML, after `header`'s keys. Every value reads back exactly."""
    lines = [f"{key} = {inline(value)}" for key, value in {"format": FORMAT, **header}.items()]
    lines.append("")
    for name, field in type(spec).model_fields.items():
        unit = spec.unit(name)
        value = plain(getattr(spec, name), unit)
        entry = f"{name} = {inline(value)}"
        if isinstance(value, str) and "\n" in value and "\r" not in value:
            entry = tomli_w.dumps({name: value}, multiline_strings=True).rstrip("\n")
        note = one_line(field.description or name) + (f" [{unit}]" if unit else "")
        lines.append(f"{entry:<30} # {note}" if len(entry) <= 30 else f"# {note}\n{entry}")
        if name == CONDITIONS[-1]:
            lines.append("")
    return "\n".join(lines) + "\n"


def parse_setting(text: str) -> tuple[str, object]:
    """`NAME=VALUE`, where the value is TOML or else text, such as 5nA or a file's name."""
    name, equals, value = text.partition("=")
    if not equals or not name.strip():
        raise InputError(f"{quote(text)} is not NAME=VALUE, such as i_s=2nA")
    value = value.strip()
    if value.startswith("0x"):  # a size such as 0x4, not a hexadecimal number
        return files.plain_key(name), value
    try:
        table = files.parse_toml(f"value = {value}")
    except InputError as error:
        if not value.startswith(("[", "{")):
            return files.plain_key(name), value
        items = [item.strip() for item in value[1:-1].split(",")]
        if value.endswith("]") and all(map(units.is_quantity, items)):
            return files.plain_key(name), items  # [1ms, 2ms], whose quotes a shell would eat
        raise InputError(f"{quote(name)}: {error}") from None
    return files.plain_key(name), table["value"] if len(table) == 1 else value
