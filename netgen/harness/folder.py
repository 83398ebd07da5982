"""Run folders: what goes into one, and never over a user's own files."""

import re
import shutil
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from importlib import import_module
from pathlib import Path

from netgen.core import files, keeping, traces
from netgen.core.errors import InputError, SimulationError, TimedOut, one_line
from netgen.core.traces import Traces
from netgen.harness.result import Result, versions
from netgen.report import page
from netgen.spice.ngspice import runner

MARK = "# Written by netgen: this file repeats the run in its folder.\n"
SPEC, RESULT, REPORT = "spec.toml", "result.json", "report.html"
WRITTEN, FAILED_BENCH = "written", "failed-bench"
PREVIOUS, UNFINISHED = "previous", "unfinished"  # run folders inside a run folder
_TABLE = re.compile(r"(traces(-[0-9]+)?|reference|transistors|contributors)\.(csv|parquet)")
_DECK_SUM = f"# Of {runner.DECK}: "


def create(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"cannot use {one_line(folder)} as the output folder: {error.strerror}"
        ) from None


def refuse_foreign(folder: Path, names: Iterable[str]) -> None:
    """Refuses a folder that holds any of `names`; for a folder that netgen did not write."""
    for name in names:
        if (folder / name).exists():
            raise InputError(
                f"{one_line(folder / name)} is not from an earlier run of this kind and would be "
                "overwritten; choose another folder with -o"
            )


def _holds_a_run(folder: Path) -> bool:
    return (folder / SPEC).is_file() and files.read_text(folder / SPEC).startswith(MARK)


def _contents(folder: Path) -> list[Path]:
    """The files that belong to a run. result.json is first: it vouches for the rest."""
    named = [folder / name for name in (RESULT, REPORT, runner.DECK, runner.LOG, keeping.LISTING)]
    tables = [path for path in folder.glob("*") if _TABLE.fullmatch(path.name)]
    nested = [path for name in (WRITTEN, FAILED_BENCH) for path in (folder / name).rglob("*")]
    return [path for path in (*named, *tables, *nested, folder / SPEC) if path.is_file()]


def owns(folder: Path, path: Path) -> bool:
    """Whether a run in `folder` would replace or remove the file."""
    places = (folder, folder / PREVIOUS, folder / UNFINISHED)
    return path.resolve() in (each.resolve() for place in places for each in _contents(place))


def check(folder: Path) -> None:
    """Refuses a folder that is not free for a run."""
    if not files.can_write_in(folder):
        raise InputError(f"cannot write in {one_line(folder)}; choose another folder with -o")
    for place in (folder, folder / PREVIOUS, folder / UNFINISHED):
        if not _holds_a_run(place):
            held = (str(path.relative_to(place)) for path in _contents(place))
            refuse_foreign(place, (SPEC, RESULT, REPORT, *held))


def _edited(folder: Path) -> list[Path]:
    """The files of a run that are no longer as netgen wrote them, or may not be."""
    spec, deck = folder / SPEC, folder / runner.DECK
    text, finished = keeping.text_of(spec), (folder / RESULT).exists()
    ours = {spec: keeping.is_sealed(text)}
    ours[deck] = _DECK_SUM + keeping.checksum(keeping.text_of(deck)) in text
    if not finished:  # a failed run has no list of its files
        logs = [folder / runner.LOG, *(folder / FAILED_BENCH).glob("*")]
        ours |= dict.fromkeys(logs, True)
    ours[folder / keeping.LISTING] = True
    return [path for path in keeping.unlisted(folder, _contents(folder)) if not ours.get(path)]


def _move(source: Path, target: Path | None) -> None:
    """Moves a run's files to a folder that holds no run; without a target, removes them."""
    for path in reversed(_contents(source)) if target else _contents(source):
        if target:
            moved = target / path.relative_to(source)
            moved.parent.mkdir(parents=True, exist_ok=True)
            shutil.move(path, moved)
        else:
            path.unlink()
        with suppress(OSError):  # a subfolder goes with its last file
            for parent in path.relative_to(source).parents[:-1]:
                (source / parent).rmdir()


