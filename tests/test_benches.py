"""Every bench of `netgen check`, on every process that it names."""

import pytest

from netgen.circuits import registry
from netgen.harness import checks
from netgen.spice.lab import Lab


def cases():
    for case in checks.plan(full=True):
        bench = checks.benches(registry.find(case.circuit))[case.bench]
        if case.process not in bench.excluded:
            reported = case.process in bench.reported
            yield pytest.param(
                case,
                "reported" if reported else "pass",
                id=f"{case.circuit}:{case.bench}:{case.process}",
                marks=[pytest.mark.slow] if bench.slow else [],
            )


@pytest.mark.parametrize(("case", "expected"), list(cases()))
def test_bench_meets_its_limits(case, expected):
    outcome = checks.run_case(case, Lab())
    missed = [f"{m.name} = {m.value_text}" for m in outcome.metrics if m.passed is False]
    assert outcome.status == expected, outcome.reason or missed
    assert outcome.metrics
