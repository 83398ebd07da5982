"""Runs benches on processes, and says of each whether it met its limits."""

import time
from collections.abc import Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, field, replace
from functools import partial

from netgen.circuits import registry
from netgen.circuits.base import AGREEMENT, Circuit
from netgen.core import progress
from netgen.core.errors import InputError, NetgenError, SimulationError, unknown
from netgen.core.figures import Figure
from netgen.core.spec import Spec
from netgen.harness import pool
from netgen.metrics.metric import Metric
from netgen.metrics.verdict import decide
from netgen.model.bench import Bench, Trial
from netgen.spice import process as processes
from netgen.spice.lab import Constant, Lab, working_in
from netgen.spice.ngspice import runner

PASS, FAIL, ERROR, REPORTED, NOT_RUN = "pass", "fail", "error", "reported", "not run"
_NO_LIMIT = "the bench holds nothing to a limit"


@dataclass(frozen=True)
class Case:
    """One bench of one circuit on one process. It holds names only, so it can be sent away."""

    circuit: str
    bench: str
    process: str
    listed_only: bool = False


@dataclass(frozen=True)
class Outcome:
    """What came of one bench on one process.

    `status` is "pass", "fail", "error", "reported" (measured where the limits do not bind) or
    "not run"; `reason` explains an error, or why the bench did not run.
    """

    circuit: str
    bench: str
    process: str
    description: str
    status: str
    metrics: Sequence[Metric] = ()
    reason: str = ""
    warnings: Sequence[str] = ()
    seconds: float = 0.0
    _exit_status: int = 0
    _constants: Mapping[str, Constant] = field(default_factory=dict, repr=False)
    _figures: Sequence[Figure] = field(default=(), repr=False)


def benches(circuit: Circuit[Spec]) -> dict[str, Bench]:
    return {bench.name: bench for bench in circuit.benches() or [AGREEMENT]}


def plan(
    circuits: Sequence[str] = (),
    process_names: Sequence[str] = (),
    bench_names: Sequence[str] = (),
    full: bool = False,
) -> list[Case]:
    """The cases to run. By default: every circuit, on each process that its benches name."""
    chosen = [registry.find(name) for name in circuits] or list(registry.built_in().values())
    asked = [Spec.read("process", name) for name in process_names]
    for name in asked:
        processes.load(name)
    known = [name for circuit in chosen for name in benches(circuit)]
    for name in bench_names:
        if name not in known:
            raise unknown("bench", name, dict.fromkeys(known))
    return [
        Case(registry.address(circuit), bench.name, process, bench.on_request and not bench_names)
        for circuit in chosen
        for bench in benches(circuit).values()
        if (bench.name in bench_names if bench_names else full or not bench.slow)
        for process in asked or (*bench.processes, *bench.reported, *bench.excluded)
    ]


def run_case(case: Case, lab: Lab) -> Outcome:
    """Runs one case at `lab`'s corner and temperature. A failure is an outcome too."""
    circuit = registry.find(case.circuit)
    bench = benches(circuit)[case.bench]
    outcome = Outcome(circuit.name, bench.name, case.process, bench.description, NOT_RUN)
    if case.listed_only:
        return replace(outcome, reason=f"very long; ask for it with --bench {bench.name}")
    if case.process in bench.excluded:
        return replace(outcome, reason=bench.excluded[case.process])
    if case.process in processes.built_in() and not processes.installed(case.process):
        return replace(outcome, reason=f"not installed; run {processes.install_hint(case.process)}")
    lab = replace(lab, process_name=case.process, title=circuit.name, record=type(lab.record)())
    started = time.perf_counter()
    try:
        with registry.users_code(case.circuit), working_in(lab):
            finding = bench.run(Trial(circuit, lab))
    except NetgenError as error:
        return replace(outcome, status=ERROR, reason=str(error), _exit_status=error.exit_status)
    verdict = decide(finding.metrics)
    reason = f"not judged: {verdict.reason}" if verdict.blocked else _NO_LIMIT
    status = REPORTED if case.process in bench.reported else PASS if verdict.passed else FAIL
    return replace(
        outcome,
        status=status,
        metrics=finding.metrics,
        reason=reason if status == FAIL and verdict.passed is None else "",
        warnings=lab.record.warnings,
        seconds=time.perf_counter() - started,
        _exit_status=int(status == FAIL),
        _constants=lab.record.constants,
        _figures=finding.figures,
    )


def _lost(ending: str) -> Outcome:
    raise SimulationError("a worker process died; try again with -j 1")


def run_cases(cases: Sequence[Case], lab: Lab, jobs: int = 1) -> list[Outcome]:
    """Runs the cases, `jobs` at a time."""
    pool.require_jobs(jobs)
    runner.executable()
    for name in {case.process for case in cases}:
        if name not in processes.built_in() or processes.installed(name):
            processes.load(name).section(lab.corner)
    found = {}
    progress.report("benches", 0)
    with closing(pool.answers(partial(run_case, lab=lab), enumerate(cases), jobs, _lost)) as ran:
        for number, outcome in ran:
            found[number] = outcome
            progress.report("benches", len(found) / len(cases))
    outcomes = [found[number] for number in range(len(cases))]
    if all(outcome.status == NOT_RUN for outcome in outcomes):
        reason = outcomes[0].reason if outcomes else "its benches are slow; add --full"
        raise InputError(f"nothing could be checked: {reason}")
    return outcomes
