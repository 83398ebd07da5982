"""What a release promised: its interface keeps working, and what users stored keeps opening."""

import inspect
import json
import shutil
import tomllib
from pathlib import Path

import pandas as pd
import pytest
from typer.main import get_command

import netgen
from netgen import kit
from netgen.circuits import registry
from netgen.cli.app import application
from netgen.study.execution.keys import Keys

DATA = Path(__file__).parent / "data"


def interface():
    """One line for each public name, argument, flag, preset and parameter."""
    for module in (netgen, kit):
        for name in module.__all__:
            item, path = getattr(module, name), f"{module.__name__}.{name}"
            yield path
            if inspect.isfunction(item):
                for position, p in enumerate(inspect.signature(item).parameters.values()):
                    where = f"{position}:" * (p.kind is p.POSITIONAL_OR_KEYWORD)
                    yield f"{path} {where}{p.name}"
    for name, command in get_command(application()).commands.items():
        yield from (f"command:{name} {o}" for p in command.params for o in p.opts if o[0] == "-")
    for name, circuit in registry.built_in().items():
        yield from (f"presets:{name} {preset}" for preset in circuit.presets)
        yield from (
            f"netgen.{circuit.spec.__name__} {field}" for field in circuit.spec.model_fields
        )


def test_the_public_interface_is_the_listed_one():
    """A line may be added to the list on purpose. None may be changed or removed."""
    listed = set()
    for line in (DATA / "public-interface.txt").read_text().splitlines():
        owner, *members = line.split()
        listed |= {f"{owner} {member}" for member in members} or {owner}
    now = set(interface())
    assert sorted(listed - now) == [], "a released name is gone"
    assert sorted(now - listed) == [], "a new name is public: list it, or hide it"


@pytest.fixture
def stored():
    return Path(shutil.copytree(DATA / "format-1", "stored"))


@pytest.mark.parametrize("name", sorted(p.name for p in DATA.glob("format-1/specs/*.toml")))
def test_a_stored_spec_opens_with_every_value(cli, stored, name):
    before = tomllib.loads((stored / "specs" / name).read_text())
    after = tomllib.loads(cli("show", stored / "specs" / name).out)
    assert {key: after[key] for key in before} == before


def test_a_stored_run_repeats_into_its_folder(cli, stored):
    folder = stored / "run"
    before, traces = (
        json.loads((folder / "result.json").read_text()),
        pd.read_csv(folder / "traces.csv"),
    )
    after = cli("run", folder / "spec.toml", "-o", folder, "--json").json
    assert set(before) <= set(after) and set(before["metrics"]) <= set(after["metrics"])
    assert list(traces) == list(pd.read_csv(folder / "traces.csv"))


def test_a_stored_study_runs_on_a_stored_process(stored):
    table = netgen.sweep(stored / "study.toml", jobs=1).table
    assert len(table) == 4 and table["tau"].is_monotonic_increasing


@pytest.mark.parametrize(("same_code", "simulated"), [(True, 0), (False, 2)])
def test_a_stored_study_folder_resumes(stored, monkeypatch, same_code, simulated):
    """A run's key covers netgen's code, so the stored keys stand in for an unchanged netgen."""
    folder = stored / "sweep"
    before = (folder / "results.csv").read_text()
    keys = [json.loads(line)["key"] for line in (folder / "journal.jsonl").read_text().splitlines()]
    if same_code:
        monkeypatch.setattr(Keys, "of", lambda self, run: keys[[2e-12, 4e-12].index(run["c"])])
    assert netgen.sweep(stored / "sweep.toml", jobs=1, output=folder).simulated == simulated
    assert not same_code or (folder / "results.csv").read_text() == before
    assert not list(folder.glob("*kept*"))
