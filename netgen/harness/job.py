"""Lays a preset, a spec file and single settings over each other to make one job."""

import os
from collections.abc import Mapping
from contextlib import nullcontext
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, TypeAlias

from netgen.circuits import registry
from netgen.circuits.base import Circuit
from netgen.circuits.own import PREFIX
from netgen.core import files, notes, specfile, units
from netgen.core.errors import InputError, quote
from netgen.core.spec import CONDITIONS, Spec
from netgen.harness.heading import Heading, changes, heading
from netgen.metrics.limits import Limit, read_all
from netgen.model.bench import preset_values
from netgen.spice.foreign import names_a_deck
from netgen.spice.lab import Lab
from netgen.spice.ngspice import runner

CircuitLike: TypeAlias = str | os.PathLike[str] | Spec | Circuit[Any]
SpecLike: TypeAlias = str | os.PathLike[str] | Spec | None
Against: TypeAlias = str | os.PathLike[str] | None

_TABLE_KEYS = ("columns", "tolerance")
_RUN_KEYS = ("circuit", "preset", "engine", "against", "spice_cells")


@dataclass(frozen=True)
class Job:
    """A circuit, its spec, and the engines to run it on."""

    circuit: Circuit[Any]
    spec: Spec
    engine: str = "spice"
    against: str | None = None
    spice_cells: str | None = None
    warnings: tuple[str, ...] = ()  # about the files that the spec was read from
    origin: str = ""  # the preset, or else the spec file
    changed: tuple[str, ...] = ()  # the parameters that were set on top of it
    limits: tuple[Limit, ...] = ()
    columns: Mapping[str, str] = field(default_factory=dict)  # of a table, and their traces
    tolerance: float | None = None  # the NRMSE that is allowed against a table
    report: bool = True  # whether its folder gets report.html

    @property
    def is_deck(self) -> bool:
        return registry.is_deck(self.circuit)

    @property
    def has_table(self) -> bool:
        """Whether `against` is the path of a measured table, and not an engine."""
        return names_a_table(self.against)

    @property
    def stem(self) -> str:
        """What its default folder is named after."""
        name = Path(self.circuit.name)
        return name.stem if self.is_deck else name.name

    def reported(self, report: bool) -> "Job":
        return replace(self, report=wants_report(report))

    def held_to(self, limits: Mapping[str, object]) -> "Job":
        """With these limits, each in place of an earlier one on its metric."""
        new = read_all(files.plain_keys(limits), self.is_deck)
        return replace(self, limits=tuple({each.name: each for each in self.limits + new}.values()))

    def matching(self, columns: Mapping[str, object], tolerance: object = None) -> "Job":
        """With a mapping of its table's columns, and the NRMSE that is allowed against it."""
        if (columns or tolerance is not None) and not self.has_table:
            raise InputError("--map and --tolerance are for a table; add --against DATA.csv")
        mapped = {str(name): str(trace) for name, trace in columns.items()} or self.columns
        allowed = self.tolerance if tolerance is None else parse_tolerance(tolerance)
        return replace(self, columns=mapped, tolerance=allowed)

    @property
    def heading(self) -> Heading:
        return heading(self.circuit, self.spec, self.origin, self.changed)

    def lab(self, timeout: float | str | None = None, cache: bool = True) -> Lab:
        lab = Lab(
            title=self.circuit.name,
            timeout=parse_timeout(timeout),
            use_cache=cache,
            spice_cells=self.spice_cells,
        )
        lab = self.circuit._lab(self.spec, lab)
        for message in self.warnings:
            lab.warn(message)
        if self.spec.seed and not self.spec.mismatch and self.engine != "ideal":
            lab.warn("a seed without --mismatch leaves every transistor nominal")
        return lab

    def on(self, engine: str | None, against: Against = None, spice_cells: object = None) -> "Job":
        """The job on other engines; without `engine`, on the one that it has."""
        engine = files.plain_key(engine or self.engine)
        if names_a_table(against):
            against = str(files.locate(str(against)).absolute())
        else:
            against = files.plain_key(str(against or "")) or None
        if isinstance(spice_cells, list | tuple | range):
            spice_cells = ",".join(map(str, spice_cells))
        if "hybrid" not in (engine, against):
            if spice_cells is not None:
                raise InputError("--spice-cells needs --engine hybrid")
            return replace(self, engine=engine, against=against, spice_cells=None)
        cells = self.spice_cells if spice_cells is None else str(spice_cells)
        return replace(self, engine=engine, against=against, spice_cells=cells)

    def toml(self, engines: bool = True) -> str:
        """The spec file that repeats this job."""
        address = registry.address(self.circuit)
        header: dict[str, object] = {"circuit": "ode" if address.startswith(PREFIX) else address}
        if engines:
            header |= {key: getattr(self, key) for key in _RUN_KEYS[2:] if getattr(self, key)}
        if engines and self.has_table:
            header |= {key: getattr(self, key) for key in _TABLE_KEYS if getattr(self, key)}
        if self.limits:
            header["limits"] = {limit.name: limit.source for limit in self.limits}
        return specfile.dumps(self.spec, header)


def wants_report(report: object) -> bool:
    """Any other value was meant for a parameter of that name, which must not go unset unnoticed."""
    if not isinstance(report, bool):
        raise InputError(
            "report must be True or False; set a parameter of that name in a spec, or a deck's as "
            "param_report"
        )
    return report


def names_a_table(against: object) -> bool:
    """An engine's name has no suffix and no folder."""
    return isinstance(against, os.PathLike) or any(mark in str(against or "") for mark in "./")


