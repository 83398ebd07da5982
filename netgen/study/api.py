"""The Python functions behind `sweep`, `mc`, `signoff` and `tune`. Files need `output`."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from netgen.circuits import registry
from netgen.circuits.own.circuit import OwnCircuit
from netgen.core import files, progress
from netgen.core.errors import InputError, one_line
from netgen.harness.api import Output, as_path, warned
from netgen.harness.job import Against, CircuitLike, Job, SpecLike, names_a_table, resolve
from netgen.harness.named import Named, named
from netgen.harness.result import Result
from netgen.metrics.limits import read_all
from netgen.spice.foreign import names_a_deck
from netgen.study.definition import axes, studyfile
from netgen.study.definition import signoff as plans
from netgen.study.definition.study import Study
from netgen.study.driver import Options, run_study
from netgen.study.results.result import SignoffResult, StudyResult
from netgen.study.signoff import run_signoff
from netgen.study.tuning import fitting, tuner

_LONG_FILE = 200_000  # bytes of TOML, which take a noticeable time to parse


def read_study(study: str | os.PathLike[str] | Mapping[str, object]) -> Study:
    """The validated study."""
    if isinstance(study, Mapping):
        return studyfile.read(study)
    path = files.locate(study)
    task = f"reading {one_line(path.name)}"
    if path.is_file() and path.stat().st_size > _LONG_FILE:
        progress.report(task, 0)
    content = files.read_toml(path)
    progress.report(task, 1)
    with files.blame(path.name), files.relative_to(path.parent):
        return replace(studyfile.read(content), source=path)


def chip_study(
    circuit: CircuitLike,
    parameters: Mapping[str, object],
    chips: Mapping[str, object],
    limits: Named | None,
    **others: object,
) -> Study:
    """The study that `mc`'s options describe. `chips` is its [monte_carlo] table."""
    settings = files.plain_keys(parameters)
    if settings.get("mismatch") is True and chips.get("sigma") is None:
        del settings["mismatch"]  # what Monte Carlo does anyway
    random = {key: value for key, value in chips.items() if value is not None}
    tables = {"set": settings, "monte_carlo": random, "limits": named(limits, "--limit")}
    return studyfile.read({"circuit": circuit, **others, **tables})


def asked_study(
    study: CircuitLike | Mapping[str, object],
    vary: Named | None,
    limits: Named | None,
    parameters: Mapping[str, object],
    **others: object,
) -> Study:
    """A study's file or table; or, with `vary`, the sweep that the options describe."""
    held = named(limits, "--limit")
    if vary:
        tables = {"set": files.plain_keys(parameters), "sweep": axes.spelt(vary), "limits": held}
        return studyfile.read({"circuit": study, **others, **tables})
    is_study = isinstance(study, Mapping | str | os.PathLike) and not names_a_deck(study)
    if not is_study or parameters or any(others.values()):
        raise InputError(
            "say what to sweep, as in --vary temp=0,27,70; a study file takes no settings but "
            "its own"
        )
    assert isinstance(study, Mapping | str | os.PathLike)
    found = read_study(study)
    new = read_all(files.plain_keys(held), isinstance(registry.find(found.circuit), OwnCircuit))
    return replace(found, limits=tuple({each.name: each for each in found.limits + new}.values()))


def sweep(
    study: str | os.PathLike[str] | Mapping[str, object],
    *,
    vary: Named | None = None,
    limits: Named | None = None,
    preset: str | None = None,
    spec: SpecLike = None,
    engine: str | None = None,
    against: str | None = None,
    jobs: int | None = None,
    scheduler: object = None,
    output: Output = None,
    report: bool = True,
    overwrite: bool = False,
    timeout: float | None = None,
    cache: bool = True,
    **parameters: object,
) -> StudyResult:
    """Runs a study file, or a dict with the same content.

    With `vary`, such as `{"temp": [0, 27, 70]}`, `study` is a circuit or a deck instead.

    `jobs` defaults to the number of cores. `scheduler` is a Dask address, cluster or client.
    With `output`, a second call runs only what is missing or has changed.
    """
    options = Options(as_path(output), jobs, scheduler, overwrite, timeout, cache, report)
    layers = {"preset": preset, "spec": spec, "engine": engine, "against": against}
    return warned(run_study(asked_study(study, vary, limits, parameters, **layers), options))


