"""Runs a circuit on one engine, or on two, and gathers what it makes of the traces."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from netgen.core import units
from netgen.core.errors import InputError, NetgenError, SimulationError, unknown
from netgen.core.figures import Listing
from netgen.metrics.metric import FRACTION, YES_NO, Metric
from netgen.model.circuit import Simulable
from netgen.model.design import at
from netgen.model.overlap import overlapped
from netgen.model.simulation import Finding, Run, S, Simulation
from netgen.spice import hierarchy
from netgen.spice.lab import Lab, Record, working_in

ENGINES = ("spice", "ideal", "calibrated", "hybrid")
_STEADY = re.compile(r"^ *v\S* +\S+ +0 +(?:dc +)?(\S+) *(?:;.*)?$", re.I | re.M)


def require(circuit: Simulable[S], spec: S, engine: str, against: str | None = None) -> None:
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


def simulate(circuit: Simulable[S], spec: S, lab: Lab, engine: str) -> Simulation:
    """One engine's run."""
    methods = (circuit.spice, circuit.ideal, circuit.calibrated, circuit.hybrid)
    found = methods[ENGINES.index(engine)](spec, lab)
    simulation = found if isinstance(found, Simulation) else Simulation(found)
    total = simulation.traces.to_numpy().sum() if circuit._finite_only else 0
    if len(simulation.traces) == 0 or not np.isfinite(total):
        raise SimulationError(f"the {engine} engine gave no values, or some that are not finite")
    return simulation


def agreeing(metrics: Iterable[Metric]) -> list[Metric]:
    """Marks the limits as limits on agreement with a reference."""
    return [replace(m, asks="agrees") if m.asks == "does" else m for m in metrics]


def _supplied(lab: Lab) -> float:
    """The supply, or the span of the deck's own steady sources if that is more."""
    deck, process = lab.record.deck or "", lab.process
    names = "|".join(re.escape(model.name) for model in (process.nmos, process.pmos))
    if not re.search(rf"(?im)^ *[mxn]\S*( +\S+){{4}} +({names})\s", deck):
        return lab.vdd
    levels = [0, *(hierarchy.number(word) or 0 for word in _STEADY.findall(deck))]
    return max(lab.vdd, max(levels) - min(levels))


def rated(metrics: Sequence[Metric], lab: Lab) -> list[Metric]:
    """The metrics, with an unmet precondition if the supply is beyond the devices' rating.

    A circuit that has rails of its own may give that precondition itself.
    """
    process = lab.process
    if any(metric.name == "within_rating" for metric in metrics):
        return list(metrics)
    if (volts := _supplied(lab)) <= process.rating * (1 + 1e-9):
        return list(metrics)
    why = (
        f"{volts:g} V is above the {process.rating:.3g} V that the devices of {process.name} "
        "are rated for; lower the supply, or choose another process"
    )
    return [Metric.applies("within_rating", False, why), *metrics]


def evaluate(
    circuit: Simulable[S],
    spec: S,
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
    with working_in(lab):
        if order == ["ideal", "spice"] and lab.meanwhile:
            engines = (partial(simulate, circuit, spec, engine=name) for name in order)
            done = dict(zip(order, overlapped(lab, *engines), strict=True))
        else:
            done = {name: simulate(circuit, spec, lab, name) for name in order}
        runs = {name: Run(spec, lab, name, s.traces, simulations=[s]) for name, s in done.items()}
        measured = {
            name: [*circuit.measure(run), *done[name].scalars] for name, run in runs.items()
        }
        run, metrics = runs[engine], measured[engine]
        if against:
            reference, both = done[against].traces, [done[engine], done[against]]
            run = replace(run, against=against, reference=reference, simulations=both)
            judged = circuit.judge(run, reference)
            if all(metric.limit is None for metric in judged):
                judged.append(Metric.holds("comparable", False, "nothing could be held to a limit"))
            judged = agreeing(judged)
            theirs = (metric.unjudged().prefixed("reference") for metric in measured[against])
            metrics = [*judged, *metrics, *theirs]
        if {engine, against} - {"ideal", None}:
            metrics = rated(metrics, lab)
        happened = circuit.what_happened(run) if against else ""
        pictures = list(circuit.figures(run)) if figures else []
        if figures and (lines := circuit._formulas(spec) or circuit._declared(run)):
            pictures.append(Listing("Equations", formulas=list(lines)))
        return Finding(metrics, pictures, run.traces, run.reference, run.simulations, happened)


def drift(circuit: Simulable[S], spec: S, lab: Lab, engine: str, found: Finding) -> list[Metric]:
    """How far each feature of a run is from that of the same chip at the design's conditions."""
    if lab.is_nominal or found.traces is None:
        return []
    nominal = replace(lab.nominal, record=Record(), folder=None, meanwhile=None, reuse=True)
    try:
        before = evaluate(circuit, at(spec, nominal), nominal, engine, figures=False)
    except NetgenError as error:
        lab.warn(f"there is no drift to report, since the nominal chip gave no result: {error}")
        return []
    assert before.traces is not None
    metrics = circuit.measure_drift(Run(spec, lab, engine, found.traces), before.traces)
    now = {metric.name: metric.value for metric in found.metrics}
    checks = [m.name for m in before.metrics if m.limit is not None and m.asks == "does"]
    if lost := [name for name in checks if name not in now]:
        why = f"{', '.join(lost)} could be checked on the nominal chip, but not at this condition"
        metrics.insert(0, Metric.applies("same_checks", False, why))
    for was in before.metrics:
        if was.unit not in (FRACTION, YES_NO) and type(was.value) is not int and was.name in now:
            moved = Metric.error(f"drift_{was.name}", now[was.name], was.value, None)
            if np.isfinite(was.value) and was.value:
                metrics.append(
                    replace(moved, note=f"from {units.show(was.value, was.unit)}, nominal")
                )
    return metrics
