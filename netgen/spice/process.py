"""Processes: the TOML files that say where a process's models are and how to place a device."""

import os
import re
import sys
from functools import cache
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import model_validator

from netgen.ground import files, units
from netgen.ground.errors import InputError, quote, unknown
from netgen.ground.fields import parameter, quantity
from netgen.ground.geometry import Size
from netgen.ground.spec import Model
from netgen.spice import includes

Kind = Literal["n", "p"]


def _word(value: Any) -> str:
    if not isinstance(value, str) or not re.fullmatch(r"[\w.-]*", value, re.ASCII):
        raise InputError("is not a SPICE name; use letters, digits, _, . and -")
    return value


def _table(value: Any) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise InputError('is not a table, such as { name = "value" }')
    return value


def _numbers(value: Any) -> dict[str, float]:
    return {_word(name): units.parse(number, "") for name, number in _table(value).items()}


def _corners(value: Any) -> dict[str, str]:
    return {name: _word(section) for name, section in files.plain_keys(_table(value)).items()}


def _path(value: Any) -> Path:
    if not isinstance(value, str | Path):
        raise InputError("is not the name of a file")
    return files.locate(value).absolute()


def _paths(value: Any) -> tuple[Path, ...]:
    return tuple(map(_path, value if isinstance(value, list | tuple) else [value]))


class Device(Model):
    """The NMOS or the PMOS of a process."""

    model: str = parameter("", "Name of the .model", parse=_word)
    subcircuit: str = parameter("", "Or of a subcircuit with pins d g s b, w and l", parse=_word)
    junctions: bool = parameter(True, "Whether it takes ad, as, pd and ps")
    multiplier_parameter: str = parameter("m", "Its count of parallel devices", parse=_word)
    threshold_parameter: str = parameter(
        "", "Its threshold shift, such as delvto; without one, a source in the gate", parse=_word
    )
    min_width: float = quantity(0, "m", "Narrowest device that the model covers", ge=0)
    max_width: float = quantity(1, "m", "Widest", gt=0)
    min_length: float = quantity(0, "m", "Shortest", ge=0)
    max_length: float = quantity(1, "m", "Longest", gt=0)
    kappa: float = quantity(0.75, "", "Nominal 1/n, used only without ngspice", gt=0, le=1)
    a_vt: float | None = quantity(None, "", "Pelgrom threshold constant of a pair, mV·µm", ge=0)
    a_beta: float = quantity(0, "", "Pelgrom gain constant of a pair, %·µm", ge=0)

    @model_validator(mode="after")
    def _one_name(self) -> Self:
        if bool(self.model) == bool(self.subcircuit):
            raise InputError('give either model = "NAME" or subcircuit = "NAME"')
        return self

    @property
    def name(self) -> str:
        return self.model or self.subcircuit


def _device(value: Any) -> Device:
    return value if isinstance(value, Device) else Device(**files.plain_keys(_table(value)))


