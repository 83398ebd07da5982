"""A large array's quick start must give the run that `.ic` and an operating point give."""

import hashlib
import os
import re
import subprocess
from pathlib import Path

import numpy as np
import pytest

import netgen
from netgen.engines import start
from netgen.spice import fixed_start
from netgen.spice.ngspice import runner

WAVE = {"n": "2x2", "t_stop": "0.15 ms", "expect": "none"}
AXON = {"n": 3, "t_stop": "4 ms"}


@pytest.fixture
def both(monkeypatch):
    """The quick start's deck, and its run's worst distance from the usual one, over the range."""

    def run(circuit, **values):
        monkeypatch.setattr(start, "SMALL", 1)
        quick = netgen.run(circuit, **values)
        deck, quick = quick.deck, quick.traces
        monkeypatch.setattr(start, "quickest", lambda netlist, *_: start.Start(netlist))
        usual = netgen.run(circuit, **values).traces
        assert quick["time"].iloc[[0, -1]].tolist() == pytest.approx([0, usual["time"].max()])
        assert quick.iloc[0].tolist() == pytest.approx(usual.iloc[0].tolist(), rel=1e-5)
        at = quick["time"]
        apart = [np.interp(at, usual["time"], usual[name]) - quick[name] for name in quick]
        scale = np.ptp(usual.to_numpy()[:, 1:])
        return deck, np.abs(apart).max() / scale

    return run


@pytest.fixture
def axon(root):
    return root / "examples" / "axon.py"


@pytest.mark.parametrize(
    "values",
    [
        {},
        {"mismatch": True, "seed": 1},
        pytest.param({"mismatch": True, "process": "gf180", "temp": 0}, marks=pytest.mark.slow),
    ],
    ids=str,
)
def test_uic_gives_the_same_wave(both, values):
    deck, error = both("array", **WAVE | values)
    assert " uic\n" in deck and ("Bhold" in deck) == bool(values) and error < 0.002


def test_without_the_wait_mismatched_inner_nodes_jolt_the_states(both, monkeypatch):
    monkeypatch.setattr(start, "_SETTLING", 1e-3)
    assert both("array", **WAVE, mismatch=True, seed=1)[1] > 0.002


def test_cells_that_all_differ_start_from_a_few_samples(both, monkeypatch):
    monkeypatch.setattr("netgen.engines.small_deck._MOST_BLOCKS", 8)
    deck, error = both("array", kick="noise", u_kick="40 nA", v_kick="35 nA", **WAVE)
    assert " uic\n" in deck and "Bhold" in deck and error < 0.002


def test_a_users_array_gains_too(both, axon):
    deck, error = both(axon, **AXON, mismatch=True)
    assert " uic\n" in deck and error < 0.002


@pytest.mark.parametrize(
    "edit",
    [
        (r"^Vmiddle middle (.*)", r"Rsoft middle stiff 1e7\nCsoft middle 0 1e-6\nVmiddle stiff \1"),
        (r"^Rleak u middle (.*)", r"Lleak u coil 1e4\nRleak coil middle \1"),
        (r"^(Cv v 0 .*)", r"\1 ic=2"),
        (r"^(Vguard .*)", r"\1\nRload u_1 load 1e7\nCload load 0 1e-10"),
    ],
    ids=["a loaded line", "an inductor", "a capacitor's ic", "a load on one cell"],
)
def test_what_a_small_deck_cannot_tell_gets_an_operating_point(both, axon, sabotage, edit):
    sabotage(*edit)
    deck, error = both(axon, **AXON)
    assert " uic\n" not in deck and "Bhold" in deck and error < 1e-3


def test_no_wait_makes_a_stimulus_early(both, axon, sabotage):
    sabotage(r"^Vonset onset 0 (.*)", r"Vonset onset 0 sin(\1 0.05 500)")
    deck, error = both(axon, **AXON, mismatch=True)
    assert " uic\n" not in deck and error < 1e-3


@pytest.mark.parametrize(
    ("source", "is_ground"),
    [
        ("Vss vss 0 0", True),
        ("Vss vss 0 0.1", False),
        ("Vss vss 0 0\nHmeter meter 0 vss 1", False),
    ],
)
def test_only_an_unread_rail_at_0_volts_becomes_ground(monkeypatch, sabotage, source, is_ground):
    monkeypatch.setattr(start, "SMALL", 1)
    sabotage(r"^Vss vss 0 0", source)
    assert (" vdd 0 rd_cell\n" in netgen.build("array", **WAVE)) == is_ground
    assert " vdd vss rd_cell\n" in netgen.build("array", library=True, **WAVE)


def test_compiled_equations_start_alike(both):
    deck, error = both("ode", n=2, duration=2)
    assert " uic\n" in deck and " 0 ode_cell\n" in deck and error < 0.002


@pytest.mark.parametrize("change", [{"temp": 70}, {"mismatch": True}, {"supply": "vdd=3"}], ids=str)
def test_such_a_deck_is_not_moved_to_conditions_that_its_voltages_miss(monkeypatch, change):
    monkeypatch.setattr(start, "SMALL", 1)
    netgen.build("array", output="large.cir", **WAVE)
    assert len(netgen.run("large.cir").traces) > 200
    with pytest.raises(netgen.InputError, match="hold only for the deck as it stands"):
        netgen.run("large.cir", **change)