def parse_tolerance(tolerance: object) -> float:
    with files.blame("tolerance"):
        if not 1e-4 <= (share := units.parse(tolerance, "")) < 1:
            raise InputError(f'{quote(tolerance)} must be from 0.01% to under 100%, such as "3%"')
    return share


def parse_timeout(timeout: float | str | None) -> float:
    with files.blame("timeout"):
        seconds = runner.DEFAULT_TIMEOUT if timeout is None else units.parse(timeout, "s")
        if seconds <= 0:
            raise InputError(f"{quote(timeout)} must be positive")
    return seconds


def _read_spec_file(path: Path) -> tuple[dict[str, str], dict[str, Any], dict[str, object]]:
    """The file's keys that describe the run, those that judge it, and its parameters."""
    table = files.read_toml(path)
    with files.blame(path.name):
        files.take_format(table, specfile.FORMAT)
        if isinstance(table.get("sweep"), dict):
            raise InputError("this is a study; run it with netgen sweep")
        if "deck" in table:
            raise InputError("this run was of a deck; repeat it by running the deck.cir beside it")
        about = {key: table.pop(key) for key in _RUN_KEYS if key in table}
        if isinstance(about.get("spice_cells"), list):
            about["spice_cells"] = ",".join(map(str, about["spice_cells"]))
        judging = {k: table.pop(k) for k in ("limits", "columns") if isinstance(table.get(k), dict)}
        if names_a_table(about.get("against")):
            with files.relative_to(path.parent):
                about["against"] = files.locate(str(about["against"])).absolute()
            judging["tolerance"] = table.pop("tolerance", None)
    return {key: str(value) for key, value in about.items()}, judging, table


def resolve(
    circuit: CircuitLike,
    preset: str | None = None,
    spec: SpecLike = None,
    parameters: Mapping[str, object] | None = None,
    *,
    keep_expectation: bool = True,
) -> Job:
    """The job that a request names. Later layers win: preset, spec, parameters.

    A spec may have a field `expect`, the behaviour that its checks look for. That is a claim
    about the default parameters. Without `keep_expectation` it is dropped once the user changes
    them, unless the user names a preset or spec, or runs a mismatched chip.
    """
    with notes.gathering() as warnings:
        job = _layered(circuit, preset, spec, files.plain_keys(parameters or {}), keep_expectation)
    return replace(job, warnings=tuple(warnings))


def _layered(
    circuit: CircuitLike,
    preset: str | None,
    spec: SpecLike,
    parameters: Mapping[str, object],
    keep_expectation: bool,
) -> Job:
    names_a_spec = isinstance(circuit, str | os.PathLike) and str(circuit).lower().endswith(".toml")
    source = spec
    if not isinstance(circuit, Circuit) and (isinstance(circuit, Spec) or names_a_spec):
        if spec is not None:
            raise InputError("two specs are given; name the circuit, and one spec")
        source = circuit
    path = None if source is None or isinstance(source, Spec) else files.locate(source)
    about, judging, stored = _read_spec_file(path) if path else ({}, {}, {})

    if isinstance(circuit, Circuit):
        found = circuit
    elif isinstance(circuit, Spec):
        found = registry.of_spec(circuit)
    elif names_a_spec and path:
        with files.blame(path.name), files.relative_to(path.parent):
            if "circuit" not in about:
                raise InputError('it names no circuit; add a line such as circuit = "array"')
            found = registry.find(about["circuit"])
    else:
        found = registry.find(os.fspath(circuit))

    with files.relative_to(path.parent) if path else nullcontext():
        found = registry.with_netlist(found, [dict(source) if isinstance(source, Spec) else stored])
    found = registry.with_netlist(found, [parameters])
    parameters, stored = map(found.spec._spelt_out, (parameters, stored))
    preset = preset or about.get("preset")
    values = dict(preset_values(found, preset and preset.strip().lower()))
    if isinstance(source, Spec):
        values = found.spec._over(values, {n: getattr(source, n) for n in source.model_fields_set})
    elif path:
        with files.blame(path.name), files.relative_to(path.parent):
            owner = about.get("circuit", found.name).strip().lower()
            decks = names_a_deck(owner) and registry.is_deck(found)
            if owner != found.name and not (decks or owner.endswith(".py")):
                raise InputError(f"this spec is for {quote(owner)}, not for {found.name}")
            read = {name: found.spec.read(name, value) for name, value in stored.items()}
            values = found.spec._over(values, read)
    values = found.spec._over(values, parameters)

    changed = set(parameters) - set(CONDITIONS)
    claimed = keep_expectation or preset or source is not None or values.get("mismatch")
    if changed and not claimed and "expect" in found.spec.model_fields and "expect" not in values:
        values["expect"], usual = "none", found.spec.model_fields["expect"].default
        if usual != "none":
            notes.add(
                f"no behaviour is checked, since the defaults were changed; "
                f"add --set expect={usual} to keep the check"
            )
    with registry.users_code(registry.address(found)):
        resolved = found.spec(**values)
    engine, against, cells = map(about.get, _RUN_KEYS[2:])
    origin = preset.strip().lower() if preset else path.name if path else ""
    given = source.model_fields_set if isinstance(source, Spec) else stored if preset else ()
    on_top = changes(dict.fromkeys([*sorted(given), *parameters]))
    job = Job(found, resolved, engine or "spice", against, cells, origin=origin, changed=on_top)
    with files.blame(path.name) if path else nullcontext():
        job = job.held_to(judging.get("limits", {}))
        if job.has_table or "columns" not in judging:
            return job.matching(judging.get("columns", {}), judging.get("tolerance"))
    return replace(job, columns=judging["columns"])