class Process(Model):
    """A process file, with its paths resolved."""

    name: str = parameter("", "Name in reports; unset, the file's")
    description: str = parameter("", "One line for reports")
    supply: float = quantity(3.3, "V", "Supply voltage", gt=0, le=100)
    max_supply: float | None = quantity(None, "V", "The devices' rating", gt=0)
    length_scale: float = quantity(1, "", "Metres in one unit of w and l: 1, or 1e-6", gt=0, le=1)
    diffusion: float = quantity("1 um", "m", "Length of a source or drain diffusion", ge=0)
    include: tuple[Path, ...] = parameter((), "Model files, included whole", parse=_paths)
    library: Path | None = parameter(None, "Model file with a section a corner", parse=_path)
    corners: dict[str, str] = parameter({}, "Corner name → section of library", parse=_corners)
    parameters: dict[str, float] = parameter({}, ".param values, after the files", parse=_numbers)
    temperature_parameter: str = parameter("", "A .param that takes the temperature", parse=_word)
    embed: bool = parameter(False, "Copy the models into each deck instead of naming them")
    nmos: Device = parameter(None, "The NMOS", parse=_device)
    pmos: Device = parameter(None, "The PMOS", parse=_device)

    @model_validator(mode="after")
    def _complete(self) -> Self:
        for name in ("supply", "nmos", "pmos"):
            if name not in self.model_fields_set or getattr(self, name) is None:
                raise InputError(f"{name} is missing; a process needs supply, [nmos] and [pmos]")
        if not self.include and not self.library:
            raise InputError('no model file is named; add include = ["FILE"] or library = "FILE"')
        if bool(self.library) != bool(self.corners):
            raise InputError('library and corners go together: corners = { typical = "SECTION" }')
        if self.max_supply and self.supply > self.max_supply:
            raise InputError(f"supply {self.supply:g} V is above max_supply {self.max_supply:g} V")
        return self

    def device(self, kind: Kind) -> Device:
        return self.nmos if kind == "n" else self.pmos

    def section(self, corner: str) -> str:
        """The library's section for a corner; refuses a corner that the process lacks."""
        known = self.corners or {"typical": ""}
        if corner not in known:
            raise unknown(f"{self.name} corner", corner, known)
        return known[corner]

    def models(self, corner: str, temp: float) -> str:
        """The deck lines that bring in the models."""
        bring = includes.inline if self.embed else includes.reference
        lines = []
        if self.temperature_parameter:
            lines.append(f".param {self.temperature_parameter}={units.spice_number(temp)}")
        if self.length_scale != 1 and self.nmos.model:
            lines.append(f".options scale={units.spice_number(self.length_scale)}")
        lines += [bring(path) for path in self.include]
        if self.library:
            lines.append(bring(self.library, self.section(corner)))
        lines += [f".param {k}={units.spice_number(v)}" for k, v in self.parameters.items()]
        return "\n".join(lines)

    def check_size(self, kind: Kind, name: str, size: Size) -> None:
        """Refuses a size outside the model's bins."""
        device = self.device(kind)
        for what, value, low, high in (
            ("W", size.w, device.min_width * 1e6, device.max_width * 1e6),
            ("L", size.l, device.min_length * 1e6, device.max_length * 1e6),
        ):
            if not low * (1 - 1e-9) <= value <= high * (1 + 1e-9):
                span = f"from {low:g} µm" + (f" to {high:g} µm" if high < 1e6 else " up")
                raise InputError(
                    f"transistor {quote(name)} has {what} = {value:g} µm, but {self.name}'s "
                    f"{device.name} is modelled {span}"
                )


def built_in() -> dict[str, Path]:
    """The processes that ship with netgen, installed or not."""
    return {path.stem: path for path in sorted(files.bundled("models").glob("*.toml"))}


def _find(name: str, table: dict[str, Any], locations: Any) -> Path:
    """The folder of the first location that holds the models; its other keys enter `table`."""
    for location in locations if isinstance(locations, list) else [locations]:
        overrides = dict(_table(location))
        pattern, inside = overrides.pop("pdk_root", None), overrides.pop("python_path", None)
        folders = [Path(entry) / str(inside) for entry in sys.path] if inside else []
        if pattern and (root := os.environ.get("PDK_ROOT")):
            folders = sorted(Path(root).glob(str(pattern).lstrip("/")))
        for folder in folders:
            if (folder / str(overrides.get("library", table.get("library")))).is_file():
                for key, value in overrides.items():
                    table[key] = {**table.get(key, {}), **value} if type(value) is dict else value
                return folder
    raise InputError(
        f"the models of {name} are not installed; in netgen's folder run "
        f"pip install '.[{name}]', or point $PDK_ROOT at a PDK that has them"
    )


def _read(path: Path) -> Process:
    table = {"name": path.stem, **files.read_toml(path)}
    locations = table.pop("locations", None)
    folder = _find(path.stem, table, locations) if locations else path.parent
    with files.blame(path.name), files.relative_to(folder):
        files.take_format(table)
        return Process(**table)


@cache
def _read_built_in(name: str, pdk_root: str | None) -> Process:
    known = built_in()
    if name not in known:
        raise InputError(f"{unknown('process', name, known)} (a process file ends in .toml)")
    return _read(known[name])


def load(name: str) -> Process:
    """A built-in process, or the process file at a path."""
    if name.lower().endswith(".toml"):
        return _read(Path(name))
    return _read_built_in(name, os.environ.get("PDK_ROOT"))


def installed(name: str) -> bool:
    """Whether a built-in process's models are on this machine."""
    try:
        load(name)
    except InputError:
        return False
    return True