def _clear(folder: Path, *places: Path) -> list[str]:
    """Removes the runs in `places`, keeping edited files in `folder`. Returns the warnings."""
    warnings = [keeping.set_aside(path, folder) for place in places for path in _edited(place)]
    for place in places:
        _move(place, None)
        if place != folder:
            with suppress(OSError):
                place.rmdir()
    return warnings


def _write_spec(folder: Path, spec_text: str) -> None:
    """Writes spec.toml, with its own checksum and the deck's."""
    deck = keeping.text_of(folder / runner.DECK)
    deck_sum = f"{_DECK_SUM}{keeping.checksum(deck)}\n" if deck else ""
    files.write_text(folder / SPEC, keeping.seal(MARK + deck_sum + spec_text))


def _keep_failure(scratch: Path, folder: Path, unfinished: bool) -> tuple[Path, list[str]]:
    """Stores the deck and log of a run that has no result. Returns where, and what to tell."""
    check(folder)
    finished = (folder / RESULT).is_file()
    if finished and unfinished:
        target = folder / UNFINISHED
        notes = [f"the earlier run in {one_line(folder)} is untouched", *_clear(folder, target)]
    elif finished:  # its verdict must not be taken for this run's
        target, notes = folder, _clear(folder, folder / PREVIOUS, folder / UNFINISHED)
        _move(folder, folder / PREVIOUS)
        notes.append(f"the earlier run is now in {one_line(folder / PREVIOUS)}")
    else:
        target, notes = folder, _clear(folder, folder)
    _move(scratch, target)
    return target, notes


@contextmanager
def attempt(folder: Path | None, spec_text: str) -> Iterator[Path | None]:
    """Yields a scratch folder for a run's deck and log, which reach `folder` if the run fails."""
    if folder is None:
        yield None
        return
    check(folder)
    with tempfile.TemporaryDirectory(prefix="netgen-") as name:
        try:
            yield Path(name)
        except BaseException as error:
            failed = isinstance(error, SimulationError)
            if not failed and (isinstance(error, InputError) or not _contents(Path(name))):
                raise
            with keeping.uninterrupted():
                _write_spec(Path(name), spec_text)
                unfinished = not failed or isinstance(error, TimedOut)
                target, notes = _keep_failure(Path(name), folder, unfinished)
            if not failed:
                raise
            raise type(error)("; ".join([str(error).replace(name, str(target)), *notes])) from None


def prepare(report: bool) -> None:
    """Loads the libraries and fonts that `save` needs: a second that ngspice's run can hide."""
    for name in ("pandas", "pyarrow.csv", "quantiphy"):
        import_module(name)
    versions()
    if report:
        page.prepare()


def to_open(folder: Path, report: bool) -> Path:
    """The file that a user opens first."""
    return folder / (REPORT if report else RESULT)


def save(
    folder: Path,
    spec_text: str,
    result: Result,
    tables: Mapping[str, Traces] | None = None,
    written: Mapping[str, Path | bytes] | None = None,
    *,
    report: bool,
) -> None:
    """Writes a finished run. An earlier one stays whole until every new file is ready.

    `tables` are further traces by their file's stem, and `written` the files that a deck wrote.
    """
    check(folder)
    create(folder)
    record = result._record
    with tempfile.TemporaryDirectory(prefix=".netgen-", dir=folder) as name:
        staged = Path(name)
        for file, text in ((runner.DECK, record.deck), (runner.LOG, record.log)):
            if text is not None:
                files.write_text(staged / file, text)
        every = {"traces": result.traces, "reference": result.reference}
        every |= record.tables if tables is None else tables
        for stem, table in every.items():
            if table is not None:
                traces.save(table, staged, stem)
        for file, content in (written or record.written).items():
            copy = staged / WRITTEN / file
            copy.parent.mkdir(parents=True, exist_ok=True)
            if isinstance(content, Path):
                shutil.copyfile(content, copy)
            else:
                copy.write_bytes(content)
        if report:
            files.write_text(staged / REPORT, result.to_html())
        with keeping.uninterrupted():
            record.warnings += _clear(folder, folder, folder / PREVIOUS, folder / UNFINISHED)
            files.write_text(staged / RESULT, result.to_json())
            _write_spec(staged, spec_text)
            keeping.list_files(staged, _contents(staged))
            _move(staged, folder)
