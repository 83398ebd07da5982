"""A comparison must fail when either side lacks what the other shows."""

import pytest

from netgen.circuits.base import Run
from netgen.circuits.retina import Cnn
from netgen.circuits.retina.presets import PRESETS
from netgen.circuits.retina.spec import CnnSpec, symmetric
from netgen.comparator.metrics import verdict
from netgen.spice.lab import Lab


def agree(spec, ours, theirs):
    cnn, lab = Cnn(), Lab()
    traces, reference = (cnn.ideal(spec.replace(**changes), lab) for changes in (ours, theirs))
    return verdict(cnn.judge(Run(spec, lab, "spice", traces), reference))


@pytest.mark.parametrize("preset", ["travelling-wave", "spiral", "erasure"])
def test_waves_are_judged_by_their_timing(preset):
    spec = CnnSpec(**PRESETS[preset].values, n="16x16", t_stop="3 ms")
    dead = {"a22": symmetric(1)}
    assert agree(spec, {"tau2": "21 us"}, {})
    assert agree(spec, {"tau2": "26 us"}, {}) is False
    assert agree(spec, dead, {}) is False
    assert agree(spec, {}, dead) is False


def test_an_idle_layer_is_held_to_the_full_range():
    spec = CnnSpec(a11=symmetric(0), a12=0, x1_init=0, x2_init=1, t_stop="2 ms")
    assert agree(spec, {"z1": 0.02}, {})
    assert agree(spec, {"z1": 0.3}, {}) is False
