import json
import resource
import shutil
import signal
from pathlib import Path

import psutil
import pytest

import netgen
from netgen.core import files
from netgen.harness import pool
from netgen.study.execution import sources

GATED = "[sweep]\ngate = [0, 1]\nstages = [1, 2, 3, 4]"  # four runs finish, and then all wait


def again(study, **options):
    """How many runs the command has to make."""
    return netgen.sweep(study, jobs=1, output="out", **options).simulated


def edit(path, old, new):
    text = Path(path).read_text()
    assert old in text
    Path(path).write_text(text.replace(old, new))


def test_only_what_changed_is_redone(study, figures):
    path = study("[sweep]\nv = [1, 2]")
    assert again(path) == 2
    written = {p: p.stat().st_mtime_ns for p in Path("out").glob("[a-z]*")}
    figures.clear()
    assert again(path) == 0
    assert not figures and written == {p: p.stat().st_mtime_ns for p in written}
    with pytest.warns(netgen.NetgenWarning, match="replacing the earlier results"):
        assert again(study("[sweep]\nv = [3, 2, 1]")) == 1
    assert again(study("[set]\nstages = 2\n[sweep]\nv = [3, 2, 1]")) == 3
    assert again(path, cache=False) == 3
    assert again("out/study.toml") == 0


def test_damaged_outputs_and_journal_lines_are_made_again(study):
    path = study("[sweep]\nv = [1, 2, 3]")
    again(path)
    table = Path("out/results.csv").read_text()
    Path("out/results.csv").write_text("edited")
    assert again(path) == 0
    first, _, third = Path("out/journal.jsonl").read_bytes().splitlines(keepends=True)
    Path("out/journal.jsonl").write_bytes(first + b"\0\0\0\n" + third[:-9])
    Path("out/report.html").unlink()
    assert again(path) == 2
    assert Path("out/results.csv").read_text() == table


def test_errors_are_tried_again(study):
    path = study('[sweep]\nfault = ["none", "error"]')
    assert [again(path), again(path)] == [2, 1]


@pytest.mark.parametrize(
    ("name", "old", "new"),
    [
        ("mirror.py", '"20/4"', '"10/4"'),
        ("mirror.j2", "bias 0 0.4", "bias 0 0.9"),
        ("fab.toml", "a_vt = 4.3", "a_vt = 9"),
        ("generic035.lib", "nfactor=", "nfactor=2 noia="),
    ],
)
def test_an_edit_to_any_of_the_users_files_is_seen(own_mirror, name, old, new):
    study = {
        "circuit": own_mirror / "mirror.py",
        "process": own_mirror / "fab.toml",
        "mismatch": True,
        "sweep": {"temp": [27]},
    }
    before = netgen.sweep(study, output="out").table["gain"][0]
    assert again(study) == 0
    edit(own_mirror / name, old, new)
    after = netgen.sweep(study, output="out")
    assert after.simulated == 1 and after.table["gain"][0] != before


def test_a_table_that_a_parameter_names_is_seen():
    study = {
        "circuit": "dpi",
        "engine": "ideal",
        "set": {"spikes": "t.txt"},
        "sweep": {"temp": [27]},
    }
    Path("t.txt").write_text("0.001\n")
    assert [again(study), again(study)] == [1, 0]
    Path("t.txt").write_text("0.002\n")
    assert again(study, overwrite=True) == 1


def test_netgens_own_files_count_but_not_those_of_other_families(root, tmp_path, monkeypatch):
    shutil.copytree(root / "templates", tmp_path / "templates")
    monkeypatch.setattr(files, "bundled", lambda name: tmp_path / name)

    def changed_by(change):
        before = [sources.code_digest(name) for name in ("dpi", "s3i")]
        change()
        return [
            sources.code_digest(n) != old for n, old in zip(("dpi", "s3i"), before, strict=True)
        ]

    def module(name):
        return lambda: monkeypatch.setitem(pool.modules(), name, b"# edited")

    assert changed_by(lambda: edit("templates/mosfet.j2", "Places", "Puts")) == [True, True]
    assert changed_by(lambda: Path("templates/synapses/dpi.j2").write_text("")) == [True, False]
    assert changed_by(module("circuits/retina/__init__.py")) == [False, True]
    assert changed_by(module("spice/deck.py")) == [True, True]


def test_another_ngspice_is_seen(study, monkeypatch):
    path = study("[sweep]\nv = [1]")
    again(path)
    monkeypatch.setattr("netgen.spice.ngspice.runner.banner", lambda: "ngspice-99")
    assert again(path) == 1


def test_files_that_a_circuit_names_are_found_and_no_others(tmp_path):
    content = {
        "c.py": 'HERE / "parts" / "weights.csv"',
        "parts/top.j2": '{% include "deep/leaf.inc" %}',
        **dict.fromkeys(["parts/deep/leaf.inc", "parts/weights.csv", "notes.txt", "old/x.j2"], ""),
    }
    for name, text in content.items():
        Path(name).parent.mkdir(exist_ok=True)
        Path(name).write_text(text)
    assert set(sources.own_files(str(tmp_path / "c.py"))) == {tmp_path / n for n in [*content][:4]}


