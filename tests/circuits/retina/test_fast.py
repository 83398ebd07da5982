"""The fast core."""

from dataclasses import replace

import numpy as np
import pytest

import netgen
from netgen.circuits.retina import Cnn, budget, layer
from netgen.circuits.retina.calibrated import parts, shared
from netgen.circuits.retina.cores import CORES, FAST
from netgen.circuits.retina.spec import CnnSpec, symmetric
from netgen.spice.lab import Lab
from netgen.spice.netlist import Tran

SLOW_COLD = {"process": "gf180", "corner": "ss", "temp": 0, "supply": 3.135}


def test_the_core_brings_its_time_constant_unless_one_is_given():
    assert CnnSpec(core="fast").tau2 <= 200e-9
    assert CnnSpec(core="fast", tau2="1 us").tau2 == 1e-6


def test_a_time_constant_that_the_transistors_would_set_is_refused():
    with pytest.raises(netgen.InputError, match=r"too short .* over 1\d\d ns$"):
        netgen.build("cnn", preset="fast", tau2="50 ns")
    with pytest.raises(netgen.InputError, match='unless core = "fast"'):
        netgen.build("cnn", tau2="190 ns")


def test_the_stray_bench_finds_a_capacitor_that_is_added(sabotage):
    bare = layer.stray_capacitance(Lab(), FAST)
    sabotage(r"^(Cstate x 0 .*)$", r"\1\nCextra x 0 50e-15")
    assert layer.stray_capacitance(Lab(), FAST) - bare == pytest.approx(50e-15, rel=0.02)


def test_cells_without_weights_between_them_do_not_move_each_other(sabotage):
    def idle_cell_moves():
        integrators = {"a22": symmetric(1), "a12": 0, "a21": 0, "z2": [2, 0], "x2_init": [-1, 0]}
        run = netgen.run("cnn", **integrators, core="fast", t_stop="150 ns", expect="none")
        assert run.traces["x2_0_0"].iloc[-1] > 0.3
        return np.ptp(run.traces["x2_0_1"])

    assert idle_cell_moves() < 0.04
    sabotage(r"^Cpbias .*$", "")
    assert idle_cell_moves() > 0.08


def test_the_weights_reference_does_not_ring_when_a_replica_nears_saturation(does_not_ring):
    spec = CnnSpec(core="fast", n=1, **SLOW_COLD)
    lab = Lab.of(spec)
    does_not_ring(lab, Cnn().netlist(spec, lab), "scale", 3e-6, Tran(5e-6, 2e-8))


def test_a_conveyor_and_its_weights_drivers_settle_together():
    # With no weight at zero, nothing ties the sum to the reference, and the loop is at its fastest.
    spec = CnnSpec(core="fast", n=1, a22=symmetric(1.25, 0.25, 0.25), a21=0.25, b2=0.25, z2=0.25)
    lab, node, at = Lab(), "xcnn.xcell_0_0.sum2", FAST.phases.sense + 5e-8
    netlist = Cnn().netlist(spec, lab)
    kicked = replace(
        netlist,
        analysis=Tran(at + 5e-8, 1e-9),
        probes={"sum": f"v({node})"},
        options={**netlist.options, "method": "trap"},
        cards=[f"Ikick 0 {node} pulse(0 5e-6 {at} 2e-10 2e-10 2e-9)"],
    )
    found = lab.simulate(kicked)
    first, later = (found["sum"][found["time"] > at + wait] for wait in (0, 25e-9))
    assert np.ptp(later) < 0.03 * np.ptp(first)


# Layer 1 is pressed against its upper limit, and layer 2 against its lower one.
PRESSED = {"n": 1, "a22": symmetric(1), "a12": 0, "a21": 0, "z1": 6, "z2": -5, "tau_ratio": 1}
PRESSED |= {"x1_init": 0.8, "x2_init": -0.8}
# More gain from the limiter's diodes to its clamps
WEAK_DIODES = r"^(M(?:sink|source)_diode .* w=5e-07) l=\S+", r"\1 l=2e-06"


def ripple_at_the_limits(spec, step):
    """Over the last third of a run in short trapezoidal steps, in the states' units."""
    lab, core = Lab.of(spec), CORES[spec.core]
    netlist, start = Cnn().netlist(spec, lab), core.phases.start
    pace = f"Vpace pace 0 pulse(0 0 {start} {step} {step} {step} {4 * step})"
    options = {**netlist.options, "method": "trap"}
    found = lab.simulate(replace(netlist, options=options, cards=[pace]))
    late = found["time"] > start + spec.duration * 2 / 3
    return max(np.ptp(found[name][late]) for name in spec.columns()) / core.x_swing


@pytest.mark.parametrize(
    ("changes", "step"),
    [({"core": "fast", "t_stop": 3e-7}, 1e-9), ({"tau2": 2e-6, "t_stop": 2e-6}, 4e-9)],
)
def test_a_state_comes_to_rest_on_its_limiter(changes, step):
    assert ripple_at_the_limits(CnnSpec(**PRESSED, **changes), step) < 0.003


