import numpy as np
import pytest

import netgen
from netgen.circuits.pools.sizing import TRIM, Gain


def test_mirror_ratios_come_near_any_wanted_ratio():
    for ratio in np.geomspace(1e-5, 1e5, 301):
        assert Gain.near(ratio).value == pytest.approx(ratio, rel=1.1 * TRIM)
        assert Gain.exact(ratio).value == pytest.approx(ratio, rel=1e-3)


@pytest.mark.parametrize(("c", "decay"), [(1e-10, 100), (1e-9, 9000), (1e-6, 1000)])
def test_the_transistors_reach_rates_over_five_decades_of_conductance(c, decay):
    result = netgen.run("pool", c=c, decay=decay, fill=0, v_init=0.8, t_stop=1 / decay)
    assert result.traces["v_0"].iloc[-1] == pytest.approx(0.8 / np.e, rel=0.03)


def test_a_rate_beyond_the_mirrors_is_refused():
    with pytest.raises(netgen.InputError, match=r"decay_0 needs .* times the pair's output"):
        netgen.build("pool", c="1 pF", decay=1)


def test_a_start_above_the_supply_is_refused():
    with pytest.raises(netgen.InputError, match="v_init must be below v_dd"):
        netgen.build("pool", v_init=100)


def test_modulation_of_either_sign():
    gains = {"modulate_fill": [[0, 1, "-4 uS"]], "modulate_decay": [[1, 0, -300]]}
    fill = ["2 uA", "6 uA"]
    assert netgen.compare("pools", preset="modulated", fill=fill, **gains).passed


def test_a_long_run_still_resolves_its_transients():
    assert netgen.compare("pool", type="three", t_stop="10 s").passed


def test_a_long_run_does_not_hide_a_wrong_time_constant(sabotage):
    sabotage(r"^(Cpool_0 v_0 0) 1e-08", r"\1 2e-08")
    metrics = netgen.compare("pool", t_stop="1 s").metrics
    assert metrics["nrmse"].passed
    assert metrics["peak_error"].passed is False


def test_level_and_empty_pools_can_be_judged_beside_one_that_moves():
    values = {"fill": ["2 uA", 0, "2 uA"], "decay": 1000, "v_init": [0.2, 0, 0]}
    assert netgen.compare("pools", preset="low-supply", **values).verdict == "pass"


@pytest.mark.parametrize(
    ("values", "remedy"),
    [
        ({"fill": 0}, "change fill or v_init"),
        ({"fill": "3 uA", "v_init": 0.2}, "change fill or v_init"),
        ({"t_stop": "1 us"}, "raise t_stop above 333 µs"),
    ],
)
def test_a_run_in_which_nothing_happens_is_not_judged(values, remedy):
    result = netgen.compare("pool", preset="low-supply", **values)
    assert result.verdict == "not judged" and remedy in result.reason


def test_a_leak_shows_as_missing_material_without_any_reference(sabotage):
    values = {"preset": "low-supply", "fill": 0, "v_init": 0.25}
    assert netgen.run("pool", **values).verdict == "pass"
    sabotage(r"^(Cpool_0 .*)", r"\1\nRleak v_0 0 333e3")  # a fifth of c × decay
    missing = netgen.run("pool", **values).metrics["material_balance"]
    assert missing.value == pytest.approx(-0.2, abs=0.03) and missing.passed is False


def test_a_small_pool_cannot_hide_in_the_sum(sabotage):
    values = {"c": ["100 nF", "1 nF"], "fill": ["50 uA", "0.5 uA"], "decay": 1000}
    assert netgen.run("pools", **values).verdict == "pass"
    sabotage(r"^(Cpool_1 .*)", r"\1\nRleak v_1 0 1e6")  # as much again as c × decay
    metrics = netgen.run("pools", **values).metrics
    assert metrics["material_balance"].passed and "pool 1" in metrics["pool_balance"].note
    assert metrics["pool_balance"].value == pytest.approx(0.5, abs=0.03)


def test_pools_that_outrun_their_mirrors_fail_without_any_reference():
    values = {"fill": ["8 uA", 0], "decay": [1e6, 5e5], "links": [[0, 1, "16 uS"]]}
    result = netgen.run("pools", preset="compact", **values)
    assert result.metrics["material_balance"].passed and result.verdict == "fail"
    assert "lower the rates" in result.metrics["pool_balance"].note


def test_a_supply_that_is_not_the_rails_span_says_where_it_puts_them():
    result = netgen.run("pools", preset="compact", supply="6 V")
    assert any("rails at 1.8 V and -1.8 V" in text for text in result.warnings)
    assert not netgen.run("pools", preset="compact", supply="9.5 V").warnings


def test_an_overfull_pool_fails_and_says_why():
    result = netgen.compare("pool", fill="100 uA")
    assert result.passed is False
    assert any("above v_max" in text for text in result.warnings)


def test_a_pool_beyond_its_rail_fails_though_it_follows_its_equations():
    values = {"fill": ["30 uA", "2 uA"], "decay": [0, 1000], "modulate_fill": [[0, 1, 1e-9]]}
    result = netgen.compare("pools", preset="low-supply", process="gf180", **values)
    assert result.metrics["nrmse"].passed and result.verdict == "fail"
    assert "pool 0 reaches 15 V, above v_dd = 1.65 V" in result.metrics["within_rails"].note
    assert "within_rails" in result.reason


