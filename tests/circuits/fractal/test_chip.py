import re
from dataclasses import replace

import numpy as np
import pytest

import netgen
from netgen.circuits.fractal.chip.circuit import FractalChip
from netgen.circuits.fractal.chip.spec import FractalChipSpec
from netgen.circuits.fractal.chip.stability import oscillates
from netgen.circuits.fractal.code import TOPOLOGIES
from netgen.circuits.fractal.presets import PRESETS
from netgen.spice.lab import Lab
from netgen.spice.netlist import Tran

slow = pytest.mark.slow


def test_the_pin_shows_each_neuron_in_turn():
    """With no weights, the curve is the biases; six neurons leave two addresses unused."""
    code = {"w_left": 0, "w_right": 0, "b_left": ["1 nA", "2 nA"], "b_right": ["3 nA", "0.5 nA"]}
    scan = {"t_stop": "5 ms", "dwell": "1 ms", "r_load": "1 Mohm", "sense_ratio": 16}
    result = netgen.compare("fractal-chip", n=6, device="40/5", **code, **scan)
    volts = np.interp(5.9e-3 + 1e-3 * np.arange(6), result.traces["time"], result.traces["v_out"])
    np.testing.assert_allclose(volts, 0.256 * np.array([1, 1.5, 2, 3, 1.75, 0.5]), rtol=0.02)
    assert result.verdict == "pass" and result.metrics["power"].value > 3.3 * volts.mean() / 1e6
    assert result.metrics["nrmse"].value < 0.03


def test_the_equations_start_where_switching_leaves_the_transistors():
    switched = {"topology": "straight", "switch_from": "mirror-both"}
    result = netgen.compare("fractal-chip", preset="fast", n=4, **switched)
    time, currents = result.traces["time"], result.traces.iloc[:, 1:-1]
    jumped = np.array([np.interp(2e-7, time, currents[name]) for name in currents])
    assert np.abs(np.log(jumped / currents.iloc[0])).min() > 0.3
    np.testing.assert_allclose(result.reference.iloc[0, 1:-1], jumped, rtol=0.15)


def test_every_topology_is_the_same_silicon():
    def silicon(topology):
        deck = netgen.build("fractal-chip", preset="fast", topology=topology, library=True)
        return re.findall(r"(?m)^[MXCR+].*", deck)

    assert all(silicon(topology) == silicon("straight") for topology in TOPOLOGIES)


def test_a_chip_that_ignored_a_topology_pin_would_miss_the_limit():
    values = {"engine": "ideal", "preset": "fast", "n": 4}
    runs = [netgen.run("fractal-chip", topology=each, **values) for each in TOPOLOGIES]
    curves = np.array([run.traces.iloc[-1, 1:-1] for run in runs])
    apart = np.abs(curves[:, None] - curves).max(axis=2) / np.ptp(curves)
    assert apart[~np.eye(4, dtype=bool)].min() > 0.06


def test_a_flat_curve_proves_no_multiplexer():
    flat = {"w_right": 0.5, "b_left": "0.3 nA", "b_right": "0.3 nA"}
    result = netgen.run("fractal-chip", engine="ideal", **flat)
    assert result.verdict == "not judged" and "flat" in result.reason


@pytest.mark.parametrize(
    ("values", "missed", "remedy"),
    [
        ({"dwell": "5 us"}, "scan_error", "raise dwell"),
        ({"dwell": "100 us"}, "scan_creep", "raise dwell"),
        ({"t_stop": "1 ms"}, "settled", "raise t_stop"),
        ({"r_load": "10 Mohm"}, "scan_error", "lower r_load"),
        ({"b_left": "80 nA", "b_right": "20 nA"}, "scan_error", "lower sense_ratio"),
    ],
)
def test_a_bad_scan_fails_and_says_why(values, missed, remedy):
    result = netgen.run("fractal-chip", n=2, **values)
    assert result.verdict == "fail" and result.metrics[missed].passed is False
    assert remedy in " ".join([result.metrics[missed].note, *result.warnings])


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"switch_from": "straight"}, "name another"),
        ({"switch_from": "mirror-left", "i_init": "1 nA"}, "give one of them"),
        ({"w_left": 1.2, "w_right": 0.1, "switch_from": "mirror-both", "n": 4}, "switch_from = "),
        ({"sense_ratio": 0}, "from 1 to 128"),
        ({"dwell": "1 nA"}, "expected a time"),
    ],
)
def test_bad_chips_are_refused(values, message):
    with pytest.raises(netgen.InputError, match=message):
        FractalChipSpec(**values)


def test_a_switch_that_changes_nothing_is_not_judged():
    values = {"w_left": 0.02, "topology": "mirror-left", "switch_from": "straight"}
    result = netgen.run("fractal-chip", engine="ideal", **values)
    assert result.verdict == "not judged" and "stuck switch" in result.reason


@pytest.mark.parametrize(
    ("circuit", "long"), [("fractal-chip", {"dwell": "1 s"}), ("fractal", {"t_stop": "1 s"})]
)
def test_the_settling_time_does_not_depend_on_what_follows(circuit, long):
    usual, later = (netgen.run(circuit, preset="fast", n=4, **v).metrics for v in ({}, long))
    assert later["settling_time"].value == pytest.approx(usual["settling_time"].value, rel=0.03)


