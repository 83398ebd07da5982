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


_LOW = 'format = 1\ncircuit = "pool"\ncascode = 2\ni_tail = "2 uA"\nv_dd = 1.65\nv_ss = -1.65\n'


@pytest.mark.parametrize(
    ("text", "process", "pair"),
    [
        (_LOW, "generic035", "2/40"),
        (_LOW + 'process = "gf180"', "gf180", "2/40"),
        (_LOW + 'process = "generic2um"', "generic2um", "4/40"),
        (_LOW + 'pair = "3/40"', "generic035", "3/40"),
        ('circuit = "pool"', "generic2um", "4/40"),
    ],
)
def test_a_short_stored_spec_keeps_its_process_and_pair(text, process, pair):
    """The first release's defaults were generic035 and 2/40, wherever those devices would last."""
    Path("old.toml").write_text(text)
    spec = netgen.run("old.toml", engine="ideal").spec
    assert (spec.process, str(spec.pair)) == (process, pair)


def test_a_process_that_follows_from_the_rails_is_named():
    Path("old.toml").write_text(_LOW + 'v_max = 0.3\nfill = "4 uA"')
    assert any("these rails fit generic035" in text for text in netgen.run("old.toml").warnings)


@pytest.mark.parametrize(("parent", "pair"), [("generic2um", "4/40"), ("generic035", "2/40")])
def test_an_extended_process_has_its_parents_pair(parent, pair):
    Path("mine.toml").write_text(f'extends = "{parent}"')
    assert str(netgen.PoolSpec(process="mine.toml").pair) == pair
