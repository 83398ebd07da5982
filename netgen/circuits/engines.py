"""Runs a circuit on one engine, or on two, and gathers what it makes of the traces."""

from dataclasses import replace
from typing import Any

import numpy as np

from netgen.circuits.base import ENGINES, Circuit, Finding, Run
from netgen.comparator.metrics import Metric
from netgen.ground.errors import InputError, SimulationError, unknown
from netgen.ground.spec import Spec
from netgen.ground.traces import Traces
from netgen.spice.lab import Lab


def require(circuit: Circuit[Any], spec: Spec, engine: str, against: str | None = None) -> None:
    """Refuses engines that the circuit lacks, or that cannot do what the spec asks."""
    for name in (engine, against or engine):
        if name not in ENGINES:
            raise unknown("engine", name, ENGINES)
        if name not in circuit.engines:
            raise InputError(
                f"{circuit.name} has no {name} engine; it has {', '.join(circuit.engines)}"
            )
    if engine == against:
        raise InputError(f"comparing {engine} with itself proves nothing; change --against")
    if spec.mismatch and engine == "ideal" and against is None:
        raise InputError("the ideal engine has no transistors to mismatch; use --engine spice")


def _traces(circuit: Circuit[Any], spec: Spec, lab: Lab, engine: str) -> Traces:
    traces = getattr(circuit, engine)(spec, lab)
    if len(traces) == 0 or not np.isfinite(traces.to_numpy().sum()):
        raise SimulationError(f"the {engine} engine gave no values, or some that are not finite")
    return traces


def evaluate(
    circuit: Circuit[Any],
    spec: Spec,
    lab: Lab,
    engine: str = "spice",
    against: str | None = None,
    *,
    figures: bool = True,
) -> Finding:
    """One run, or one comparison. The reference's own features are named `reference_…`."""
    require(circuit, spec, engine, against)
    # The ideal engine goes first, so that its refusals come before a long simulation. Otherwise
    # the judged engine goes last, so that its deck is the one kept.
    order = sorted(filter(None, (against, engine)), key=lambda name: name != "ideal")
    traces = {name: _traces(circuit, spec, lab, name) for name in order}
    run = Run(spec, lab, engine, traces[engine])
    metrics = circuit.measure(run)
    if against:
        theirs = circuit.measure(Run(spec, lab, against, traces[against]))
        run = replace(run, against=against, reference=traces[against])
        judged = circuit.judge(run, traces[against])
        if all(metric.limit is None for metric in judged):
            judged.append(Metric.holds("comparable", False, "nothing could be held to a limit"))
        metrics = [*judged, *metrics, *(m.unjudged().prefixed("reference") for m in theirs)]
    return Finding(metrics, circuit.figures(run) if figures else (), run.traces, run.reference)