def monte_carlo(
    circuit: CircuitLike,
    runs: int = 100,
    *,
    seed: int = 0,
    sigma: float | str | None = None,
    vary: str | Sequence[str] | None = None,
    limits: Named | None = None,
    min_yield: float | str | None = None,
    allow_errors: bool = False,
    preset: str | None = None,
    spec: SpecLike = None,
    engine: str | None = None,
    against: str | None = None,
    spice_cells: str | Sequence[int] | None = None,
    jobs: int | None = None,
    scheduler: object = None,
    output: Output = None,
    report: bool = True,
    overwrite: bool = False,
    timeout: float | None = None,
    cache: bool = True,
    **parameters: object,
) -> StudyResult:
    """Runs chips with mismatched transistors; or, with `sigma`, with random parameters.

    A chip is good if it passes the circuit's checks and `limits`, such as
    `{"tau": ("18 ms", "22 ms")}`.
    """
    chips = {"runs": runs, "seed": seed, "sigma": sigma, "vary": vary}
    chips |= {"min_yield": min_yield, "allow_errors": allow_errors}
    engines = {"engine": engine, "against": against, "spice_cells": spice_cells}
    study = chip_study(circuit, parameters, chips, limits, preset=preset, spec=spec, **engines)
    options = Options(as_path(output), jobs, scheduler, overwrite, timeout, cache, report)
    return warned(run_study(study, options))


def signoff(
    circuit: CircuitLike,
    *,
    corners: plans.Listed = None,
    temps: plans.Listed = None,
    supplies: plans.Listed = None,
    runs: int | None = None,
    limits: Named | None = None,
    min_yield: float | str | None = None,
    allow_errors: bool = False,
    preset: str | None = None,
    spec: SpecLike = None,
    engine: str | None = None,
    against: str | None = None,
    spice_cells: str | Sequence[int] | None = None,
    jobs: int | None = None,
    scheduler: object = None,
    output: Output = None,
    report: bool = True,
    overwrite: bool = False,
    timeout: float | None = None,
    cache: bool = True,
    **parameters: object,
) -> SignoffResult:
    """Runs one design at every condition, then with well capacitance, then as `runs` chips.

    The defaults are all corners, 0, 27 and 70 °C, the supply ±5%, and 30 chips. `supplies` holds
    volts, or percentages such as "-5%". Runs are held to the equations unless `against="none"`.
    """
    engines = (engine, against, spice_cells)
    plan = plans.Plan(corners, temps, supplies, runs, min_yield, allow_errors, *engines)
    asked = plans.read(circuit, preset, spec, parameters, named(limits, "--limit"), plan)
    options = Options(as_path(output), jobs, scheduler, overwrite, timeout, cache, report)
    return warned(run_signoff(asked, options))


def tune_job(
    job: Job,
    target: Named | None,
    vary: Named | None,
    tolerance: object,
    engine: str | None,
    table: tuple[Against, Named | None],
    *running: *tuple[Path | None, float | None, bool],
) -> Result:
    """`table` is a file to fit and the mapping of its columns; `running` is as for `tuner.tune`."""
    targets, ranges = named(target, "--target"), named(vary, "--vary", bare=True)
    against, columns = table[0], named(table[1], "--map")
    fast = "spice" if job.is_deck else "ideal"
    if against is None:
        job = job.on(engine or fast).matching(columns)
        return tuner.tune(job, targets, ranges, tolerance or tuner.TOLERANCE, *running)
    if targets or not names_a_table(against):
        raise InputError("tune takes either --target, or --against with a file of measurements")
    job = job.on(engine or "spice", against).matching(columns, tolerance)
    engines = [job.engine] if engine else [e for e in (fast, "spice") if e in job.circuit.engines]
    return fitting.fit(job, ranges, list(dict.fromkeys(engines)), *running)


def tune(
    circuit: CircuitLike,
    target: Named | None = None,
    vary: Named | None = None,
    *,
    against: Against = None,
    columns: Named | None = None,
    limits: Named | None = None,
    tolerance: float | str | None = None,
    preset: str | None = None,
    spec: SpecLike = None,
    engine: str | None = None,
    output: Output = None,
    report: bool = True,
    timeout: float | None = None,
    cache: bool = True,
    **parameters: object,
) -> Result:
    """Moves the parameters in `vary` until ngspice gives each metric in `target` its value.

    `vary` holds names, or maps them to ranges. `engine` does the search; by default, ideal.
    The result's `spec` is the answer; if `passed` is False, it is only the nearest found.

    With `against`, a file of measurements, there is no target, and the verdict is "fit".
    """
    job = resolve(circuit, preset, spec, parameters).held_to(named(limits, "--limit"))
    asked = (target, vary, tolerance, engine, (against, columns))
    return warned(tune_job(job.reported(report), *asked, as_path(output), timeout, cache))
