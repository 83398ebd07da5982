import os
import subprocess
import sys
from pathlib import Path

import pytest

import netgen
from netgen.circuits import registry
from netgen.harness.job import resolve

PRESETS = [(c.name, p) for c in registry.built_in().values() for p in (None, *c.presets)]


def test_list_names_every_circuit_preset_and_process(cli):
    words = cli("list").out.split()
    assert {name for pair in PRESETS for name in pair if name} <= set(words)
    assert {"generic035", "ekv", "gf180", "sky130"} <= set(words)
    assert cli("list", "--json").json["processes"]["gf180"]["installed"]


@pytest.mark.parametrize(("circuit", "preset"), PRESETS)
def test_what_show_prints_reads_back(cli, circuit, preset):
    Path("s.toml").write_text(cli("show", circuit, *(["--preset", preset] * bool(preset))).out)
    other = [name for name in registry.find(circuit).presets if name != preset][-1:] or [None]
    assert resolve(circuit, other[0], "s.toml").spec == resolve(circuit, preset).spec


@pytest.mark.parametrize("circuit", registry.built_in())
def test_every_circuit_builds_from_transistors_alone(circuit):
    spec = getattr(netgen, registry.find(circuit).spec.__name__)()
    assert registry.of_spec(spec).name == circuit
    deck = netgen.build(spec)
    assert deck == netgen.build(circuit)
    assert not {line[0].upper() for line in deck.splitlines() if line} - set("*+.MCRXVI")
    library = netgen.build(circuit, library=True)
    assert not {line[0].upper() for line in library.splitlines() if line} - set("*+.MCRX")
    assert library.count(".subckt") <= library.count("Pins")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("build aray", 'did you mean "array"'),
        ("run array --preset traveling-wave", 'did you mean "travelling-wave"'),
        ("run array --set i_gama=1nA", 'did you mean "i_gamma"'),
        ("run array --set i_gamma=0.25nF", "is a capacitance; expected a current"),
        ("run array --set i_s=nan", "not a finite number"),
        ("run array --set c_u=-1pF", "is negative"),
        ("run array --set i_s", "NAME=VALUE"),
        ("run array --set engine=ideal", "unknown parameter"),
        ("run array --n 0", "not a size"),
        ("run array --n 100000x100000", "the limit is"),
        ("run array --process gf108", 'did you mean "gf180"'),
        ("build array --process sky130", "no headroom on sky130"),
        ("run array --corner typcal", 'did you mean "typical"'),
        ("run array --temp 1000", "at most 200"),
        ("run array --engine spicy", 'did you mean "spice"'),
        ("run array --engine ideal --mismatch", "no transistors"),
        ("run array --timeout 0", "must be positive"),
        ("run array --spice-cells 1", "needs --engine hybrid"),
        ("run array --spec absent.toml", "cannot read"),
        ("run dpi --engine calibrated", "has no calibrated engine"),
        ("run absent.cir", "cannot read"),
        ("compare array --engine ideal", "with itself"),
        ("nullclines dpi", "has no nullclines"),
        ("check array --bench nothing", "unknown bench"),
    ],
)
def test_bad_input_is_exit_status_2_with_its_cause(cli, arguments, message):
    ran = cli(*arguments.split())
    assert (ran.status, ran.out) == (2, "")
    assert message in ran.err and ran.err.count("\n") == 1
    assert not list(Path().iterdir())


def test_build_with_a_warm_cache_loads_no_heavy_library(cli, root):
    deck = cli("build", "array", "--n", "10", "-o", "-").out
    command = [sys.executable, "-X", "importtime", "-m", "netgen", "build", "array", "--n", "10"]
    environment = {**os.environ, "PYTHONPATH": str(root)}
    log = subprocess.run(command, env=environment, capture_output=True, text=True).stderr
    loaded = {line.split("|")[-1].strip() for line in log.splitlines()}
    assert "jinja2" in loaded and not loaded & {"numba", "pandas", "matplotlib", "scipy"}
    assert Path("array.cir").read_text() == deck


@pytest.mark.parametrize("circuit", registry.built_in())
def test_the_ideal_engine_needs_no_ngspice(circuit, no_ngspice):
    result = netgen.run(circuit, engine="ideal")
    assert len(result.traces) > 1 and result.passed is not False and result.deck is None


def test_a_default_claim_is_dropped_only_when_the_user_leaves_the_default():
    assert netgen.run("array", engine="ideal").passed is True
    assert netgen.run("array", engine="ideal", i_du=0).passed is None
    assert netgen.run("array", engine="ideal", i_du=0, preset="travelling-wave").passed is False


def test_doctor_on_a_complete_installation(cli):
    ran = cli("doctor")
    assert ran.status == 0 and "missing" not in ran.out
