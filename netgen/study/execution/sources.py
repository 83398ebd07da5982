"""The files that a result depends on, and their digests: the same on every machine."""

import hashlib
import os
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path

from netgen.circuits import registry
from netgen.circuits.own.circuit import OwnCircuit
from netgen.core import cache as disk
from netgen.core import files
from netgen.core.errors import SimulatorMissing
from netgen.harness import pool
from netgen.harness.result import versions
from netgen.spice import includes
from netgen.spice import process as processes
from netgen.spice.foreign import Deck, Settings
from netgen.spice.ngspice import runner
from netgen.spice.process import models

_MAX_FOLDERS = 64
_SCANNED = (".py", ".j2")
_NOT_INPUTS = ("", ".log")
_QUOTED = re.compile(r"""(?=["']([^"'\n\0]{1,200})["'])""")


def _stamp(path: Path) -> tuple[int, int] | None:
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_mtime_ns, status.st_size


def stamps(paths: Iterable[Path]) -> dict[Path, tuple[int, int] | None]:
    """What changes when a file is edited."""
    return {path: _stamp(path) for path in paths}


def _named(folder: Path, words: Iterable[str]) -> Iterator[Path]:
    for word in words:
        with suppress(OSError, ValueError):
            if (path := Path(os.path.normpath(folder / word))).exists():
                yield path


def own_files(address: str) -> list[Path]:
    """A user's circuit file, the templates beside it, and the files that any of these name.

    A name counts if it stands in quotes. A folder so named adds its templates, and is searched for
    the other names too, which covers `folder / "templates" / "cell.j2"`.
    """
    if not address.endswith(".py"):
        return []
    first = Path(os.path.normpath(address))
    found, folders = {first}, {first.parent}
    while True:
        count = len(found) + len(folders)
        texts = (files.read_text(path) for path in found if path.suffix in _SCANNED)
        words = {word for text in texts for word in _QUOTED.findall(text) if word.strip("./ ")}
        for folder in sorted(folders):
            found |= {path for path in folder.glob("*.j2") if path.is_file()}
            for path in _named(folder, sorted(words)):
                if path.is_file() and path.suffix not in _NOT_INPUTS:
                    found.add(path)
                elif path.is_dir() and len(folders) < _MAX_FOLDERS:
                    folders.add(path)
        if len(found) + len(folders) == count:
            return [first, *sorted(found - {first})]


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _family(name: str) -> str | None:
    top, *rest = name.split("/")
    nested = top in ("circuits", "templates") and len(rest) > 1
    return rest[0] if nested and rest[0] not in ("blocks", "released") else None


def _bundled(address: str) -> dict[str, bytes]:
    """netgen's modules and templates, without the families that this circuit never mentions."""
    folder = files.bundled("templates")
    content = pool.modules() | {
        f"templates/{p.relative_to(folder).as_posix()}": p.read_bytes()
        for p in folder.rglob("*.j2")
    }
    families = {name: _family(name) for name in content}
    own = [path.read_bytes() for path in own_files(address) if path.suffix in _SCANNED]
    text = b" ".join([type(registry.find(address)).__module__.encode(), *own])
    used: set[str | None] = {None}
    while new := {f for f in set(families.values()) - used if f and _mentions(text, f)}:
        used |= new
        # The registry names every family, and uses none.
        users = (n for n in content if families[n] in new and n != "circuits/registry.py")
        text = b" ".join(content[name] for name in users)
    return {name: data for name, data in sorted(content.items()) if families[name] in used}


def _mentions(text: bytes, family: str) -> bool:
    """Whether code imports the family, or names its folder of templates."""
    forms = ("circuits.{}", "..{}", "{}/", '"{}"', "'{}'")
    if family.encode() not in text:
        return False
    imported = re.search(rf"import[\w\s,(]*\b{re.escape(family)}\b".encode(), text)
    return bool(imported) or any(form.format(family).encode() in text for form in forms)


def code_digest(address: str) -> str:
    """Covers netgen, its templates and the user's files."""
    bundled = (f"{n} {hashlib.sha256(data).hexdigest()}" for n, data in _bundled(address).items())
    own = sorted(f"{p.name} {_digest(p)}" for p in own_files(address))
    if isinstance(circuit := registry.find(address), OwnCircuit):
        own = [*map(_digest, circuit.inputs()), *Settings.find(circuit.path.parent).lines]
    return disk.key(*bundled, *own)


def process_digest(name: str, corner: str) -> str:
    """Covers a process's description and every model file that it brings in at a corner."""
    process = processes.load(name)
    skipped = ("include", "library", "osdi", "nmos", "pmos")
    parts = (process, process.nmos, process.pmos)
    described = [{key: value for key, value in part if key not in skipped} for part in parts]
    return disk.key(repr(described), models.digest(process, corner))


def toolchain() -> dict[str, str | None]:
    """This machine's versions, and its build of ngspice."""
    try:
        build = disk.key(runner.banner())[:12]
    except SimulatorMissing:
        build = None
    return {**versions(), "ngspice_build": build}


def editable(address: str, process_names: Iterable[str]) -> list[Path]:
    """The files that are read anew for each run, so that an edit would reach a running study."""
    folder = files.bundled("templates")
    paths = [path for path in own_files(address) if path.suffix in _SCANNED]
    paths += [folder / n.partition("/")[2] for n in _bundled(address) if n.startswith("templates/")]
    if isinstance(circuit := registry.find(address), OwnCircuit):
        paths += includes.reachable(circuit.path, Deck.read(circuit.path).places)
    for name in process_names:
        process = processes.load(name)
        paths += processes.lineage(name) if name.lower().endswith(".toml") else []
        paths += [*process.include, *process.osdi, *(path for path, _ in process.libraries)]
    return paths
