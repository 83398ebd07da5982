"""The figures that the manual gives for the reaction-diffusion array."""

import pytest

import netgen


def test_nine_in_ten_default_chains_carry_the_wave():
    options = {"engine": "calibrated", "jobs": 1, "timeout": 600}
    assert netgen.monte_carlo("array", 100, min_yield="90%", **options).passed


@pytest.mark.slow
@pytest.mark.parametrize("process", ["generic035", "gf180"])
def test_nine_in_ten_default_chains_carry_the_wave_in_ngspice(process):
    result = netgen.monte_carlo("array", 20, process=process, jobs=1, timeout=600)
    assert result.yield_.value >= 0.9


def test_table_iis_travelling_wave_bears_10_percent_but_not_the_papers_25():
    study = {
        "circuit": "array",
        "preset": "table2-travelling",
        "set": {"alpha": 13},
        "sweep": {"sigma": [0.1, 0.25]},
        "monte_carlo": {"runs": 30},
    }
    found = netgen.sweep(study, jobs=1).yields
    assert found["low"][0] > 0.8 and found["high"][1] < 0.4


@pytest.mark.slow
def test_tuning_the_arrays_delay():
    result = netgen.tune("array", "delay=0.9ms", "i_du", timeout=600)
    assert result.passed
    assert netgen.run(result.spec).metrics["delay"].value == pytest.approx(0.9e-3, rel=0.03)


@pytest.mark.slow
def test_tuning_the_chip_stays_on_its_dacs_codes():
    wanted = netgen.run("chip", n=4, i_du="0.5 nA", timeout=600).metrics["delay"].value
    result = netgen.tune("chip", {"delay": 1.01 * wanted}, "i_du", n=4, timeout=600)
    assert result.passed and result.spec.i_du == pytest.approx(0.5e-9, rel=1e-9, abs=0)
