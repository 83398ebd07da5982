"""A 512×512 array: time for a cell and step, the use of a second core, and memory."""

import sys
import tempfile
from collections.abc import Iterator

import netgen
from benchmarks import memory
from benchmarks.ratio import Ratio, seconds
from netgen.circuits.reaction_diffusion import presets
from netgen.circuits.reaction_diffusion.constants import Constants
from netgen.circuits.reaction_diffusion.dynamics import declare
from netgen.engines import ideal


def cell_step(side: int, threads: int | None = None) -> float:
    """Seconds for one cell to take one step: the best of five stretches of a spiral."""
    spec = netgen.ArraySpec(**{**presets.ARRAY["spiral"].values, "n": (side, side)})
    lattice, times = ideal.lattice(declare(spec, Constants(13.0)), threads), []
    for _ in range(5):
        before = lattice.steps
        taken = seconds(lambda: lattice.advance(lattice.time + 3e-4))
        times.append(taken / (lattice.steps - before) / side**2)
    return min(times)


def peak_memory() -> float:
    """Of the whole command, with its files and report, in megabytes."""
    with tempfile.TemporaryDirectory() as folder:
        options = "--preset spiral --n 512x512 --engine ideal --set t_stop=3ms --set expect=none"
        command = [sys.executable, "-m", "netgen", "run", "array", *options.split(), "-o", folder]
        return memory.megabytes(memory.start(command))


def measure() -> Iterator[Ratio]:
    peak = peak_memory()
    yield Ratio("512×512 run's peak memory, over 1 GB", peak / 1e3, f"{peak:.0f} MB", at_most=1)
    small, large, alone = cell_step(128), cell_step(512), cell_step(512, threads=1)
    detail = f"{large * 1e9:.1f} ns against {small * 1e9:.1f} ns"
    yield Ratio("a cell-step at 512×512 against 128×128", large / small, detail, at_most=2)
    detail = f"{large * 1e9:.1f} ns against {alone * 1e9:.1f} ns on one thread"
    yield Ratio("512×512 on all cores against one", alone / large, detail, at_least=1.2)
