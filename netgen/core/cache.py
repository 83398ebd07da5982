"""A disk cache of measurements and compiled code, which commands that run at once can share."""

import hashlib
import os
import zipfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from netgen.core import files, progress
from netgen.core.traces import Columns


def folder() -> Path:
    """$NETGEN_CACHE, or the user's cache folder."""
    if named := os.environ.get("NETGEN_CACHE"):
        return Path(named)
    from platformdirs import user_cache_path

    return user_cache_path("netgen")


def key(*parts: str) -> str:
    """A digest of everything that the cached value depends on."""
    return hashlib.sha256("\0".join(parts).encode(errors="replace")).hexdigest()[:40]


def read(name: str) -> bytes | None:
    """What `write` stored under `name`; None if it is absent or damaged."""
    try:
        stored = (folder() / name).read_bytes()
    except OSError:
        return None
    digest, data = stored[:32], stored[32:]
    return data if hashlib.sha256(data).digest() == digest else None


def write(name: str, data: bytes) -> None:
    """Stores `data` behind its checksum. A cache that cannot be written only costs time."""
    path = folder() / name
    with suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        with files.replacing(path) as scratch:
            scratch.write_bytes(hashlib.sha256(data).digest() + data)


def cached(name: str, compute: Callable[[], Columns]) -> Columns:
    """The arrays stored under the key `name`, computing them if they are absent or damaged."""
    path = folder() / f"{name}.npz"
    damaged = (OSError, ValueError, EOFError, KeyError, zipfile.BadZipFile)
    with suppress(*damaged), path.open("rb") as file, np.load(file) as stored:
        if "packed" in stored:
            return dict(zip(stored["names"].tolist(), stored["packed"], strict=True))
        return {column: stored[f"c{i}"] for i, column in enumerate(stored["names"].tolist())}
    progress.note("measuring transistors in ngspice; later runs reuse the results")
    columns = compute()
    arrays = [np.asarray(values) for values in columns.values()]
    content: dict[str, Any] = {"names": np.array(list(columns))}
    if len({(array.shape, array.dtype) for array in arrays}) == 1:
        content["packed"] = np.stack(arrays)
    else:
        content |= {f"c{i}": array for i, array in enumerate(arrays)}
    with suppress(OSError):  # a cache that cannot be written only costs time
        path.parent.mkdir(parents=True, exist_ok=True)
        with files.replacing(path) as scratch:
            np.savez(scratch, **content)
    return columns
