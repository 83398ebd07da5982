"""Runs ngspice on a deck. A run that failed, stopped early or timed out is never a result."""

import os
import shutil
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

from netgen.ground import files, progress, units
from netgen.ground.errors import InputError, SimulationError, SimulatorMissing, one_line
from netgen.spice import children, log, raw

DEFAULT_TIMEOUT = 3 * 3600.0
_PATIENT = 10.0  # seconds; a shorter time limit is watched from the start
RAW = "netgen-batch.raw"
CONTROL_RAW = "netgen-control.raw"
DECK, LOG = "deck.cir", "ngspice.log"
INSTALL = (
    "brew install ngspice libngspice"
    if sys.platform == "darwin"
    else "sudo apt-get install ngspice libngspice0-dev"
)


@dataclass(frozen=True)
class Output:
    """A whole run. `extras` are the files that the deck wrote itself."""

    plots: list[raw.Plot]
    log: str
    extras: dict[str, bytes]


def executable() -> str:
    """$NETGEN_NGSPICE, or the ngspice on PATH."""
    name = os.environ.get("NETGEN_NGSPICE", "ngspice")
    if found := shutil.which(name):
        return str(Path(found).absolute())
    raise SimulatorMissing(f"{one_line(name)} was not found; install ngspice with: {INSTALL}")


@cache
def _banner(program: str, changed: int) -> str:
    try:
        with children.child([program, "-v"], stdout=subprocess.PIPE) as process:
            return process.communicate(timeout=60)[0].decode(errors="replace")
    except (OSError, subprocess.TimeoutExpired) as error:
        raise SimulatorMissing(f"{one_line(program)} does not start: {error}") from None


def banner() -> str:
    """All that `ngspice -v` prints, which includes the date of the build."""
    program = executable()
    return _banner(program, Path(program).stat().st_mtime_ns)


def version() -> str:
    """The version, such as "39"."""
    return next((w[8:] for w in banner().split() if w.startswith("ngspice-")), "unknown")


def _wait(
    folder: Path, timeout: float, stop: float | None, meanwhile: Callable[[], None] | None
) -> str | None:
    """Runs ngspice in `folder`; says what went wrong with the process, if anything."""
    command = [executable(), "-n", "-b", "-r", RAW, DECK]
    growing, deadline = raw.Growing(folder / RAW), time.monotonic() + timeout
    with (
        (folder / LOG).open("wb") as sink,
        children.child(command, cwd=folder, stdout=sink, stderr=subprocess.STDOUT) as process,
    ):
        waiter = threading.Thread(target=process.wait, daemon=True)  # wakes at once, unlike polling
        waiter.start()
        try:
            if meanwhile and timeout > _PATIENT:
                meanwhile()
            while True:
                waiter.join(min(0.5, max(deadline - time.monotonic(), 0)))
                if not waiter.is_alive():
                    break
                if time.monotonic() >= deadline:
                    return f"did not finish within {units.show(timeout, 's')}; raise --timeout"
                progress.report("ngspice", min(growing.time() / stop, 0.999) if stop else 0)
        finally:
            progress.report("ngspice", 1)
    return children.describe_exit(process.returncode) if process.returncode else None


def read_plots(folder: Path) -> list[raw.Plot]:
    paths = [folder / name for name in (RAW, CONTROL_RAW) if (folder / name).exists()]
    try:
        plots = [plot for path in paths for plot in raw.read(path)]
    except InputError as error:
        raise SimulationError(f"left no whole result ({str(error).split(': ', 1)[1]})") from None
    if not plots:
        raise SimulationError("ran no analysis; the deck needs .tran, .dc, .ac or .op")
    if not all(np.isfinite(plot.values).all() for plot in plots):
        raise SimulationError("gave values that are not finite")
    return plots


def keep_failure(folder: Path | None, deck: str, text: str) -> Path:
    if folder is None:
        folder = Path(tempfile.mkdtemp(prefix="netgen-failed-"))
    folder.mkdir(parents=True, exist_ok=True)
    files.write_text(folder / DECK, deck)
    files.write_text(folder / LOG, text)
    return folder


def run(
    deck: str,
    *,
    verify: Callable[[Output], str | None],
    stop: float | None = None,
    timeout: float = DEFAULT_TIMEOUT,
    keep: Path | None = None,
    meanwhile: Callable[[], None] | None = None,
) -> Output:
    """Runs a deck in a fresh folder.

    `verify` says why an output that looks whole is not, and `stop` is the transient's end, for
    progress. After a failure the deck and log stay in `keep`, or in a folder that the error names.
    `meanwhile` is called once ngspice has started.
    """
    with tempfile.TemporaryDirectory(prefix="netgen-") as name:
        folder = Path(name)
        (folder / DECK).write_text(deck, encoding="utf-8", errors="replace")
        ending = _wait(folder, timeout, stop, meanwhile)
        text = (folder / LOG).read_text(encoding="utf-8", errors="replace")
        try:
            if (cause := log.failure(text)) and "--timeout" not in (ending or ""):
                raise SimulationError(f"failed: {cause}")
            if ending and "no simulations run" not in text:
                raise SimulationError(ending)
            own = (DECK, LOG, RAW, CONTROL_RAW)
            others = [p for p in folder.iterdir() if p.is_file() and p.name not in own]
            output = Output(read_plots(folder), text, {p.name: p.read_bytes() for p in others})
            if cause := verify(output):
                raise SimulationError(cause)
        except SimulationError as error:
            kept = keep_failure(keep, deck, text)
            raise SimulationError(f"ngspice {error} (see {one_line(kept / LOG)})") from None
    return output


def stopped_early(plot: raw.Plot, stop: float) -> str | None:
    """Says so if a transient did not reach `stop`."""
    reached = float(plot.values[-1, 0].real)
    if reached < stop * (1 - 1e-6):
        return f"stopped early, at {units.show(reached, 's')} of {units.show(stop, 's')}"
    return None
