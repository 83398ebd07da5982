import pytest

from netgen.circuits.retina import mos_synapse, weights
from netgen.circuits.retina.cores import PRECISE
from netgen.circuits.retina.sizing import design
from netgen.circuits.retina.spec import CnnSpec
from netgen.spice.lab import Lab


def test_a_hot_chip_is_retrimmed_on_its_nominal_capacitor():
    spec, hot = CnnSpec(n="1x3"), Lab(temp=85)
    silicon = design(spec, Lab()).silicon
    settings = design.trim(spec, silicon, hot)
    assert "c_state" not in hot.record.constants
    assert silicon.unit == pytest.approx(silicon.c / spec.tau2, rel=0.05)
    # Mobility falls with temperature, so the same weight takes more voltage.
    rise = weights.voltage(hot, PRECISE, settings.i_scale, PRECISE.v_scale) / PRECISE.v_scale
    volts = rise * silicon.layers[0].lines["wcross1"]
    assert rise > 1.05
    assert volts * mos_synapse.gain(hot).beta == pytest.approx(spec.a12 * silicon.unit, rel=0.02)


def test_equal_weights_share_a_driver_and_the_string_gives_their_voltages():
    silicon = design(CnnSpec(n="1x3"), Lab()).silicon
    lines, bank = silicon.layers[0].lines | silicon.layers[1].lines, silicon.bank
    assert [len(driver.lines) for driver in bank.drivers] == [1, 1, 4, 4, 1]  # −3 −¾ ¼ ½ 4
    volts, taps = -PRECISE.v_scale, {}
    for _, node, ohms in bank.string:
        taps[node] = volts = volts + PRECISE.v_scale * ohms / weights.R_STRING
    for k, driver in enumerate(bank.drivers, 1):
        assert taps[f"tap{k}"] == pytest.approx(lines[driver.lines[0]], rel=1e-4)
    assert len(bank.idle) == 24 - 11
