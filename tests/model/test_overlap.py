"""The equations are solved while ngspice runs, and it looks as if they had been solved first."""

from dataclasses import replace

import pytest

import netgen
from netgen import InputError, SimulationError
from netgen.circuits import registry
from netgen.spice.netlist import Tran


def test_the_result_is_that_of_one_engine_after_the_other():
    alone, together = (netgen.compare("dpi", i_tau="5 nA", output=out) for out in (None, "out"))
    assert alone.warnings and together.to_json() == alone.to_json()


@pytest.mark.parametrize("kind", [InputError, SimulationError])
def test_a_refusal_of_the_equations_stops_ngspice_and_is_not_blamed_on_it(
    mirror, monkeypatch, kind
):
    circuit = type(registry.find(mirror))
    netlist = circuit.netlist

    def refuse(*_):
        raise kind("the equations say no")

    monkeypatch.setattr(circuit, "ideal", refuse)
    monkeypatch.setattr(
        circuit, "netlist", lambda *a: replace(netlist(*a), analysis=Tran(1e3, 1e-7))
    )
    with pytest.raises(kind, match=r"^the equations say no$"):
        netgen.compare(mirror, output="out", timeout=60)


def test_a_short_time_limit_still_solves_the_equations(mirror):
    assert netgen.compare(mirror, output="out", timeout=9).passed