@pytest.mark.parametrize(
    ("values", "why"),
    [
        ({"fill": "8 uA", "process": "generic035"}, "4 V, beyond the 3.63 V rating of generic035"),
        ({"fill": "9.8 uA", "supply": "9.5 V"}, "4.9 V, above v_dd = 4.75 V"),
        (
            {"fill": 0, "v_init": [1, 0], "modulate_fill": [[0, 1, "-12 uS"]], "engine": "ideal"},
            "pool 1 reaches -6 V, below v_ss = -5 V",
        ),
    ],
)
def test_each_bound_on_a_pool_is_named(values, why):
    result = netgen.run("pools", decay=[0, 0], **values)
    assert result.verdict == "fail" and why in result.metrics["within_rails"].note


def test_transistors_as_the_reference_must_keep_within_the_rails_too(sabotage):
    sabotage(r"^(Cpool_0 v_0 0) 1e-08", r"\1 9.8e-09")
    result = netgen.compare("pools", engine="ideal", against="spice", fill="9.9 uA", decay=[0, 0])
    assert result.metrics["nrmse"].passed and result.metrics["within_rails"].passed
    assert result.verdict == "fail" and "above v_dd" in result.metrics["spice_within_rails"].note


def test_a_parameter_of_the_other_type_warns():
    assert "i_ion has no effect" in netgen.run("pool", engine="ideal", i_ion="1 uA").warnings[0]


def test_the_default_passes_on_devices_rated_for_it():
    result = netgen.compare("pools")
    assert (result.spec.process, result.verdict, result.warnings) == ("generic2um", "pass", ())
    assert netgen.compare("pools", supply="11.1 V").verdict == "not judged"


def test_the_compact_chip_holds_at_most_100_pf():
    result = netgen.run("pools", preset="compact")
    placed = [float(line.split()[3]) for line in result.deck.splitlines() if line[:1] == "C"]
    assert len(result.traces.columns) == 6 and not result.warnings
    assert result.metrics["capacitance"].value == pytest.approx(sum(placed), abs=1e-16)
    assert sum(placed) <= 100e-12


@pytest.mark.parametrize(
    ("circuit", "name"), [("pool", "low-supply-three"), ("pools", "low-supply-modulation")]
)
def test_a_bench_runs_on_the_process_that_it_is_given(bench, sabotage, circuit, name):
    sabotage(r"^(Mcopy1 .* nfet_03v3) w=\S+", r"\1 w=4e-05")
    assert bench(circuit, name, "gf180").status == "fail"


def test_mismatch_moves_the_pools():
    nominal, chip = (netgen.run("pools", preset="modulated", mismatch=m) for m in (False, True))
    assert 1e-5 < abs(chip.metrics["v_0_final"].value - nominal.metrics["v_0_final"].value) < 0.05


_WEAK_TAIL = (r"^(Igm set_gm vss) \S+", r"\1 5e-07")
# The nominal chip's currents, with no servo to move them
_FIXED_TAILS = (r"^Xtails set bias .*", "Itails vdd bias {}\nRset set 0 1")
_FIXED_STANDING = (r"^Xstanding_(\w+) set (\w+) .*", r"I\1 vdd \2 1e-06\nR\1 set 0 1")
_BIG_POOL = (r"^(Cpool_0 v_0 0) 1e-08", r"\1 1.5e-08")


@pytest.mark.parametrize(
    ("circuit", "name", "pattern", "replacement"),
    [
        ("pool", "four-empty", *_WEAK_TAIL),
        ("pool", "four-full", *_BIG_POOL),
        ("pool", "three-empty", r"^Xinflux ion v_0", "Xinflux ion 0"),
        ("pool", "three-full", *_BIG_POOL),
        ("pool", "low-supply", *_WEAK_TAIL),
        ("pool", "low-supply-three", *_BIG_POOL),
        ("pools", "low-supply-modulation", r"^Xsteer control", "Xsteer 0"),
        ("pools", "diffusion", r"^Rlink_3 .*", ""),
        ("pools", "modulation", r"^Xsteer control", "Xsteer 0"),
        ("pools", "modulation", r"^Xmodulate_fill_0 v_0", "Xmodulate_fill_0 0"),
        ("pools", "low-supply", *_WEAK_TAIL),
        ("pool", "low-supply-full", *_BIG_POOL),
        ("pool", "low-supply-three-full", *_BIG_POOL),
        ("pool", "conditions", _FIXED_TAILS[0], _FIXED_TAILS[1].format(4e-6)),
        ("pools", "conditions", *_FIXED_STANDING),
        ("pool", "high-supply-conditions", _FIXED_TAILS[0], _FIXED_TAILS[1].format(3.6e-5)),
        ("pools", "high-supply-conditions", *_WEAK_TAIL),
        ("pools", "compact", r"^(Mcopy1 .*_p) w=\S+", r"\1 w=2e-05"),
        ("pools", "compact-conditions", _FIXED_TAILS[0], _FIXED_TAILS[1].format(9.6e-6)),
        ("pools", "conservation", r"^(Rlink_0 .*)", r"\1\nRleak v_0 0 5e6"),
    ],
)
def test_a_broken_pool_fails(bench, sabotage, circuit, name, pattern, replacement):
    sabotage(pattern, replacement)
    process = "generic035" if name.startswith(("low", "con")) else "generic2um"
    assert bench(circuit, name, process).status == "fail"
