"""Reads a study from its file, or from the same table in Python."""

import inspect
import os
import re
from collections.abc import Mapping
from dataclasses import replace

from netgen.circuits import registry
from netgen.circuits.base import Circuit
from netgen.circuits.own.circuit import OwnCircuit
from netgen.core import files, notes, specfile, units
from netgen.core.errors import InputError, quote, unknown
from netgen.core.spec import CONDITIONS, Spec
from netgen.harness.job import SpecLike, names_a_table, resolve
from netgen.harness.named import names
from netgen.metrics.limits import read_all
from netgen.study.definition import points
from netgen.study.definition.axes import (
    MAX_RUNS,
    RUN_CHOICES,
    Point,
    read_axis,
    read_value,
    whole_number,
)
from netgen.study.definition.study import FORMAT, MAX_CHIPS, Chips, Study, View

ANALYSES = ("run", "nullclines")
MAX_SEED = 2**63 // MAX_CHIPS - 1

_SHORTHANDS = (*RUN_CHOICES, *CONDITIONS, "n")
_CHIP_KEYS = ("runs", "seed", "sigma", "vary", "min_yield", "allow_errors")
_KEYS = (
    *("circuit", "spec", "against", "spice_cells", "analysis", "checks", "title", "description"),
    *("set", "sweep", "monte_carlo", "limits", "report"),
    *_SHORTHANDS,
)


def _table(
    content: Mapping[str, object], name: str, known: tuple[str, ...] = ()
) -> dict[str, object]:
    given = content.get(name, {})
    if not isinstance(given, Mapping):
        raise InputError(f"{name} must be a table: a line [{name}], then NAME = VALUE lines")
    table = files.plain_keys({str(key): value for key, value in given.items()})
    for key in table if known else ():
        if key not in known:
            raise unknown(f"[{name}] key", key, known)
    return table


def _find_circuit(given: object) -> Circuit[Spec]:
    if isinstance(given, str | os.PathLike):
        return registry.find(os.fspath(given))
    if not isinstance(given, Circuit | Spec):
        raise InputError('it names no circuit; add a line such as circuit = "dpi"')
    circuit = registry.of_spec(given) if isinstance(given, Spec) else given
    address = registry.address(circuit)
    if isinstance(circuit, OwnCircuit):
        return circuit
    if address.endswith(".py") or type(registry.named(address)) is type(circuit):
        return circuit
    module = inspect.getmodule(type(circuit))
    if module is None or module.__name__ == "__main__" or not hasattr(module, "__file__"):
        raise InputError(
            f"a study loads its circuit from a file; save {circuit.name} as a .py file"
        )
    return registry.find(str(module.__file__))


def _circuit_and_spec(content: Mapping[str, object]) -> tuple[Circuit[Spec], SpecLike]:
    circuit, spec = content.get("circuit"), content.get("spec")
    if isinstance(circuit, Spec) or str(circuit).lower().endswith(".toml"):
        if spec is not None:
            raise InputError("two specs are given; name the circuit, and one spec")
        circuit, spec = None, circuit
    if not isinstance(spec, str | os.PathLike | Spec | None):
        raise InputError(f"spec = {quote(spec)} is not the name of a file")
    if circuit is None and isinstance(spec, str | os.PathLike):
        path = files.locate(spec)
        named = files.read_toml(path).get("circuit")
        with files.blame(path.name), files.relative_to(path.parent):
            return _find_circuit(named), spec
    return _find_circuit(spec if circuit is None else circuit), spec


def _with_netlist(
    circuit: Circuit[Spec], spec: SpecLike, content: Mapping[str, object]
) -> Circuit[Spec]:
    if "netlist" in _table(content, "sweep") and circuit.name == "ode":
        raise InputError("netlist cannot be swept; run one study for each deck")
    if isinstance(spec, Spec):
        circuit = registry.with_netlist(circuit, [dict(spec)])
    elif spec is not None:
        stored = files.read_toml(path := files.locate(spec))
        with files.relative_to(path.parent):
            circuit = registry.with_netlist(circuit, [stored])
    return registry.with_netlist(circuit, [_table(content, "set")])


def _flag(table: Mapping[str, object], key: str, default: bool) -> bool:
    if not isinstance(value := table.get(key, default), bool):
        raise InputError(f"{key} = {quote(value)} must be true or false")
    return value


def _chips(table: Mapping[str, object]) -> Chips:
    with files.blame("runs"):
        runs = whole_number(table.get("runs", 100), 1, MAX_CHIPS)
    with files.blame("seed"):
        seed = whole_number(table.get("seed", 0), 0, MAX_SEED)
    with files.blame("min_yield"):
        least = units.parse(table["min_yield"], "") if "min_yield" in table else None
        if least is not None and not 0 < least < 1:
            raise InputError(f'{quote(table["min_yield"])} must lie between 0 and 1, such as "90%"')
    with files.blame("vary"):
        vary = tuple(map(files.plain_key, names(table.get("vary", ()))))
    return Chips(runs, seed, vary, least, _flag(table, "allow_errors", False))


