"""The cell's and the array's decks, their constants and their warnings."""

import re

import numpy as np
import pytest

import netgen
from netgen.circuits import registry
from netgen.circuits.reaction_diffusion import netlist
from netgen.circuits.reaction_diffusion.constants import constants
from netgen.core.errors import InputError
from netgen.engines import clamps, spice
from netgen.model.evaluation import evaluate
from netgen.spice.lab import Lab


def links(**settings):
    placed = spice.instances(registry.find("array").dynamics(netgen.ArraySpec(**settings), Lab()))
    return [tuple(nodes) for _, nodes, link in placed if link]


@pytest.mark.parametrize(
    ("settings", "count"),
    [
        ({"n": 10}, 18),
        ({"n": 10, "boundary": "periodic"}, 20),
        ({"n": "3x4"}, 34),
        ({"n": "3x4", "boundary": "periodic"}, 48),
        ({"n": "3x4", "i_dv": "1 nA"}, 68),
        ({"n": 1, "boundary": "periodic"}, 0),
        ({"n": 10, "i_du": 0}, 0),
    ],
)
def test_there_is_a_link_each_way_between_neighbours(settings, count):
    found = links(**settings)
    assert len(found) == count
    assert sorted(found) == sorted((other, own) for own, other in found)


def test_a_deck_grows_by_one_line_an_instance():
    small, large = (netgen.build("array", n=n).splitlines() for n in ("8x8", "64x64"))
    assert sum(line[:1] == "M" for line in large) == sum(line[:1] == "M" for line in small)
    assert len(large) < 8 * 64 * 64


def test_blocks_hold_only_transistors_and_capacitors():
    for circuit in ("e-plus", "pwl", "array", "chip"):
        blocks = re.findall(r"(?ms)^\.subckt .*?^\.ends", netgen.build(circuit))
        letters = {line[0] for block in blocks for line in block.splitlines() if line}
        assert letters <= set(".*MCX") and "M" in letters


def test_a_deck_can_be_built_without_ngspice(no_ngspice):
    with pytest.warns(netgen.NetgenWarning, match="nominal"):
        assert ".ic v(xarray.vv_9)" in netgen.build("array")


def test_the_run_starts_from_the_given_state():
    u, v = [10e-9, 40e-9, 90e-9], [5e-9, 30e-9, 60e-9]
    first = netgen.run("array", n=3, u_init=u, v_init=v, t_stop="5 us").traces.iloc[0, 1:]
    assert first.tolist() == pytest.approx(u + v, rel=1e-3)


@pytest.mark.parametrize(
    "settings",
    [
        {"i_uo": "-8 nA", "i_beta": "-2 nA"},
        {"m0": 0, "m10": 0, "m20": 0, "i_uo": "20 nA"},
        {"i_e": 0},
        {"i_e": 0, "i_beta": 0, "i_gamma": 0, "v_kick": "90 nA", "t_stop": "1 ms"},
    ],
)
def test_negative_and_zero_biases_follow_the_equations(settings):
    assert netgen.compare("cell", expect="none", **settings).passed


def test_a_periodic_chain_carries_the_wave_both_ways():
    result = netgen.compare("array", n=5, boundary="periodic")
    assert result.passed
    assert result.traces.u_1.to_numpy() == pytest.approx(result.traces.u_4.to_numpy(), rel=0.01)


def test_strong_coupling_of_v_has_next_to_no_offset_at_rest():
    spec, lab = netgen.ArraySpec(i_dv="14 nA"), Lab()
    cells = netlist.cells(spec, lab)
    rest = float(cells.nodes["v"].readout.voltage(spec.initial()[1][0, -1]))
    both = np.array([rest, rest + 0.01])
    swept = clamps.currents(lab.measure(clamps.sweep(cells, "v", both, both)))
    equal, raised = swept[0, 0, ::2] / spec.i_dv
    assert abs(equal) < 1e-3
    assert raised == pytest.approx(np.expm1(0.01 * constants(spec, lab).alpha), rel=0.1)


