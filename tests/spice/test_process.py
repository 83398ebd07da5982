import os
import shutil
from pathlib import Path

import numpy as np
import pytest

import netgen
from netgen.core import extras
from netgen.spice import device, process
from netgen.spice.lab import Lab
from netgen.spice.ngspice import runner

SQUARE_LAW = """.lib tt
.param kn=100u
.include "cartes/mos é.inc"
.endl
.lib ss
.param kn=50u
.include "cartes/mos é.inc"
.endl
"""
CARDS = """.model n1 nmos level=1 vto=0.5 kp={kn}
.model p1 pmos level=1 vto=-0.5 kp=40u
.subckt wrapped d g s b w=1 l=1
M1 d g s b n1 w={w*1e-6} l={l*1e-6}
.ends
"""
OWN = """Supply = "2.5 V"
library = "my models.lib"
corners = { Typical = "tt", slow = "ss" }
[nmos]
model = "n1"
a_vt = 5
[pmos]
model = "p1"
"""


def test_generic035_has_the_papers_kappa():
    assert device.curve(Lab(), "n", "5/5").kappa == pytest.approx(0.81, abs=0.01)


@pytest.mark.parametrize("name", ["generic035", "generic2um", "ekv", "gf180", "gf180-6v"])
def test_five_corners_move_each_device_the_way_they_say(name):
    def drive(corner):
        return np.array([device.curve(Lab(name, corner), k, "5/5").voltage(1e-9) for k in "np"])

    for corner in ("ff", "ss", "fs", "sf"):
        faster = drive(corner) < drive("typical")
        assert faster.tolist() == [letter == "f" for letter in corner]


@pytest.mark.parametrize(("kind", "mobility", "gamma"), [("n", 0.062, 0.56), ("p", 0.023, 0.63)])
def test_generic2um_follows_from_its_oxide_and_doping(kind, mobility, gamma):
    """EKV's Ispec = 2·n·µCox·UT²·W/L, and n = 1 + γ/(2·√φ), on 40 nm of oxide."""
    lab, n = Lab("generic2um"), 1 + gamma / (2 * 0.7**0.5)
    curve = device.curve(lab, kind, "50/50")
    assert curve.kappa == pytest.approx(1 / n, rel=0.03)
    expected = 2 * n * mobility * 3.45e-11 / 40e-9 * lab.ut**2
    assert curve.specific_current == pytest.approx(expected, rel=0.5)


def test_generic2um_has_shot_and_flicker_noise(mirror):
    result = netgen.noise(mirror, process="generic2um")
    assert 1 <= result.constants["nmos_shot"] < 1.6
    assert not any("flicker" in text for text in result.warnings)


def test_gf180s_six_volt_devices_come_with_its_extra():
    assert process.load("gf180-6v").library == process.load("gf180").library


@pytest.mark.parametrize(
    ("name", "extra"), [("gf180", "gf180"), ("gf180-6v", "gf180"), ("sky130", "sky130")]
)
def test_missing_models_name_the_extra_that_has_them(name, extra, monkeypatch, tmp_path):
    monkeypatch.setenv("PDK_ROOT", str(tmp_path))
    monkeypatch.setattr(process.sys, "path", [])
    monkeypatch.setattr(extras, "hint", "install {}".format)
    with pytest.raises(netgen.InputError, match=f"run install {extra}, or point"):
        process.load(name)


def test_pdk_root_comes_before_the_extra(monkeypatch, tmp_path):
    packaged = process.load("gf180").library
    folder = tmp_path / "my pdk/gf180mcuD/libs.tech/ngspice"
    shutil.copytree(packaged.parent, folder)
    expected = device.curve(Lab("gf180"), "n", "5/5").current
    monkeypatch.setenv("PDK_ROOT", str(tmp_path / "my pdk"))
    assert process.load("gf180").library.parent == folder
    assert device.curve(Lab("gf180"), "n", "5/5").current == pytest.approx(expected, abs=0)


def test_a_size_outside_the_bins_is_named(cli, mirror):
    ran = cli("build", mirror, "--process", "gf180", "--set", "device=5/80")
    assert ran.status == 2
    assert all(part in ran.err for part in ('"diode"', "L = 80 µm", "from 0.28 µm to 50 µm"))


@pytest.fixture
def own():
    folder = Path("mon procédé")
    (folder / "cartes").mkdir(parents=True)
    (folder / "my models.lib").write_text(SQUARE_LAW)
    (folder / "cartes/mos é.inc").write_text(CARDS)
    (folder / "own.toml").write_text(OWN, encoding="utf-16")
    return folder / "own.toml"


def current_at_one_volt(path, corner="typical"):
    curve = device.curve(Lab(str(path), corner), "n", "10/5")
    return np.interp(1.0, curve.vgs, curve.current)


def test_own_process_with_spaces_accents_and_corners(own):
    assert current_at_one_volt(own) == pytest.approx(100e-6 * 0.5**2)
    assert current_at_one_volt(own, "slow") == pytest.approx(50e-6 * 0.5**2)


def test_own_process_of_subcircuits_in_micrometres(own):
    text = OWN.replace('model = "n1"', 'subcircuit = "wrapped"\njunctions = false')
    own.write_text("length_scale = 1e-6\n" + text)
    assert current_at_one_volt(own) == pytest.approx(100e-6 * 0.5**2)


def test_the_cache_sees_included_files_and_the_simulator(monkeypatch, tmp_path):
    Path("p.toml").write_text('supply = 2\ninclude = "a.inc"\nnmos.model = "n1"\npmos.model = "p1"')
    Path("a.inc").write_text(".include b.inc\n" + CARDS)
    Path("b.inc").write_text(".param kn=100u\n")
    runs, real = [], runner.run
    monkeypatch.setattr(runner, "run", lambda *a, **k: runs.append(1) or real(*a, **k))
    first = current_at_one_volt(tmp_path / "p.toml")
    cold = len(runs)
    assert (current_at_one_volt(tmp_path / "p.toml"), len(runs)) == (first, cold)
    stamp = Path("b.inc").stat()
    Path("b.inc").write_text(".param kn=0.2m\n")
    os.utime("b.inc", ns=(stamp.st_atime_ns, stamp.st_mtime_ns))
    assert current_at_one_volt(tmp_path / "p.toml") == pytest.approx(2 * first)
    monkeypatch.setattr(runner, "banner", lambda: "ngspice-99")
    current_at_one_volt(tmp_path / "p.toml")
    assert len(runs) == 3 * cold > 0


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("Supply", "suply", 'did you mean "supply"'),
        ('"n1"', '"n1\\n.control"', "not a SPICE name"),
        ('"tt"', '"tx"', 'unknown section "tx"'),
        ("my models", "absent", "cannot read"),
        ('[pmos]\nmodel = "p1"', "", "pmos is missing"),
        ("Supply", "format = 2\nsupply", "upgrade netgen"),
        ("Supply", "max_supply = 1.8\nsupply", "above max_supply"),
    ],
)
def test_bad_process_files(own, mirror, old, new, message):
    own.write_text(OWN.replace(old, new))
    with pytest.raises(netgen.InputError, match=message):
        netgen.build(mirror, process=own)


def test_a_file_that_includes_itself_is_refused(own, mirror):
    (own.parent / "cartes/mos é.inc").write_text('.include "mos é.inc"\n')
    with pytest.raises(netgen.InputError, match="include itself"):
        netgen.build(mirror, process=own)
