"""The biases must start from a dead supply, and must track what the conditions do to the chip."""

import re
from dataclasses import replace

import numpy as np
import pytest

import netgen
from netgen.circuits.retina import Cnn, mos_synapse, weights
from netgen.circuits.retina.cores import CORES, PRECISE
from netgen.circuits.retina.sizing import design
from netgen.circuits.retina.spec import CnnSpec
from netgen.spice.lab import Lab
from netgen.spice.netlist import Tran

RAMP, WAIT = 50e-6, 150e-6
LINES = "nbias pbias ota_n ota_p mirror_n1 mirror_n2 memory_p1 memory_p2 scale wcross1 wcross2"
SLOW_COLD = {"corner": "ss", "temp": 0, "supply": 3.135}
FAST_HOT = {"corner": "ff", "temp": 70, "supply": 3.465}


def powered_up(body):
    """Every source starts at 0 and ramps to its first value. The clocks then wait."""
    body = re.sub(r"(?m)^C\w+ \w+ \w+ 1e-06$", "", body)  # decoupling would take a second to charge

    def ramp(source):
        numbers = [float(word) for word in re.findall(r"[-+.\de]+", source[2])]
        points = np.reshape(numbers if len(numbers) > 1 else [0, *numbers], (-1, 2))
        later = " ".join(f"{time + WAIT:.12g} {value:.12g}" for time, value in points)
        return f"{source[1]} pwl(0 0 {RAMP} {points[0, 1]:.12g} {later})"

    return re.sub(r"(?m)^([VI]\w+ \w+ \w+) (.*)$", ramp, body)


def lines_at_rest(spec, *, from_zero):
    """The bias lines and two weights, just before the first memory holds."""
    lab = Lab.of(spec)
    netlist = Cnn().netlist(spec, lab)
    body = powered_up(lab.body(netlist)) if from_zero else lab.body(netlist)
    assert not re.search(r"(?mi)^\.(ic|nodeset)", lab.deck(netlist))
    analysis = Tran(CORES[spec.core].phases.holds[0] - 1e-6 + WAIT * from_zero, 2e-6)
    probes = {line: f"v({line})" for line in LINES.split()}
    found = lab.simulate_body(body, replace(netlist, analysis=analysis, probes=probes))
    return np.array([found[line][[0, -1]] for line in probes]).T


@pytest.mark.parametrize(
    ("process", "condition"),
    [
        ("generic035", FAST_HOT),
        ("gf180", SLOW_COLD),
        pytest.param("generic035", SLOW_COLD, marks=pytest.mark.slow),
        pytest.param("gf180", FAST_HOT, marks=pytest.mark.slow),
        pytest.param("gf180", SLOW_COLD | {"core": "fast"}, marks=pytest.mark.slow),
        pytest.param("generic035", FAST_HOT | {"core": "fast"}, marks=pytest.mark.slow),
    ],
)
def test_every_bias_starts_from_a_supply_ramp(process, condition):
    spec = CnnSpec(n="1x1", process=process, **condition)
    dead, started = lines_at_rest(spec, from_zero=True)
    assert dead == pytest.approx(0, abs=1e-6)
    assert started == pytest.approx(lines_at_rest(spec, from_zero=False)[1], abs=2e-4)


@pytest.mark.parametrize("process", ["generic035", "gf180"])
def test_the_weights_rise_as_the_synapse_s_gain_falls(process):
    spec = CnnSpec(n="1x1", process=process)
    nominal, hot = Lab.of(spec), Lab.of(spec.replace(corner="ss", temp=85))
    fall = mos_synapse.gain(hot).beta / mos_synapse.gain(nominal).beta
    assert fall < 0.85
    volts = weights.voltage(hot, PRECISE, design(spec, nominal).settings.i_scale, PRECISE.v_scale)
    assert volts * fall == pytest.approx(PRECISE.v_scale, rel=0.02)


@pytest.mark.parametrize("circuit", ["mos-synapse", "conveyor", "s3i", "cnn"])
def test_no_controlled_source_stands_in_for_a_bias(circuit):
    values = {"calibrate": False} if circuit == "cnn" else {}
    assert not re.findall(r"(?m)^[BEFGH]\w* \w+ \w+ .*", netgen.build(circuit, **values))


@pytest.mark.parametrize("circuit", ["s3i", "cnn"])
def test_no_source_knows_the_corner_or_temperature(circuit):
    nominal, hot = (
        re.findall(r"(?m)^[VI+].*", netgen.build(circuit, process="gf180", **condition))
        for condition in ({}, {"corner": "ss", "temp": 85})
    )
    assert hot == nominal


def test_the_drivers_grow_with_the_array():
    small, large = (design(CnnSpec(n=n), Lab()).silicon for n in ("4x4", "64x64"))
    gain = mos_synapse.gain(Lab())
    for silicon, cells in ((small, 16), (large, 4096)):
        driver = next(d for d in silicon.bank.drivers if "wcross1" in d.lines)
        load = np.interp(silicon.layers[0].lines["wcross1"], gain.weights, gain.offset) * cells
        assert 1.5 * load < driver.units * 2e-6 < 2.5 * load
        assert driver.units / driver.otas <= PRECISE.driver.units_an_ota