def test_alpha_is_near_what_the_slope_factors_give():
    found = netgen.run("cell", engine="ideal").constants
    theory = 1 / (0.025865 * found["n_nmos"] * (1 + found["n_pmos"]))
    assert found["alpha"] == pytest.approx(theory, rel=0.05)


def test_parasitic_capacitance_grows_with_area():
    small, large = (constants(netgen.CellSpec(area=area), Lab()).c_u for area in (1, 4))
    assert 2 * small < large < 4 * small  # junctions' edges grow as √area, and gates as area


def test_power_is_the_same_for_each_of_many_cells():
    one, four = (
        netgen.run("array", n=n, i_du=0, kick="all", t_stop="0.1 ms").metrics for n in (1, 4)
    )
    assert four["power"].value == pytest.approx(one["power"].value, rel=0.01)
    assert four["bias_power"].value == pytest.approx(one["bias_power"].value, rel=0.01)


def test_the_default_runs_without_a_warning_and_mismatch_moves_it():
    nominal, chip = (
        netgen.run("array", preset="travelling-wave", n=4, **conditions)
        for conditions in ({}, {"mismatch": True, "seed": 1})
    )
    assert nominal.warnings == () and nominal.passed and chip.passed
    assert 0.001 < abs(chip.metrics["delay"].value / nominal.metrics["delay"].value - 1) < 0.5


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"u2": "2 uA"}, r"outside weak inversion.*u2 = 2 µA \(above"),
        ({"i_gamma": "10 fA"}, r"outside weak inversion.*i_gamma = 10 fA \(below"),
        ({"i_g": "0.05 nA"}, "i_g is 0.05 times i_s"),
    ],
)
def test_currents_out_of_range_are_warned_of(settings, words):
    with pytest.warns(netgen.NetgenWarning, match=words):
        netgen.build("cell", **settings)


def test_a_capacitor_smaller_than_the_parasitics_is_warned_of():
    result = netgen.run("cell", engine="ideal", c_u="50 fF")
    assert any("raise c_u" in warning for warning in result.warnings)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"n": "512x512"}, "a deck holds at most"),
        ({"i_s": "100 uA"}, "beyond what its transistors can carry"),
        ({"u1": 0, "u2": "1 fA"}, "beyond what its transistors can carry"),
    ],
)
def test_decks_without_meaning_are_refused(settings, words):
    with pytest.raises(InputError, match=words):
        netgen.build("array", **settings)


def test_nullclines_find_the_bistable_cell_s_three_equilibria():
    result = netgen.nullclines(preset="bistable")
    u, on_u, on_v = (result.traces[name].to_numpy() for name in result.traces.columns)
    crossings = u[np.flatnonzero(np.diff(np.sign(on_u - on_v)))]
    assert crossings == pytest.approx([19e-9, 54e-9, 102.7e-9], rel=0.07)
    assert result.metrics["stable_equilibria"].value == 2


def test_a_nullcline_that_does_not_depend_on_v_is_judged_too():
    result = netgen.nullclines(i_gamma=0, i_beta="-15 nA")  # upright, at u = 48 nA
    assert result.metrics["v_nullcline_worst"].passed


def test_a_large_arrays_options_take_fewer_steps_to_the_same_wave(monkeypatch):
    spec = netgen.ArraySpec(n=6, mismatch=True, t_stop="2 ms", expect="none")

    def run(**options):
        return evaluate(registry.find("array"), spec, Lab.of(spec, **options), figures=False)

    usual, tight = run(), run(tighten=30)
    monkeypatch.setattr("netgen.engines.start.SMALL", 1)
    large = run()
    assert len(large.traces) < 0.7 * len(usual.traces)
    for name, limit in (("delay", 0.003), ("peak", 0.003), ("width", 0.01)):
        assert large[name] == pytest.approx(tight[name], rel=limit)
