"""Every bench of `netgen check`, on every process that it names."""

from fnmatch import fnmatch

import pytest

from netgen.circuits import registry
from netgen.harness import checks
from netgen.spice.lab import Lab

# Left to `make check-full`. Each kind of circuit still runs here on some process.
LONG = (
    "array:*:ekv",
    "array:calibrated-trigger:gf180",
    "cell:nullclines-*:ekv",
    "chip:wave:gf180",
    "cnn:fast-cell:gf180",
    "cnn:calibrated*:gf180",
    "cnn:calibrated-fast:*",
    "cnn:time-constants:gf180",
    "cnn:wave:gf180",
    "fractal:starts-*:ekv",
    "fractal-chip:fast:*",
    "fractal-chip:scan:gf180",
    "ode:lorenz:*",
    "ode:turing*:gf180",
    "ode:neuron:gf180",
    "ode:oregonator:gf180",
    "retina-chip:io:gf180",
)


def cases():
    for case in checks.plan(full=True):
        bench = checks.benches(registry.find(case.circuit))[case.bench]
        if case.process not in bench.excluded and not case.listed_only:
            reported = case.process in bench.reported
            name = f"{case.circuit}:{case.bench}:{case.process}"
            slow = bench.slow or any(fnmatch(name, pattern) for pattern in LONG)
            yield pytest.param(
                case,
                "reported" if reported else "pass",
                id=name,
                marks=[pytest.mark.slow] if slow else [],
            )


@pytest.mark.parametrize(("case", "expected"), list(cases()))
def test_bench_meets_its_limits(case, expected):
    outcome = checks.run_case(case, Lab())
    missed = [f"{m.name} = {m.value_text}" for m in outcome.metrics if m.passed is False]
    assert outcome.status == expected, outcome.reason or missed
    assert outcome.metrics
