"""Studies: the cost over bare ngspice, of a rerun and of a large study's start; and many chips."""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import netgen
from benchmarks import memory
from benchmarks.ratio import Ratio, in_turn, seconds
from benchmarks.wave import in_ngspice
from netgen.spice.ngspice import runner

TEMPLATE = 'circuit = "{circuit}"\nengine = "{engine}"\n[set]\n{fixed}\n[sweep]\n{axes}\n'
SPICE_POINTS, ROUNDS = 24, 3


def _command(study: Path, jobs: int) -> list[str]:
    output = str(study.with_suffix(""))
    return [sys.executable, "-m", "netgen", "sweep", str(study), "-j", str(jobs), "-o", output]


def _run(command: list[str], **options: object) -> None:
    subprocess.run(command, check=True, capture_output=True, stdin=subprocess.DEVNULL, **options)


def _against_bare(folder: Path) -> Iterator[Ratio]:
    values = [f"{1 + index / 100:g} nA" for index in range(SPICE_POINTS)]
    for index, value in enumerate(values):  # which also fills the cache of constants
        netgen.build("array", n=16, i_du=value, output=folder / f"{index}.cir")
    study = folder / "spice.toml"
    text = TEMPLATE.format(circuit="array", engine="spice", fixed="n = 16", axes=f"i_du = {values}")
    study.write_text(text)

    def bare(index: int) -> None:
        command = [runner.executable(), "-n", "-b", "-r", f"{index}.raw", f"{index}.cir"]
        _run(command, cwd=folder, env={**os.environ, "OMP_THREAD_LIMIT": "1"})

    def sweep() -> None:
        shutil.rmtree(study.with_suffix(""), ignore_errors=True)
        _run(_command(study, 2))

    with ThreadPoolExecutor(2) as pool:
        alone, first = in_turn(ROUNDS, lambda: list(pool.map(bare, range(SPICE_POINTS))), sweep)
    again = seconds(lambda: _run(_command(study, 2)))
    what = f"{SPICE_POINTS} chains of 16 cells"
    detail = f"{first:.1f} s with the report, against {alone:.1f} s; {what}"
    yield Ratio("sweep -j2 against bare ngspice", first / alone, detail, at_most=1.1)
    detail = f"{again:.2f} s against {first:.1f} s"
    yield Ratio("a finished study, run again", again / first, detail, at_most=0.05)


def _start_and_memory(folder: Path, side: int, other: int) -> tuple[float, float]:
    """The seconds until the first run starts, and the command's peak memory."""
    axes = (
        f'i_gamma = {{ from = "0.3 nA", to = "0.4 nA", points = {side} }}\n'
        f'i_g = {{ from = "0.5 nA", to = "0.6 nA", points = {other} }}'
    )
    study = folder / f"{side * other}.toml"
    study.write_text(TEMPLATE.format(circuit="cell", engine="ideal", fixed="alpha = 13", axes=axes))
    journal, began = study.with_suffix("") / "journal.jsonl", time.perf_counter()
    process = memory.start(_command(study, 1))
    while process.poll() is None and not journal.exists():  # it is made just before the first run
        time.sleep(0.002)
    return time.perf_counter() - began, memory.megabytes(process)


def _large_study(folder: Path) -> Iterator[Ratio]:
    netgen.run("cell", engine="ideal", alpha=13, expect="none")  # compiles the solver
    small, large = _start_and_memory(folder, 5, 2), _start_and_memory(folder, 100, 100)
    for index, (what, unit, limit) in enumerate([("start", "s", 3), ("peak memory", "MB", 1.2)]):
        detail = f"{large[index]:.3g} {unit} against {small[index]:.3g} {unit}"
        ratio = large[index] / small[index]
        yield Ratio(f"{what} of 10,000 points against 10", ratio, detail, at_most=limit)


def _chips() -> Ratio:
    options = {"n": "16x16", "engine": "calibrated"}
    netgen.run("array", mismatch=True, **options)  # measures the tables
    many = seconds(lambda: netgen.monte_carlo("array", 1000, jobs=1, **options))
    one, _ = in_ngspice(16)  # matched transistors, which are the harder opponent
    detail = f"{many:.0f} s against {one:.0f} s; 16×16 cells, one process each"
    return Ratio("1,000 calibrated chips against one in ngspice", many / one, detail, at_most=0.15)


def measure() -> Iterator[Ratio]:
    with tempfile.TemporaryDirectory(prefix="netgen-") as name:
        yield from _against_bare(Path(name))
        yield from _large_study(Path(name))
    yield _chips()
