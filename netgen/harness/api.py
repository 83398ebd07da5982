"""The Python functions behind the commands.

`circuit` is a name, a spec, a spec file or a circuit's Python file. `preset`, `spec` and keyword
parameters are laid over each other in that order. Files are written only if `output` is given,
and report.html only with `report`.
"""

import os
import warnings
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol, TypeAlias, TypeVar

from netgen.core.errors import NetgenWarning
from netgen.core.spec import Spec
from netgen.harness import checks, datasheet, execute, own_deck
from netgen.harness.datasheet import Datasheet
from netgen.harness.job import Against, CircuitLike, SpecLike, parse_timeout, resolve, wants_report
from netgen.harness.named import Named, named
from netgen.harness.result import Result, conditions_text
from netgen.spice import deck
from netgen.spice.foreign import names_a_deck
from netgen.spice.lab import Lab

if TYPE_CHECKING:
    from PySpice.Spice.Netlist import Circuit as PySpiceCircuit

Output: TypeAlias = str | os.PathLike[str] | None


class _HasWarnings(Protocol):
    @property
    def warnings(self) -> Sequence[str]: ...


Warned = TypeVar("Warned", bound=_HasWarnings)


def as_path(output: Output) -> Path | None:
    return None if output is None else Path(output)


def warned(result: Warned) -> Warned:
    """Gives a result's warnings to the user's code, as Python's, and returns the result."""
    for message in result.warnings:
        warnings.warn(message, NetgenWarning, stacklevel=3)
    return result


def build(
    circuit: CircuitLike,
    *,
    preset: str | None = None,
    spec: SpecLike = None,
    library: bool = False,
    subckt_name: str | None = None,
    output: Output = None,
    timeout: float | None = None,
    cache: bool = True,
    **parameters: object,
) -> str:
    """A standalone deck; with `library`, the models and subcircuits alone.

    `subckt_name` names a library's subcircuit, so that it can stand beside another copy.
    """
    job = resolve(circuit, preset, spec, parameters)
    lab = job.lab(timeout, cache)
    text = execute.build(job, lab, library, subckt_name)
    if output is not None:
        execute.write_deck(Path(output), text, lab)
    warned(lab.record)
    return text


def run(
    circuit: CircuitLike,
    *,
    preset: str | None = None,
    spec: SpecLike = None,
    engine: str | None = None,
    spice_cells: str | Sequence[int] | None = None,
    limits: Named | None = None,
    output: Output = None,
    report: bool = True,
    timeout: float | None = None,
    cache: bool = True,
    **parameters: object,
) -> Result:
    """Runs a circuit or a deck of your own on one engine, by default spice.

    `limits` are ranges for its metrics, such as `{"tau": "18ms..22ms"}`.
    """
    plain = not (preset or spec or parameters or spice_cells or limits) and engine in (
        None,
        "spice",
    )
    if plain and names_a_deck(circuit):
        path = Path(str(circuit))
        return warned(own_deck.run(path, timeout, as_path(output), wants_report(report)))
    job = resolve(circuit, preset, spec, parameters, keep_expectation=False).reported(report)
    job = job.on(engine, None, spice_cells).held_to(named(limits, "--limit"))
    return warned(execute.run(job, job.lab(timeout, cache), as_path(output)))


def compare(
    circuit: CircuitLike,
    *,
    preset: str | None = None,
    spec: SpecLike = None,
    engine: str | None = None,
    against: Against = None,
    spice_cells: str | Sequence[int] | None = None,
    limits: Named | None = None,
    columns: Named | None = None,
    tolerance: float | str | None = None,
    output: Output = None,
    report: bool = True,
    timeout: float | None = None,
    cache: bool = True,
    **parameters: object,
) -> Result:
    """Runs a circuit on two engines, by default spice against ideal, and judges the difference.

    `against` may be a file of measurements. `columns` then maps its columns to traces, as in
    `{"CH1": "v(out)"}`, and `tolerance` is the NRMSE that is allowed.
    """
    job = resolve(circuit, preset, spec, parameters).held_to(named(limits, "--limit"))
    job = execute.comparison(job, engine, against, spice_cells)
    job = job.matching(named(columns, "--map"), tolerance).reported(report)
    return warned(execute.run(job, job.lab(timeout, cache), as_path(output)))


def nullclines(
    circuit: CircuitLike = "cell",
    *,
    preset: str | None = None,
    spec: SpecLike = None,
    output: Output = None,
    report: bool = True,
    timeout: float | None = None,
    cache: bool = True,
    **parameters: object,
) -> Result:
    """Nullclines from DC sweeps of the transistors against theory, with the equilibria."""
    job = resolve(circuit, preset, spec, parameters).reported(report)
    return warned(execute.nullclines(job, job.lab(timeout, cache), as_path(output)))


def _names(value: str | os.PathLike[str] | Sequence[str] | None) -> list[str]:
    return [os.fspath(value)] if isinstance(value, str | os.PathLike) else list(value or ())


def check(
    *circuits: str | os.PathLike[str],
    process: str | os.PathLike[str] | Sequence[str] | None = None,
    bench: str | Sequence[str] | None = None,
    corner: str = "typical",
    temp: float = 27,
    supply: float | None = None,
    retrim: bool = False,
    mismatch: bool = False,
    seed: int = 0,
    full: bool = False,
    jobs: int = 1,
    output: Output = None,
    report: bool = True,
    timeout: float | None = None,
    cache: bool = True,
) -> Datasheet:
    """Runs benches against their limits: by default all but the slow ones, on every process."""
    conditions = Spec(
        corner=corner, temp=temp, supply=supply, retrim=retrim, mismatch=mismatch, seed=seed
    )
    cases = checks.plan([os.fspath(c) for c in circuits], _names(process), _names(bench), full)
    lab = Lab(timeout=parse_timeout(timeout), use_cache=cache).at(conditions)
    if output is not None:
        datasheet.claim(Path(output))
    outcomes = checks.run_cases(cases, lab, jobs)
    sheet = Datasheet(outcomes, conditions_text(conditions))
    if output is not None:
        sheet = replace(sheet, warnings=sheet._save(Path(output), report))
    return warned(sheet)


def to_pyspice(
    circuit: CircuitLike,
    into: "PySpiceCircuit | None" = None,
    *,
    subckt_name: str | None = None,
    preset: str | None = None,
    spec: SpecLike = None,
    **parameters: Any,
) -> "PySpiceCircuit":
    """Adds a circuit's models and subcircuits to the PySpice `Circuit` `into`, or to a new one."""
    from PySpice.Spice.Netlist import Circuit

    text = build(
        circuit, preset=preset, spec=spec, library=True, subckt_name=subckt_name, **parameters
    )
    target = Circuit("netgen") if into is None else into
    target.raw_spice = deck.merge(target.raw_spice, text)
    return target