def test_a_limiter_that_oscillates_is_refused(sabotage, monkeypatch):
    sabotage(*WEAK_DIODES)
    spec = CnnSpec(**PRESSED, core="fast", t_stop=3e-7)
    with pytest.raises(netgen.InputError, match=r"phase margin of -\d+°.*raise tau2 or c"):
        netgen.compare(spec)
    monkeypatch.setattr("netgen.circuits.retina.netlist.MIN_PHASE_MARGIN", -180)
    assert ripple_at_the_limits(spec, 1e-9) > 0.05


def test_a_run_fails_if_a_limiter_gives_way(sabotage):
    sabotage(r"^Msource x source ", "Msource vdd source ")
    result = netgen.run("cnn", core="fast", t_stop=2e-7, expect="none", **PRESSED)
    assert result.verdict == "fail" and "largest_state" in result.reason


def test_a_cell_at_a_fixed_boundary_is_as_slow_as_any():
    # Layer 1 is an integrator here, which rises by z1 in its time constant.
    values = PRESSED | {"z1": 4, "tau_ratio": 16, "x1_init": -0.5, "t_stop": 4 * FAST.tau2}
    traces = netgen.run("cnn", core="fast", boundary=0, expect="none", **values).traces
    assert np.ptp(traces["x1_0_0"]) == pytest.approx(1, abs=0.08)


def test_a_spec_that_moves_to_the_fast_core_says_that_it_keeps_its_time_constant():
    with pytest.warns(netgen.NetgenWarning, match="set it to 180 ns"):
        netgen.build(CnnSpec(n=1).replace(core="fast"))


def left_ringing_in_a_large_array():
    """The worst line's swing 40 ns after all of 32×32 states step, over its first swing."""
    spec, lab = CnnSpec(core="fast", n="32x32", a12=6.5, a21=-6.5, z2=-6), Lab()
    whole = parts.Parts.of(spec, lab)
    drivers, values = whole.silicon.bank.drivers, whole.deck.values
    merged = {k: shared._merged(v) for k, v in whole.subcircuits.items() if "weight_driver" in k}
    cell = [pin.split("_")[0] for pin in values["cell_pins"]] + values["shared_pins"]
    loaded = [*whole.bias_lines, *(line for driver in drivers for line in driver.lines)]
    at = FAST.phases.start + 2e-8
    volts = {name + k: FAST.level(lab, 0) for name in ("u", "z", "start") for k in "12"}
    volts |= {
        x: [(at, FAST.level(lab, -0.9)), (at + 3e-9, FAST.level(lab, 0.9))] for x in ("x1", "x2")
    }
    bench = replace(whole, subcircuits={**whole.subcircuits, **merged}).bench(
        "held",
        [*whole.bank, *parts.multiplied(["xall", *cell, "cnn_cell"], spec.n.cells, loaded)],
        Tran(at + 1e-7, 2e-8),
        {driver.name: f"v({driver.name})" for driver in drivers},
        volts=volts,
    )
    steps = f"Vpace pace 0 pulse(0 0 {at} 0.5n 0.5n 0.5n 2n)"
    options = {**bench.options, "method": "trap", "reltol": 1e-4}
    found = lab.simulate(replace(bench, options=options, cards=[steps]))
    first, later = (found["time"] > at + wait for wait in (0, 4e-8))
    return max(np.ptp(found[d.name][later]) / np.ptp(found[d.name][first]) for d in drivers)


def test_the_drivers_of_a_large_array_settle_since_their_switches_grow_with_them(sabotage):
    assert left_ringing_in_a_large_array() < 0.03
    sabotage(r"^(Msense line .*) m=\d+", r"\1")
    assert left_ringing_in_a_large_array() > 0.1


def test_operations_and_bits_are_counted_as_in_the_paper():
    assert pytest.approx(470e9, rel=0.01) == budget.OPERATIONS * budget.CELLS / 100e-9
    assert budget._bits(np.random.default_rng(0).uniform(-1, 1, 10_000).std() / 256) == (
        pytest.approx(8, abs=0.05)
    )


def test_the_cell_bench_fails_on_a_capacitor_that_the_design_did_not_count(bench, sabotage):
    sabotage(r"^(Xlimiter2 x2 .*)$", r"\1\nCextra x2 0 40e-15")
    outcome = bench("cnn", "fast-cell")
    assert outcome.status == "fail"
    assert next(m for m in outcome.metrics if m.name == "tau2").passed is False


@pytest.mark.slow
def test_the_wave_bench_fails_on_a_conveyor_that_lags(bench, sabotage):
    sabotage(r"^Cloop gate vdd .*$", "Cloop gate vdd 3e-12")
    outcome = bench("cnn", "fast-wave")
    assert outcome.status == "fail"
    assert next(m for m in outcome.metrics if m.name == "speed_error").passed is False


@pytest.mark.slow
def test_the_budget_bench_fails_on_large_hold_capacitors(bench, sabotage):
    sabotage(r"^(Chold1 gate1 vdd) .*$", r"\1 12e-12")
    assert bench("cnn", "fast-budget").status == "fail"


@pytest.mark.slow
def test_the_conditions_bench_fails_on_a_reference_loop_that_oscillates(bench, sabotage):
    sabotage(r"^Rdamp .*$", "")
    sabotage(r"^Cloop error vdd .*$", "Cloop error vdd 2e-12")
    assert bench("cnn", "fast-conditions", "gf180").status == "fail"
