from pathlib import Path

import pytest

import netgen


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"c": ["1 nF", "2 nF"]}, "fill has 5 values, but c has 2"),
        ({"c": []}, "c has 0 values"),
        ({"c": [1e-9] * 501}, "limit is 500"),
        ({"decay": -1}, "decay = -1 is negative"),
        ({"links": [[0, 5, "1 uS"]]}, "names pool 5, but the pools are numbered 0 to 4"),
        ({"links": [[1, 1, "1 uS"]]}, "to itself"),
        ({"links": [0, 1, "1 uS"]}, r"not \[from, to, value\]"),
        ({"links": [[0.5, 1, "1 uS"]]}, "whole numbers"),
        ({"links": [[0, 1, "-1 uS"]]}, "out of range"),
        ({"links": [[0, 1, "1 uA"]]}, "conductance"),
        ({"modulate_decay": [[7, 0, 100]]}, "modulate_decay names pool 7"),
        ({"t_stop": 1e5}, "million times"),
        ({"fill": 1e300}, "at most"),
        ({"cascode": 4}, "from 1 to 3"),
        ({"v_max": 6}, "not below v_dd"),
    ],
)
def test_bad_networks_are_refused(values, message):
    with pytest.raises(netgen.InputError, match=message):
        netgen.PoolsSpec(**values)


@pytest.mark.parametrize(
    ("values", "message"), [({"type": "two"}, "unknown pool type"), ({"i_ion": []}, "0 steps")]
)
def test_bad_pools_are_refused(values, message):
    with pytest.raises(netgen.InputError, match=message):
        netgen.PoolSpec(**values)


def test_the_default_links_apply_only_to_five_pools():
    assert len(netgen.PoolsSpec().links) == 4
    assert netgen.PoolsSpec(fill=[1e-6, 0], decay=1000).links == ()


def test_a_shown_spec_reads_back(cli):
    Path("pair.toml").write_text(cli("show", "pools", "--preset", "modulated").out)
    stored = netgen.run("pair.toml", engine="ideal").spec
    assert stored.modulate_fill == ((0, 1, 1e-5),)
    assert stored.modulate_decay == ((1, 0, 1500),)


def test_a_list_that_the_user_never_gave_is_called_the_default():
    with pytest.raises(netgen.InputError, match="the default fill has 5 values, but c has 2"):
        netgen.PoolsSpec(c=["1 nF", "2 nF"])
