"""The benches of a whole spiral are too long to run here, but they must be able to fail."""

import pytest

from netgen.circuits.reaction_diffusion import benches
from netgen.circuits.reaction_diffusion.circuit import Array
from netgen.harness import checks
from netgen.spice.lab import Lab

NAMES = ("whole-spiral", "whole-spiral-mismatch")


def failed(outcome):
    return {metric.name for metric in outcome.metrics if metric.passed is False}


@pytest.mark.parametrize("full", [False, True])
def test_they_are_listed_and_run_only_by_name(full):
    listed = [case for case in checks.plan(["array"], full=full) if case.bench in NAMES]
    outcomes = [checks.run_case(case, Lab()) for case in listed]
    assert [(o.bench, o.status) for o in outcomes] == [(name, "not run") for name in NAMES]
    assert all(f"--bench {o.bench}" in o.reason for o in outcomes)
    assert checks.plan(["array"], (), NAMES) == [
        checks.Case("array", n, "generic035") for n in NAMES
    ]


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize(("slower", "missed"), [(1, set()), (1.05, {"period_error"})])
def test_a_reference_that_turns_5_percent_slower_fails(bench, monkeypatch, name, slower, missed):
    """The tables stand in for ngspice, with a stretched clock."""

    def stretched(self, spec, lab):
        assert (str(spec.shape), spec.mismatch) == ("16x16", name.endswith("mismatch"))
        run = self.calibrated(spec, lab)
        run.firings.last *= slower
        run.firings.late_first *= slower
        return run

    monkeypatch.setattr(Array, "spice", stretched)
    assert failed(bench("array", name)) == missed


def test_transistors_that_hold_no_spiral_fail(bench, monkeypatch):
    monkeypatch.setattr(benches, "WHOLE_SPIRAL", {"n": "2x2", "t_stop": "2 ms"})
    assert "turns" in failed(bench("array", "whole-spiral"))