def test_a_curve_displaces_a_presets_code():
    curve = {"curve": [1, 3, 2, 5], "i_range": ["1 nA", "3 nA"]}
    result = netgen.run("fractal-chip", preset="fast", engine="ideal", **curve)
    assert result.verdict == "pass" and result.spec.t_settle == 1e-3
    np.testing.assert_allclose(result.traces.iloc[-1, 1:-1], [1e-9, 2e-9, 1.5e-9, 3e-9], rtol=1e-3)
    with pytest.raises(netgen.InputError, match="both given"):
        netgen.build("fractal-chip", preset="fast", w_left=0.1, **curve)


def test_a_process_without_headroom_is_refused():
    with pytest.raises(netgen.InputError, match=r"needs 2\.5 V or more"):
        netgen.build("fractal-chip", process="sky130")


def _fast(**values):
    spec = FractalChipSpec(**{**PRESETS["fast"].values, "n": 2, **values})
    return FractalChip().netlist(spec, Lab.of(spec)), Lab.of(spec)


@pytest.mark.parametrize("current", [pytest.param("2 nA", marks=slow), "10 nA"])
@pytest.mark.parametrize("process", ["generic035", "gf180"])
def test_a_kicked_sense_amplifier_does_not_ring(does_not_ring, process, current):
    netlist, lab = _fast(process=process, w_left=0, w_right=0, b_left=current, i_init=current)
    does_not_ring(lab, netlist, "xfractal.bus", 1e-8, Tran(2e-5, 5e-8))


_STRONG = {"w_left": 0, "w_right": 0, "sense_ratio": 4}
_SMALL_MILLER = (r"^(Cmiller bus sources) \S+", r"\1 5e-14")


@pytest.mark.parametrize("stable", [True, False])
def test_nyquists_test_agrees_with_a_kick(sabotage, stable):
    if not stable:
        sabotage(*_SMALL_MILLER)
    values = {**_STRONG, "b_left": 1e-7, "b_right": 1e-7, "i_init": 1e-7}
    netlist, lab = _fast(**values)
    kick = "Ikick 0 xfractal.bus pulse(0 1e-8 0 1e-8 1e-8 1e-7)"
    kicked = replace(netlist, analysis=Tran(2e-5, 2e-8), probes={"v": "v(xfractal.bus)"})
    found = lab.simulate(replace(kicked, cards=[kick], options={"method": "trap"}))
    assert (np.ptp(found["v"][found["time"] > 1.5e-5]) < 1e-4) == stable
    assert oscillates(FractalChipSpec(device="40/4", n=2, **values), 1e-7, lab) != stable


@pytest.mark.parametrize("engines", [{}, {"engine": "ideal", "against": "spice"}])
def test_an_oscillating_sense_amplifier_fails(sabotage, engines):
    """It is broken in its bench alone, since a scan that follows an oscillation takes minutes."""
    sabotage(_SMALL_MILLER[0] + r"(?=[\s\S]*^Itest)", _SMALL_MILLER[1])
    values = {**_STRONG, "b_left": "30 nA", "b_right": "10 nA"}
    result = netgen.compare("fractal-chip", n=2, device="40/4", **values, **engines)
    assert result.verdict == "fail" and "sense_stable" in result.reason


@slow
@pytest.mark.parametrize(
    ("process", "corner", "temp"), [("generic035", "ff", 70), ("gf180", "ss", 0)]
)
def test_the_chip_starts_from_a_supply_ramp(process, corner, temp):
    netlist, lab = _fast(process=process, corner=corner, temp=temp, t_stop="0.1 s")
    body = re.sub(r"(?m)^\.(ic|nodeset) .*", "", lab.body(netlist))
    body = re.sub(r"(?m)^([VI]\w+ \w+ \w+) (\S+)$", r"\1 pwl(0 0 1e-3 \2)", body)
    ramped, usual = lab.simulate_body(body, netlist)["v_out"], lab.simulate(netlist)["v_out"]
    assert abs(ramped[0]) < 1e-6 and ramped[-1] == pytest.approx(usual[-1], rel=0.005)


_WRONG_GAIN = (r"^(Mcopy1 stack1 gate1 vdd vdd .*) m=32", r"\1 m=30")
_STUCK_SWITCH = (r"^(Xswitch_n_1 \S+ \S+ \S+) mirror_left mirror_left_not", r"\1 0 vdd")
_SWAPPED_TAPS = (r"^(Xtap_\d+) out_([12]) ", lambda m: f"{m[1]} out_{3 - int(m[2])} ")


@pytest.mark.parametrize(
    ("name", "pattern", "replacement"),
    [
        ("scan", *_SWAPPED_TAPS),
        ("topologies", *_STUCK_SWITCH),
        ("conditions", *_WRONG_GAIN),
        pytest.param("fast", r"^(Cstate p high) \S+", r"\1 2e-12", marks=slow),
        pytest.param("topologies-16", *_STUCK_SWITCH, marks=slow),
        pytest.param("negative-32", *_SWAPPED_TAPS, marks=slow),
        pytest.param("mismatch", r"w=6e-05 l=3e-05", "w=1e-05 l=5e-06", marks=slow),
    ],
)
def test_a_broken_chip_fails(bench, sabotage, name, pattern, replacement):
    sabotage(pattern, replacement)
    assert bench("fractal-chip", name).status == "fail"
