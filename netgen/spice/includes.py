"""Model files: following `.include` and `.lib`, to name, inline or fingerprint them."""

import hashlib
import os
import re
from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path

from netgen.ground import files
from netgen.ground.errors import InputError, one_line, unknown

MAX_DEPTH = 32
MAX_INLINED = 256 * 2**20

_PATH = r"""("[^"\n]+"|'[^'\n]+'|[^\s"']+)"""
_REFERENCE = re.compile(
    rf"^[ \t]*\.(?:inc\w*[ \t]+{_PATH}|lib[ \t]+{_PATH}[ \t]+([^\s$;*]+)).*$", re.I | re.M
)
_SECTION = re.compile(r"^[ \t]*\.lib[ \t]+([^\s\"']+)[ \t]*(?:[$;*].*)?$", re.I | re.M)
_END_OF_SECTION = re.compile(r"^[ \t]*\.endl\b", re.I | re.M)
_END = re.compile(r"^[ \t]*\.end[ \t]*$", re.I | re.M)
# ngspice splits a .lib path at a space even inside quotes, and cuts any line at $ or ;
_SAFE_PATH = re.compile(r"[\w./+@-]+", re.ASCII)


@lru_cache(maxsize=64)
def _read(path: Path, section: str | None, stamp: object) -> tuple[str, str, list[re.Match[str]]]:
    text = files.read_text(path)
    if section is not None:
        starts = {found[1].lower(): found.end() for found in _SECTION.finditer(text)}
        if section.lower() not in starts:
            raise InputError(f"{one_line(path)}: {unknown('section', section, starts)}")
        end = _END_OF_SECTION.search(text, starts[section.lower()])
        text = text[starts[section.lower()] : end.start() if end else None]
    return text, hashlib.sha256(text.encode()).hexdigest(), list(_REFERENCE.finditer(text))


def _load(path: Path, section: str | None, depth: int) -> tuple[str, str, list[re.Match[str]]]:
    """A file or one of its sections: the text, its digest, and the references in it."""
    if depth > MAX_DEPTH:
        raise InputError(
            f"{one_line(path)} is included more than {MAX_DEPTH} deep; does it include itself?"
        )
    try:
        status = path.stat()
    except OSError:
        return _read(path, section, None)  # says why the file cannot be read
    return _read(path, section, (status.st_mtime_ns, status.st_ctime_ns, status.st_size))


def _target(found: re.Match[str], folder: Path) -> tuple[Path, str | None]:
    name = os.path.expandvars((found[1] or found[2]).strip("\"'"))
    with files.relative_to(folder):
        return files.locate(name).resolve(), found[3]


def _walk(
    path: Path, section: str | None, seen: set[tuple[Path, str | None]], depth: int = 0
) -> Iterator[tuple[str, list[re.Match[str]]]]:
    _, digest, references = _load(path, section, depth)
    yield digest, references
    for found in references:
        if (target := _target(found, path.parent)) not in seen:
            yield from _walk(*target, seen, depth + 1)
            seen.add(target)


def inline(path: Path, section: str | None = None, depth: int = 0) -> str:
    """The text of a file or section, with all that it includes in place."""
    text, _, references = _load(path, section, depth)
    parts, start = [], 0
    for found in references:
        parts += [text[start : found.start()], inline(*_target(found, path.parent), depth + 1)]
        start = found.end()
        if sum(map(len, parts)) > MAX_INLINED:
            raise InputError(f"{one_line(path)} includes more than {MAX_INLINED // 2**20} MiB")
    return _END.sub("", "".join(parts) + text[start:]).strip()


def reference(path: Path, section: str | None = None) -> str:
    """Deck text that brings in a file: a line, or its content where ngspice could not follow."""
    path = path.resolve()
    nested = [
        (found[1] or found[2]).strip("\"'")
        for _, references in _walk(path, section, set())
        for found in references
    ]
    has_mark = files.read_bytes(path)[:1] in (b"\xef", b"\xff", b"\xfe")
    if has_mark or not all(_SAFE_PATH.fullmatch(name) for name in [path.as_posix(), *nested]):
        return f"* Content of {one_line(path.name)}\n{inline(path, section)}"
    return f'.lib "{path.as_posix()}" {section}' if section else f'.include "{path.as_posix()}"'


def anchor(deck: str, folder: Path) -> str:
    """A deck that lived in `folder`, made to run from anywhere. Only its references change."""
    title, newline, body = deck.partition("\n")
    return title + newline + _REFERENCE.sub(lambda found: reference(*_target(found, folder)), body)


def fingerprint(deck: str) -> str:
    """A digest of every file that an anchored deck includes, at any depth."""
    seen: set[tuple[Path, str | None]] = set()
    return "".join(
        digest
        for found in _REFERENCE.finditer(deck)
        for digest, _ in _walk(*_target(found, Path()), seen)
    )