def test_another_studys_output_is_not_overwritten(study, cli, mirror):
    again(study("[sweep]\nv = [1]"))
    table = Path("out/results.csv").read_text()
    other = study("[sweep]\nv = [2]", "other.toml")
    for command in (["sweep", other], ["mc", mirror], ["run", mirror]):
        ran = cli(*command, "-o", "out")
        assert ran.status == 2 and "choose another folder" in ran.err
    assert Path("out/results.csv").read_text() == table
    assert cli("sweep", other, "-o", "out", "--overwrite").status == 0
    assert Path("out/results.csv").read_text() != table


def test_a_users_own_files_are_never_overwritten(study, cli):
    Path("out").mkdir()
    Path("out/results.csv").write_text("mine")
    assert cli("sweep", study("[sweep]\nv = [1]"), "-o", "out", "--overwrite").status == 2
    assert Path("out/results.csv").read_text() == "mine"
    text = Path("study.toml").read_text()
    assert cli("sweep", "study.toml", "-o", ".").status == 0
    assert Path("study.toml").read_text() == text


def test_a_folder_from_a_later_netgen_is_refused(study):
    again(study("[sweep]\nv = [1]"))
    edit("out/state.json", '"format": 1', '"format": 2')
    with pytest.raises(netgen.InputError, match="upgrade netgen"):
        again("study.toml")


@pytest.fixture
def held(study, start, until):
    """A command that has finished four of its eight runs, and whose two workers now wait."""
    Path("closed").touch()
    process = start("netgen", "sweep", study(GATED), "-j", 2, "-o", "out")
    until(lambda: len(list(Path().glob("waiting-*"))) == 2)
    return process


def test_a_crash_of_the_commands_worker_costs_only_its_run(study, start):
    path = study('[sweep]\nfault = ["crash", "warn"]\nv = [1, 2, 3]')
    out, _ = start("netgen", "sweep", path, "-j", 2, "-o", "out", "--no-report").communicate()
    assert out.count("the worker exited with status 7") == 3
    assert Path("out/results.csv").read_text().count("it creaks") == 3


def is_gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
def test_a_stopped_study_resumes_and_leaves_no_worker(held, until, number):
    workers = psutil.Process(held.pid).children()
    held.send_signal(number)
    assert len(workers) >= 2 and until(lambda: all(map(is_gone, workers)))
    _, errors = held.communicate()
    assert held.returncode != 0 and "Traceback" not in errors
    assert number == signal.SIGKILL or "4 of 8 runs are saved" in errors
    assert not Path("out/result.json").exists()
    Path("closed").unlink()
    result = netgen.sweep("study.toml", jobs=1, output="out")
    assert result.simulated == 4
    assert result.table["delay"].tolist() == pytest.approx([1e-3, 2e-3, 3e-3, 4e-3] * 2)


def test_a_second_command_waits_for_the_first(held, start):
    second = start("netgen", "sweep", "study.toml", "-o", "out")
    assert "waiting for it" in second.stderr.readline()
    Path("closed").unlink()
    assert "8 from before" in second.communicate()[0]
    assert (held.wait(), second.returncode) == (0, 0)
    assert len(Path("out/journal.jsonl").read_text().splitlines()) == 8


def test_an_edit_during_the_study_stops_it(held):
    edit("lever.py", "spec.stages *", "2 * spec.stages *")
    Path("closed").unlink()
    assert "lever.py changed during the study" in held.communicate()[1]
    assert len(Path("out/journal.jsonl").read_text().splitlines()) == 4


def test_a_full_disk_loses_nothing_that_was_written(study, start):
    path = study("[sweep]\nv = { from = 1, to = 2, points = 100 }")

    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (4000, 4000))

    command = ("netgen", "sweep", path, "-j", 1, "-o", "out")
    process = start(*command, preexec_fn=limit, env={"PYTHONDONTWRITEBYTECODE": "1"})
    errors = process.communicate()[1]
    assert process.returncode == 2 and "journal.jsonl: File too large" in errors
    saved = Path("out/journal.jsonl").read_bytes().count(b"\n")
    assert 10 < saved < 100 and again(path) == 100 - saved
    assert (
        len([json.loads(line) for line in Path("out/journal.jsonl").read_text().splitlines()])
        == 100
    )


@pytest.mark.parametrize("design", ["typical", "ss"])
def test_an_edit_to_the_corner_of_the_design_is_seen_at_another(own_mirror, design):
    study = {
        "circuit": own_mirror / "mirror.py",
        "process": own_mirror / "fab.toml",
        "design_corner": design,
        "sweep": {"corner": ["ff"]},
    }
    before = netgen.sweep(study, output="out").table
    edit(own_mirror / "generic035.lib", f".lib {design}\n", ".lib unused\n")
    edit(own_mirror / "generic035.lib", ".lib fs\n", f".lib {design}\n")
    after = netgen.sweep(study, output="out").table
    assert after["gain"][0] == before["gain"][0]
    assert after["drift_gain"][0] != before["drift_gain"][0]
