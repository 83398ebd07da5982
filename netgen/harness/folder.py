"""Run folders: what goes into one, and never over a user's own files."""

from collections.abc import Iterable
from functools import cache
from importlib import import_module
from pathlib import Path

from netgen.ground import files, traces
from netgen.ground.errors import InputError, one_line
from netgen.ground.figures import TIME, Curves, Line
from netgen.harness.result import Result, versions
from netgen.report import page
from netgen.spice import runner

MARK = "# Written by netgen: this file repeats the run in its folder.\n"
SPEC, RESULT, REPORT = "spec.toml", "result.json", "report.html"
_OUTPUTS = (
    RESULT,  # removed first and written last, so that it vouches for the rest
    REPORT,
    runner.DECK,
    runner.LOG,
    *(f"{stem}.{kind}" for stem in ("traces", "reference") for kind in ("csv", "parquet")),
)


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


def check(folder: Path) -> None:
    """Refuses a folder that is not free for a run."""
    if not files.can_write_in(folder):
        raise InputError(f"cannot write in {one_line(folder)}; choose another folder with -o")
    spec = folder / SPEC
    if not (spec.is_file() and files.read_text(spec).startswith(MARK)):
        refuse_foreign(folder, (SPEC, *_OUTPUTS))


def begin(folder: Path, spec_text: str) -> None:
    """Clears an earlier run, whose verdict must not outlive it, and writes this run's spec."""
    check(folder)
    create(folder)
    for name in _OUTPUTS:
        (folder / name).unlink(missing_ok=True)
    for plot in folder.glob("traces-[0-9]*.*"):
        if plot.stem.removeprefix("traces-").isdigit() and plot.suffix in (".csv", ".parquet"):
            plot.unlink()
    files.write_text(folder / SPEC, MARK + spec_text)


@cache
def prepare() -> None:
    """Loads the libraries and fonts that `finish` needs: a second that ngspice's run can hide."""
    for name in ("pandas", "pyarrow.csv", "pyarrow.parquet"):
        import_module(name)
    curve = Curves("", TIME, TIME, [Line([0, 1], [0, 1], "a")])
    page.document(page.Page("", "", None, [page.Section(figures=[curve])], versions()))


def finish(folder: Path, result: Result) -> None:
    """Writes a finished run."""
    if result._record.deck is not None:
        files.write_text(folder / runner.DECK, result._record.deck)
    if result._record.log is not None:
        files.write_text(folder / runner.LOG, result._record.log)
    traces.save(result.traces, folder, "traces")
    if result.reference is not None:
        traces.save(result.reference, folder, "reference")
    files.write_text(folder / REPORT, result.to_html())
    files.write_text(folder / RESULT, result.to_json())