@pytest.fixture
def large(monkeypatch):
    monkeypatch.setattr(start, "SMALL", 1)
    return netgen.build("array", **WAVE)


@pytest.mark.parametrize(
    "edit",
    [
        (r"feed_du \d\S+", "feed_du 1n"),
        (r"^\.temp 27", ".temp 70"),
        (r"^\.options", ".options temp = 70"),
        (r"gmin=1e-15", "gmin=1e-12"),
        (r"generic035_dvn=0", "generic035_dvn=0.05"),
        (r"^\.end$", "Cload xarray.vu_0_1 0 1p\n.end"),
        (r"^\.end$", ".control\nalter vdd 3\nrun\n.endc\n.end"),
    ],
    ids=["a bias", ".temp", "an option", "gmin", "a model", "a load", "a command"],
)
def test_an_edit_that_the_fixed_voltages_would_hide_is_refused(large, edit):
    assert "would ignore an edit" in large[:400]
    edited, count = re.subn(*edit, large, count=1, flags=re.M)
    Path("edited.cir").write_text(edited)
    Path("bare.cir").write_text("Without comments\n" + re.sub(r"(?m)^\*.*\n", "", edited))
    Path("outer.cir").write_text("Outer\n.control\nsource edited.cir\nrun\n.endc\n.end\n")
    for name, limits in [("edited", {"top": "2.45.."}), ("bare", None), ("outer", None)]:
        with pytest.raises(netgen.InputError, match="its circuit or models were edited"):
            netgen.run(f"{name}.cir", limits=limits)
    assert count == 1


def test_such_a_deck_may_be_measured_but_not_included(large):
    measure = ".meas tran top max v(xarray.vu_0_0)\n.end\n"
    large = large.replace("\n.temp 27", "\n.temp 27 $ as built")
    edited = large.replace("reltol=0.0001", "reltol=1e-5").removesuffix(".end\n") + measure
    Path("large.cir").write_text(edited, newline="\r\n")
    result = netgen.run("large.cir")
    assert result.metrics["top"].value == pytest.approx(result.traces["v(xarray.vu_0_0)"].max())
    Path("outer.cir").write_text("Outer\n.include large.cir\n.end\n")
    with pytest.raises(netgen.InputError, match=r"it includes large\.cir"):
        netgen.run("outer.cir", temp=70)


def test_an_edited_deck_does_as_it_is_told_once_its_note_is_followed(large):
    def moved(deck):
        Path("edited.cir").write_text(deck)
        return np.ptp(netgen.run("edited.cir").traces["v(xarray.vu_0_1)"])

    free = re.sub(r"(?s)\* With uic.*(?=\n\.temp)", "", large).replace(" uic\n", "\n")
    weaker = re.sub(r"feed_du \d\S+", "feed_du 1.2n", free)
    assert moved(weaker) < moved(free) / 2


def test_a_checksum_follows_the_models_contents_and_not_their_place(tmp_path):
    model = ".model diode d is=1e-14\n"
    for name, text in {"tt": model, "moved": model, "ss": model.replace("14", "15")}.items():
        Path(f"{name}.inc").write_text(text)
    cards = f".include {tmp_path}/tt.inc\nV1 a 0 1\n{fixed_start.NOTE[-1]}\n.tran 1u 5u uic"
    deck = fixed_start.marked(f"Diode\n\n{cards}\n.end\n")
    fixed_start.require_unedited([deck.replace("tt.inc", "moved.inc")], ["let temp = 1", "run"])
    with pytest.raises(netgen.InputError, match="models were edited"):
        fixed_start.require_unedited([deck.replace("tt.inc", "ss.inc")], [])
    # Stored decks hold the checksum, so its recipe must stay.
    recipe = f".include\nv1 a 0 1\n{hashlib.sha256(model.encode()).hexdigest()}"
    assert f"checksum={int(hashlib.sha256(recipe.encode()).hexdigest()[:10], 16)}\n" in deck


def test_a_deck_that_waits_says_that_its_times_are_later(monkeypatch):
    monkeypatch.setattr(start, "SMALL", 1)
    netgen.build("array", output="large.cir", mismatch=True, **WAVE)
    with pytest.warns(netgen.NetgenWarning, match="holds its cells until 340 µs"):
        assert netgen.run("large.cir").traces["time"].max() == pytest.approx(340e-6 + 150e-6)


def test_a_large_mismatched_deck_runs_by_hand_without_gmin_stepping(tmp_path):
    values = {"n": "6x6", "mismatch": True, "t_stop": "0.15 ms", "expect": "none"}
    netgen.build("array", output=tmp_path / "large.cir", **values)
    command = [runner.executable(), "-n", "-b", "-r", "large.raw", "large.cir"]
    environment = os.environ | {"OMP_THREAD_LIMIT": "1"}
    ran = subprocess.run(command, capture_output=True, text=True, env=environment)
    assert ran.returncode == 0 and "gmin" not in ran.stdout + ran.stderr
    assert (tmp_path / "large.raw").stat().st_size


def test_a_library_and_a_deck_without_ngspice_hold_no_measured_voltages(monkeypatch):
    assert "uic" not in netgen.build("array", n="6x6", library=True)
    monkeypatch.setenv("NETGEN_NGSPICE", "ngspice-is-not-here")
    deck = netgen.build("array", n="6x6")
    assert "uic\n" not in deck and deck.count("\nBhold_") == 72
