from dataclasses import replace

import pytest

import netgen
from netgen.circuits.retina import mos_synapse
from netgen.circuits.retina.cores import PRECISE
from netgen.core.geometry import Size
from netgen.spice.lab import Lab


def test_the_product_inverts_in_all_four_quadrants():
    traces = netgen.run("mos-synapse").traces
    low, high = traces.iloc[0], traces.iloc[-1]
    assert low["v_x"] < 0 < high["v_x"]
    assert low["i_0"] < 0 < high["i_0"]
    assert high["i_8"] < 0 < low["i_8"]


def test_the_gain_is_the_card_s_mobility_times_its_oxide():
    undegraded = 151e-4 * 3.9 * 8.854e-12 / 7.6e-9 * 10 / 5
    assert (
        0.6 * undegraded
        < mos_synapse.gain(Lab(), replace(PRECISE, synapse=Size(10, 5))).beta
        < undegraded
    )


def test_the_gate_capacitance_is_the_oxide_s():
    oxide = 3.9 * 8.854e-12 / 7.6e-9 * PRECISE.synapse.w * PRECISE.synapse.l * 1e-12
    assert mos_synapse.gate_capacitance(Lab()) == pytest.approx(oxide, rel=0.1)


def test_a_wider_swing_misses_the_limit():
    assert netgen.compare("mos-synapse", v_x="0.3 V", v_w="0.2 V").passed is False


def test_the_bench_fails_when_the_conveyor_does_not_hold_its_input(bench, sabotage):
    sabotage(r"^Mpass out gate", "Mpass out ncascode")
    assert bench("mos-synapse", "product").status == "fail"


@pytest.mark.parametrize("circuit", ["mos-synapse", "conveyor", "s3i", "cnn"])
def test_a_low_supply_is_refused(circuit):
    with pytest.raises(netgen.InputError, match="need 3 V or more"):
        netgen.build(circuit, process="sky130")