def _view(table: Mapping[str, object]) -> View:
    with files.blame("[report]"):
        given = _table(table, "units")
        metrics, traces, log = (names(table.get(key, ())) for key in ("metrics", "traces", "log"))
        return View(metrics, traces, log, {name: _text(given, name) for name in given})


def _swept(circuit: Circuit[Spec], content: Mapping[str, object]) -> dict[str, object]:
    """TOML reads parameters.b = [1, 2] as a table, whose entries are each an axis."""
    axes: dict[str, object] = {}
    for name, given in _table(content, "sweep").items():
        if name in circuit.spec._tables and isinstance(given, Mapping):
            axes |= {f"{name}.{key}": values for key, values in given.items()}
        else:
            axes[name] = given
    return axes


def _settings(circuit: Circuit[Spec], content: Mapping[str, object], sigma: object) -> Point:
    given = _table(content, "set")
    for name, value in [*((key, content.get(key)) for key in _SHORTHANDS), ("sigma", sigma)]:
        if value is not None:
            if name in given:
                raise InputError(f"{name} is given twice; keep one")
            given[name] = value
    given = circuit.spec._spelt_out(given)
    return {name: read_value(circuit, name, value) for name, value in given.items()}


def _over_spec(study: Study, circuit: Circuit[Spec], spec: SpecLike) -> Study:
    """The study with a spec's values under its own, so that it no longer needs the spec."""
    if "preset" in study.swept:
        raise InputError("a spec would hide the swept presets; put its values under [set]")
    first = {**study.settings, **study.point(0)}
    own = {name: value for name, value in first.items() if name in circuit.spec.model_fields}
    job = resolve(circuit, str(first.get("preset", "")), spec, own)
    kept = {*job.spec.model_fields_set, "expect"} - ({"seed", "mismatch"} if study.chips else set())
    stored = {name: specfile.plain(value) for name, value in job.spec if name in kept}
    if not (study.chips and ("sigma" in first or stored.get("sigma"))):
        stored["engine"] = job.engine
    cells = study.spice_cells or (job.spice_cells if "engine" not in first else None)
    limits = tuple({limit.name: limit for limit in job.limits + study.limits}.values())
    return replace(study, settings={**stored, **study.settings}, spice_cells=cells, limits=limits)


def _text(content: Mapping[str, object], key: str) -> str:
    value = content.get(key) or ""
    if key == "spice_cells" and not isinstance(content.get(key), str | None):
        cells = content[key]
        return ",".join(map(str, cells if isinstance(cells, list | tuple | range) else [cells]))
    if not isinstance(value, str):
        raise InputError(f"{key} = {quote(value)} must be text, in quotes")
    return re.sub(r"\s+", " ", value).strip()


def read(given: Mapping[str, object]) -> Study:
    """The study that a table describes, with every one of its points validated."""
    with notes.gathering() as warnings:
        return replace(_read(given), warnings=tuple(warnings))


def _read(given: Mapping[str, object]) -> Study:
    content = {key: v for key, v in files.plain_keys(given).items() if v is not None}
    files.take_format(content, FORMAT)
    circuit, spec = _circuit_and_spec(content)
    circuit = _with_netlist(circuit, spec, content)
    if names_a_table(content.get("against")):
        raise InputError("a study's reference is an engine; only compare and tune take a table")
    for key in content:
        if key in circuit.spec.model_fields and key not in _KEYS:
            raise InputError(f"{key} is a parameter; put it under [set] or [sweep]")
        if key not in _KEYS:
            raise unknown("key", key, _KEYS)
    if (analysis := _text(content, "analysis").lower() or "run") not in ANALYSES:
        raise unknown("analysis", analysis, ANALYSES)
    random = _table(content, "monte_carlo", _CHIP_KEYS)
    with registry.users_code(registry.address(circuit)):
        study = Study(
            registry.address(circuit),
            _settings(circuit, content, random.get("sigma")),
            tuple(read_axis(circuit, *entry) for entry in _swept(circuit, content).items()),
            _chips(random) if "monte_carlo" in content else None,
            analysis,
            files.plain_key(_text(content, "against")) or None,
            _text(content, "spice_cells") or None,
            read_all(_table(content, "limits"), isinstance(circuit, OwnCircuit)),
            _flag(content, "checks", True),
            _view(_table(content, "report", ("metrics", "traces", "log", "units"))),
            _text(content, "title"),
            _text(content, "description"),
        )
        _check_layout(study)
        if spec is not None:
            study = _over_spec(study, circuit, spec)
        settings = {k: v for k, v in study.settings.items() if k not in study.swept}
        return points.validated(replace(study, settings=settings), circuit)


def _check_layout(study: Study) -> None:
    if not study.axes and not study.chips:
        raise InputError(
            "there is nothing to sweep; add a [sweep] table with a line such as temp = [0, 27, 85]"
        )
    swept = [name for axis in study.axes for name in axis.columns]
    for name in swept:
        if swept.count(name) > 1:
            raise InputError(f"{name} is swept twice; keep one")
        if name in study.settings:
            raise InputError(f"{name} is both set and swept; keep one")
    if study.runs > MAX_RUNS:
        raise InputError(f"the study has {study.runs:,} runs; the limit is {MAX_RUNS:,}")
