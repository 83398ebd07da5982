from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from PIL import Image

import netgen
from netgen.circuits.retina.spec import CnnSpec


@pytest.fixture
def picture(tmp_path):
    """4 rows of 6 pixels, black in the top left quarter."""
    pixels = np.full((4, 6), 255, np.uint8)
    pixels[:2, :3] = 0
    Image.fromarray(pixels).save(tmp_path / "corner.png")
    return "corner.png"


def test_a_picture_gives_the_size_and_black_is_plus_one(picture):
    spec = CnnSpec(input1=picture)
    assert spec.n == (4, 6)
    assert spec.input1 == ((1, 1, 1, -1, -1, -1),) * 2 + ((-1,) * 6,) * 2


def test_a_picture_is_scaled_to_n(picture):
    assert CnnSpec(x1_init=picture, n="2x3").x1_init == ((1, 0, -1), (-1, -1, -1))


def test_a_run_repeats_without_its_picture(cli, picture, tmp_path):
    (tmp_path / "in").mkdir()
    (tmp_path / picture).rename(tmp_path / "in" / picture)
    (tmp_path / "in" / "spec.toml").write_text(f'preset = "edges"\ninput1 = "{picture}"\n')
    assert cli("run", "cnn", "--spec", "in/spec.toml", "--engine", "ideal", "-o", "a").status == 0
    (tmp_path / "in" / picture).unlink()
    assert cli("run", "cnn", "--spec", "a/spec.toml", "-o", "b").status == 0
    first, second = ((tmp_path / name / "traces.csv").read_text() for name in "ab")
    assert first == second
    assert "x2_3_5" in first
    assert (tmp_path / "a" / "report.html").read_text().count("image/gif") == 2


def test_a_table_gives_the_size_and_a_chain_is_one_row(tmp_path):
    (tmp_path / "u.csv").write_text("1,0,-1\n0,0.5,0\n")
    assert CnnSpec(input2="u.csv").n == (2, 3)
    assert CnnSpec(n=3).columns()[:3] == ["x1_0_0", "x1_0_1", "x1_0_2"]


def test_other_weights_claim_no_wave_unless_asked():
    assert CnnSpec(n="4x20", tau2="50 us").expect == "travelling-wave"
    assert CnnSpec(a21=-1).expect == CnnSpec(n=1).expect == "none"
    assert netgen.run("cnn", preset="travelling-wave", engine="ideal", a21=0).passed is False


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"a11": [[1, 2], [3, 4]]}, "a11.*is not 3×3"),
        ({"a22": 1}, "a22.*is not 3×3"),
        ({"a12": 1e300}, "a12.*at most"),
        ({"x1_init": 2}, "x1_init.*from -1 to 1"),
        ({"input1": [[0, float("nan")]]}, "input1"),
        ({"input1": "sqare"}, 'did you mean "square"'),
        ({"input1": "input1"}, "unknown file or pattern"),
        ({"input1": "missing.png"}, "cannot read"),
        ({"input1": [[1, 0]], "n": "3x3"}, "input1 has 1x2 values"),
        ({"boundary": "periodic"}, "zero-flux"),
        ({"boundary": 3}, "from -1 to 1"),
        ({"tau_ratio": 17}, "from 1 to 16"),
        ({"tau_ratio": 2.5}, "whole number"),
        ({"t_stop": 3e7}, "times tau2"),
        ({"t_stop": 1e-300}, "times tau2"),
        ({"n": "2000x2000"}, "the limit is"),
    ],
)
def test_bad_input_is_named(values, message):
    with pytest.raises(netgen.InputError, match=message):
        CnnSpec(**values)


def test_a_photograph_needs_n():
    Image.new("L", (1600, 1200)).save("photo.jpg")
    with pytest.raises(netgen.InputError, match="give n"):
        CnnSpec(input1="photo.jpg")
    assert CnnSpec(input1="photo.jpg", n="1x2").input1 == ((1, 1),)


def test_a_study_scales_a_picture_to_each_of_its_sizes(cli):
    ring = np.pad(np.pad([[255]], 1), 1, constant_values=255).astype(np.uint8)
    Image.fromarray(ring).save("ring.png")
    study = ("--preset", "hole-filling", "--engine", "ideal", "--set", "input1=ring.png")
    cli("sweep", "cnn", *study, "--vary", "n=5x5,10x15", "-j", "1", "-o", "sizes")
    Path("ring.png").unlink()
    cli("sweep", "sizes/study.toml", "-j", "1", "-o", "again")
    for folder in ("sizes", "again"):
        assert list(pd.read_csv(f"{folder}/results.csv")["status"]) == ["pass", "pass"]
