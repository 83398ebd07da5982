"""Finds and reads process files: built-in ones, users' own, and those that extend either."""

import os
import re
import sys
from functools import cache
from pathlib import Path
from typing import Any, cast

from netgen.core import extras, files
from netgen.core.errors import InputError, quote, unknown
from netgen.spice import includes
from netgen.spice.process.description import Device, Kind, Process

__all__ = [
    "Device",
    "Kind",
    "Process",
    "built_in",
    "install_hint",
    "installed",
    "lineage",
    "load",
    "packaged",
]

Table = dict[str, object]
_DEVICES = ("nmos", "pmos")
_LISTS = ("include", "osdi")


def built_in() -> dict[str, Path]:
    """The processes that ship with netgen, installed or not."""
    return {path.stem: path for path in sorted(files.bundled("models").glob("*.toml"))}


def _file(name: str) -> Path:
    if name.lower().endswith(".toml"):
        return files.locate(name)
    known = built_in()
    if name not in known:
        raise InputError(f"{unknown('process', name, known)} (a process file ends in .toml)")
    return known[name]


def lineage(name: str) -> list[Path]:
    """A process's file, then the one that it extends, and so on."""
    paths = [_file(name)]
    while (parent := files.read_toml(paths[-1]).get("extends")) is not None:
        with files.blame(f"{paths[-1].name}: extends"), files.relative_to(paths[-1].parent):
            if not isinstance(parent, str):
                raise InputError(f"{quote(parent)} is not a built-in process or a file's name")
            paths.append(_file(parent))
            if paths[-1].resolve() in [path.resolve() for path in paths[:-1]]:
                raise InputError(f"{quote(parent)} leads back to this file; remove one extends")
    return paths


def _merged(base: Table, own: Table) -> Table:
    """`own` laid over `base`: tables key by key, and lists of files one after the other."""
    displaced = {"model": "subcircuit", "subcircuit": "model", "library": "corners"}
    gone = [displaced[key] for key in displaced if own.get(key)]
    table = {key: value for key, value in base.items() if key not in gone}
    for key, value in own.items():
        old = table.get(key)
        if isinstance(old, dict) and isinstance(value, dict):
            value = _merged(old, value) if key in _DEVICES else old | value
        elif key in _LISTS and isinstance(old, tuple) and isinstance(value, tuple):
            value = old + value
        table[key] = value
    return table


def install_hint(name: str) -> str:
    """The command that installs a built-in process's models: the `extra` that its file names."""
    locations = files.read_toml(built_in()[name]).get("locations", [])
    return extras.hint(next((each["extra"] for each in locations if "extra" in each), name))


def _find(name: str, table: Table, locations: object) -> tuple[Path, Table]:
    """The first location that holds the models: its folder, and `table` with its other keys."""
    for location in locations if isinstance(locations, list) else [locations]:
        if not isinstance(location, dict):
            raise InputError("locations is not a list of tables; write [[locations]]")
        own = {key: value for key, value in location.items() if key != "extra"}
        pattern, inside, word = (own.pop(k, "") for k in ("pdk_root", "python_path", "holds"))
        folders = [Path(entry) / str(inside) for entry in sys.path] if inside else []
        if pattern and (root := os.environ.get("PDK_ROOT")):
            folders = sorted(Path(root).glob(str(pattern).lstrip("/")))
        for folder in folders:
            library = folder / str((table | own).get("library"))
            if library.is_file() and (not word or str(word) in files.read_text(library).lower()):
                return folder, {"corners": table.get("corners", {})} | _merged(table, own)
    install = f"run {install_hint(name)}, or " if name in built_in() else ""
    raise InputError(
        f"the models of {name} are not installed; {install}point $PDK_ROOT at a PDK that has them"
    )


def _resolved(table: Table, model: type[Process] | type[Device]) -> Table:
    """The table with plain keys and absolute paths, so that it can be merged with another."""
    table = files.plain_keys(table)
    for key, value in table.items():
        if key in (*_LISTS, "library", "corners"):
            table[key] = model.read(key, value)
        elif key in _DEVICES and isinstance(value, dict):
            table[key] = _resolved(value, Device)
    return table


def _own_table(path: Path) -> Table:
    table, folder = files.read_toml(path), path.parent
    table.pop("extends", None)
    if locations := table.pop("locations", None):
        folder, table = _find(path.stem, table, locations)
    with files.blame(path.name), files.relative_to(folder):
        files.take_format(table)
        return _resolved({"name": path.stem, **table}, Process)


def _model_files(table: Table) -> list[Path]:
    owners = [each for each in (table, *map(table.get, _DEVICES)) if isinstance(each, dict)]
    libraries = [owner["library"] for owner in owners if owner.get("library")]
    return cast(list[Path], [*cast(tuple[Path], table.get("include", ())), *libraries])


def _with_letters(process: Process) -> Process:
    """Marks as compiled each model whose card has a type that ngspice does not have built in."""
    sources = [(path, next(iter(corners.values()), None)) for path, corners in process.libraries]
    text = "\n".join(includes.inline(*s) for s in [*((p, None) for p in process.include), *sources])
    for key in _DEVICES:
        device: Device = getattr(process, key)
        card = rf"^[ \t]*\.model\s+{re.escape(device.model)}(\.\d+)?[\s+]+(?![np]mos\b)\w"
        if "compiled" not in device.model_fields_set and re.search(card, text, re.I | re.M):
            process = process.model_copy(update={key: device.model_copy(update={"compiled": True})})
    return process


def _read(name: str) -> Process:
    paths = lineage(name)
    table: Table = {}
    generations: dict[Path, int] = {}
    for generation, path in enumerate(reversed(paths)):
        table = _merged(table, own := _own_table(path))
        generations |= dict.fromkeys(_model_files(own), generation)
    with files.blame(paths[0].name):
        process = Process(**cast(dict[str, Any], table))
        process._generations = generations
        return _with_letters(process) if process.osdi else process


@cache
def _read_built_in(name: str, pdk_root: str | None) -> Process:
    return _read(name)


def load(name: str) -> Process:
    """A built-in process, or the process file at a path."""
    if name.lower().endswith(".toml"):
        return _read(name)
    return _read_built_in(name, os.environ.get("PDK_ROOT"))


def packaged(name: str) -> bool:
    """Whether the models are those that netgen or its extras install, which its tests cover."""
    root = os.environ.get("PDK_ROOT")
    if name.lower().endswith(".toml") or not root:
        return not name.lower().endswith(".toml")
    return not any(path.is_relative_to(Path(root).absolute()) for path, _ in load(name).libraries)


def installed(name: str) -> bool:
    """Whether a built-in process's models are on this machine."""
    try:
        load(name)
    except InputError:
        return False
    return True
