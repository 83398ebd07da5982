"""Each check must pass on its behaviour at any size, and fail on what only resembles it."""

import numpy as np
import pytest
from scipy import ndimage

import netgen
from netgen.circuits.retina.presets import PRESETS
from netgen.circuits.retina.spec import BEHAVIOURS, symmetric
from netgen.core.traces import layer


def run(preset, n="16x16", **changes):
    return netgen.run("cnn", preset=preset, engine="ideal", n=n, **changes)


def missed(result):
    return {name for name, metric in result.metrics.items() if metric.passed is False}


@pytest.mark.parametrize("n", ["12x12", "13x37", "40x20"])
@pytest.mark.parametrize("preset", PRESETS)
def test_presets_suit_any_size(preset, n):
    assert run(preset, n).passed


@pytest.mark.parametrize("claimed", BEHAVIOURS)
@pytest.mark.parametrize("preset", BEHAVIOURS)
def test_no_preset_passes_for_another(preset, claimed):
    assert run(preset, expect=claimed, t_stop="3 ms").passed == (preset == claimed)


@pytest.mark.parametrize(
    ("preset", "changes", "check"),
    [
        ("travelling-wave", {"a22": symmetric(1)}, "fires_in_order"),
        ("travelling-wave", {"a21": 0, "z2": 2.25}, "dark_at_end"),
        ("travelling-wave", {"x2_init": [[-1] * 14 + [1, 1]] * 16}, "fires_in_order"),
        ("spiral", {"x1_init": -1}, "refiring"),
        ("spiral", {"x1_init": -1, "x2_init": 1, "z2": 0.5}, "tips"),  # all beat together
        ("erasure", {"x2_init": -1}, "spreads"),
        ("erasure", {"z1": -2}, "dark_at_end"),
        ("edges", {"a11": symmetric(1)}, "outline_match"),
        ("edges", {"input1": -1}, "figure_match"),
        ("hole-filling", {"boundary": 1}, "wrong_pixels"),
        ("hole-filling", {"x2_init": "hole-and-bay"}, "wrong_pixels"),
        ("hole-filling", {"input1": 0}, "judged_pixels"),
    ],
)
def test_a_check_fails_without_its_behaviour(preset, changes, check):
    assert check in missed(run(preset, **changes))


def test_hole_filling_equals_scipy_on_a_random_picture():
    black = np.random.default_rng(1).random((24, 30)) < 0.45
    result = run("hole-filling", "24x30", input1=np.where(black, 1, -1))
    filled = ndimage.binary_fill_holes(black)
    assert black.sum() < filled.sum() < black.size
    for name in ("x1", "x2"):
        assert (layer(result.traces, name, result.spec.n)[-1] == np.where(filled, 1, -1)).all()


def test_the_default_picture_has_a_hole_and_a_bay():
    black = netgen.CnnSpec(input1="hole-and-bay", x2_init=1).layers()[0].u > 0
    filled = ndimage.binary_fill_holes(black)
    assert (filled & ~black).any()
    assert not filled[1:-1, 1:-1].all()


def test_a_cramped_spiral_says_why():
    with pytest.warns(netgen.NetgenWarning, match="needs room"):
        assert run("spiral", "6x6").passed is False


def test_the_presets_bench_fails_on_a_wrong_weight(bench, monkeypatch):
    monkeypatch.setitem(PRESETS["edges"].values, "a21", 0)
    assert bench("cnn", "presets").status == "fail"
