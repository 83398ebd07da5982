"""The program as users start it: what it loads, what a first run says, and who draws."""

import os
import subprocess
import sys
from pathlib import Path

import pandas as pd
import psutil
import pytest

import netgen
from netgen.circuits import registry
from netgen.core import cache
from netgen.core.figures import TIME, Curves, Line
from netgen.report import painter, plots

LISTS_MODULES = """
import pathlib, sys
from netgen.cli import main
try:
    main()
finally:
    pathlib.Path("modules").write_text(" ".join(sys.modules))
"""


def started(*arguments):
    """The command's standard error, and the modules that it loaded."""
    command = [sys.executable, "-c", LISTS_MODULES, *map(str, arguments)]
    environment = os.environ | {"NETGEN_CACHE": str(Path("cache").absolute())}
    ran = subprocess.run(command, env=environment, capture_output=True, text=True, check=True)
    return ran.stderr, set(Path("modules").read_text().split())


def test_a_first_run_says_why_it_is_slow_and_the_next_loads_only_what_it_needs():
    notes, _ = started("compare", "dpi", "-o", "first")
    assert notes.count("first run: measuring") == notes.count("first run: compiling") == 1
    notes, modules = started("compare", "dpi", "-o", "next")
    assert notes == "" and not {"numba", "scipy", "netgen.circuits.retina"} & modules
    for name in ("reference.csv", "result.json", "report.html"):
        assert Path("next", name).read_bytes() == Path("first", name).read_bytes()
    assert Path("next/report.html").read_text() == netgen.compare("dpi").to_html()
    assert "matplotlib" not in started("compare", "dpi", "--no-report")[1]


def test_a_warm_array_is_solved_without_numba():
    arguments = ("run", "array", "--engine", "ideal", "--set", "alpha=13", "--no-report")
    assert "numba" in started(*arguments, "-o", "first")[1]
    assert "numba" not in started(*arguments, "-o", "next")[1]
    first, again = (pd.read_csv(f"{name}/traces.csv").to_numpy() for name in ("first", "next"))
    assert again == pytest.approx(first, rel=1e-6, abs=0)


def test_a_first_study_passes_on_the_notes_of_its_workers():
    notes, _ = started("sweep", "dpi", "--vary", "c=1pF,2pF", "-j", 2, "--no-report")
    assert notes.count("first run: measuring") == 1


def test_a_file_that_a_users_circuit_leaves_open_is_written_out(mirror):
    Path("mine.py").write_text(
        Path(mirror).read_text() + "LOG = open('log', 'w')\nLOG.write('x')\n"
    )
    started("show", "mine.py")
    assert Path("log").read_text() == "x"


LOSES_CTRL_C = """
import ctypes, signal, time
from netgen.cli import app, main
def execute():
    ctypes.CFUNCTYPE(None)(lambda: signal.raise_signal(signal.SIGINT))()
    for _ in range(2000):
        time.sleep(0.01)
app.execute = execute
main()
"""


def test_ctrl_c_within_a_callback_from_c_still_stops_the_command():
    ran = subprocess.run([sys.executable, "-c", LOSES_CTRL_C], capture_output=True, text=True)
    assert (ran.returncode, ran.stderr) == (130, "")


def test_each_family_holds_the_circuits_that_the_registry_seeks_in_it():
    for package, names in registry._FAMILIES.items():
        assert set(names) <= set(registry._family(package))


def test_damaged_code_in_the_cache_is_not_read():
    cache.write("kernels/example", b"machine code")
    assert cache.read("kernels/example") == b"machine code"
    path = cache.folder() / "kernels/example"
    path.write_bytes(path.read_bytes()[:-1])
    assert cache.read("kernels/example") is None


@pytest.fixture
def orders(monkeypatch):
    monkeypatch.setattr(painter, "usable_cores", lambda: 2)
    lines = (Line(pd.Series([0.0, 1.0]), [0, top]) for top in range(1, 6))
    return [(Curves("ramp", TIME, TIME, [line]), "png") for line in lines]


def test_painters_give_the_same_images_in_order_and_end_with_the_block(orders, monkeypatch):
    expected, before = painter.images(orders), set(psutil.Process().children())
    monkeypatch.setattr(plots, "png", None)
    with painter.ahead():
        painter.prepare()
        assert painter.images(orders) == expected
    assert set(psutil.Process().children()) <= before


def test_the_command_draws_for_itself_if_its_painter_dies(orders):
    expected, before = painter.images(orders), set(psutil.Process().children())
    with painter.ahead():
        (child,) = set(psutil.Process().children()) - before
        child.kill()
        assert painter.images(orders) == expected
