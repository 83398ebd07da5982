import json
import math
import os
import re
import sys
from dataclasses import dataclass, replace
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from netgen.cli import console
from netgen.cli.app import execute
from netgen.harness import checks
from netgen.spice import render
from netgen.spice.lab import Lab

ROOT = Path(__file__).parent.parent


@pytest.fixture(scope="session", autouse=True)
def private_cache(tmp_path_factory):
    """One cache for all workers of a test run, empty at its start unless the caller names one."""
    base = tmp_path_factory.getbasetemp()
    shared = base.parent if "PYTEST_XDIST_WORKER" in os.environ else base
    os.environ.setdefault("NETGEN_CACHE", str(shared / "cache"))
    os.environ.pop("PDK_ROOT", None)
    os.environ["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"


@pytest.fixture(autouse=True)
def scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def root():
    return ROOT


@pytest.fixture
def mirror():
    """The path of a small circuit that runs in a blink: a current mirror with a capacitor."""
    return str(ROOT / "tests" / "data" / "mirror.py")


@pytest.fixture
def no_ngspice(monkeypatch):
    monkeypatch.setenv("NETGEN_NGSPICE", "ngspice-is-not-here")


@dataclass
class Ran:
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


@pytest.fixture
def cli(capsys, monkeypatch):
    """Runs a netgen command in this process: cli("run", "dpi", "--json")."""
    monkeypatch.setattr(console, "LOG_SECONDS", math.inf)  # a slow machine would add progress lines
    monkeypatch.setattr(console, "first_run", lambda _: None)  # and an empty cache, notes

    def run(*arguments):
        capsys.readouterr()
        with pytest.raises(SystemExit) as stop:
            execute([str(argument) for argument in arguments])
        return Ran(stop.value.code or 0, *capsys.readouterr())

    return run


@pytest.fixture
def bench():
    """Runs one bench of `netgen check`: bench("dpi", "decay").status is "pass" or "fail"."""

    def run(circuit, name, process="generic035"):
        return checks.run_case(checks.Case(circuit, name, process), Lab())

    return run


@pytest.fixture
def sabotage(monkeypatch):
    """Breaks the circuit: sabotage(pattern, replacement) edits every deck rendered from then on."""
    hits = []

    def edit(pattern, replacement):
        previous, found = render.render, []
        hits.append((pattern, found))

        def broken(*arguments):
            text, count = re.subn(pattern, replacement, previous(*arguments), flags=re.M)
            found.append(count)
            return text

        monkeypatch.setattr(render, "render", broken)

    yield edit
    for pattern, found in hits:
        assert any(found), f"no deck held {pattern!r}, so nothing was broken"


@pytest.fixture
def does_not_ring():
    """Kicks a node with `amperes` for 0.1 µs, and asserts that it returns within `run`."""

    def kick(lab, netlist, node, amperes, run):
        cards = [f"Ikick 0 {node} pulse(0 {amperes} 0 1e-8 1e-8 1e-7)"]
        # In short trapezoidal steps, since Gear's long ones would damp an oscillation.
        probes, options = {"kicked": f"v({node})"}, {"method": "trap"}
        kicked = replace(netlist, analysis=run, probes=probes, options=options, cards=cards)
        volts = lab.simulate(kicked)["kicked"]
        moved = volts - volts[0]
        assert moved.max() > 1e-3
        assert moved.min() > -0.25 * moved.max() and abs(moved[-1]) < 0.05 * moved.max()

    return kick


# Property tests draw the same examples on every run, and are never timed.
settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")
