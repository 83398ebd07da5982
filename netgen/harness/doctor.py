"""What is installed, what is missing, and how to get it."""

import importlib.util
from collections.abc import Iterator
from dataclasses import dataclass

from netgen.ground import cache, files
from netgen.ground.errors import NetgenError
from netgen.spice import device, lockstep, runner
from netgen.spice import process as processes
from netgen.spice.lab import Lab


@dataclass(frozen=True)
class Item:
    name: str
    present: bool
    detail: str
    required: bool = False


def _ngspice() -> Item:
    try:
        device.curve(Lab(use_cache=False, timeout=60), "n", "5/5")
    except NetgenError as error:
        return Item("ngspice", False, str(error), required=True)
    detail = f"version {runner.version()} at {runner.executable()}; a test deck ran"
    return Item("ngspice", True, detail, required=True)


def examine() -> Iterator[Item]:
    yield _ngspice()
    library = lockstep.library()
    yield Item("libngspice", bool(library), library or f"for --engine hybrid: {runner.INSTALL}")
    for name in processes.built_in():
        try:
            yield Item(name, True, processes.load(name).description)
        except NetgenError as error:
            yield Item(name, False, str(error))
    has_dask = importlib.util.find_spec("distributed") is not None
    remedy = "" if has_dask else ": in netgen's folder run pip install '.[cluster]'"
    yield Item("dask", has_dask, f"for --scheduler{remedy}")
    writable = files.can_write_in(cache.folder())
    remedy = "" if writable else " is not writable; set NETGEN_CACHE"
    yield Item("cache", writable, f"{cache.folder()}{remedy}")
