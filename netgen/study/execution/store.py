"""A study's output folder: which study owns it, and how its files are replaced."""

import csv
import hashlib
import io
import json
import re
import shutil
from collections.abc import Callable, Iterator, Mapping, Set
from contextlib import contextmanager, suppress
from dataclasses import replace
from itertools import count
from pathlib import Path
from typing import TypedDict

import filelock

from netgen.core import cache, files, keeping
from netgen.core.errors import InputError, one_line
from netgen.harness import folder
from netgen.spice.ngspice import runner
from netgen.study.execution.journal import JournalEntry

FORMAT = 1
STUDY, RESULTS, YIELDS, FAILED = "study.toml", "results.csv", "yields.csv", "failed"
STATE, JOURNAL, LOCK = "state.json", "journal.jsonl", ".lock"
# result.json is removed first and written last, so that it vouches for the rest.
OUTPUTS = (folder.RESULT, folder.REPORT, RESULTS, YIELDS)
CHIPS = "chips.csv"  # sign-off's, beside the others

_KEPT_FOLDER = re.compile(rf"{FAILED}/[0-9a-f]{{12}}")
_COMMENTS = {".toml": "#", ".cir": "*"}  # of the files that users edit


def kept_folder(key: str) -> str:
    """Where a failed run's files are, inside the study's folder."""
    return f"{FAILED}/{key[:12]}"


def _digest(path: Path) -> str | None:
    return hashlib.sha256(path.read_bytes()).hexdigest() if path.is_file() else None


def _is_untouched(path: Path) -> bool:
    return path.name == runner.LOG or keeping.is_sealed(keeping.text_of(path))


def _loses_results(earlier: str, later: str) -> bool:
    """Whether one results.csv has a measurement or a verdict that the next does not repeat."""
    old, new = (csv.DictReader(io.StringIO(text)) for text in (earlier, later))
    try:
        if "status" not in (header := old.fieldnames or ()):
            return True
        names = [name for name in header if name not in ("status", "reason", "folder")]
        statuses = {tuple(map(row.get, names)): row["status"] for row in new}
        for row in old:
            now = statuses.get(tuple(map(row.get, names)))
            if row["status"] != "error" and (not now or row["status"] not in ("done", now)):
                return True
    except csv.Error:
        return True
    return False


class State(TypedDict, total=False):
    """The content of state.json. All but `format` and `errors` are digests."""

    format: int
    netgen_study: str  # of what tells the folder's study from others
    definition: str
    errors: int
    finished: dict[str, str | None]  # of the study, and of each output


class Store:
    """A folder that this command alone is using. See `opened`.

    A finished study's outputs stay as they are until the next one's are ready.
    """

    def __init__(self, path: Path, notify: Callable[[str], None], chips: bool = False) -> None:
        self.path, self._notify = path, notify
        self.errors = 0  # runs of this command's studies that gave no result
        self._claim = State()
        self.state = State()
        with suppress(OSError, ValueError):
            self.state = json.loads((path / STATE).read_bytes())
        if not isinstance(self.state, dict) or "netgen_study" not in self.state:
            self.state = State()
        with files.blame(path / STATE):
            files.take_format(dict(self.state), FORMAT)
        had_chips = (self.state.get("finished") or {}).get(CHIPS)
        self._outputs = (*OUTPUTS, CHIPS) if chips or had_chips else OUTPUTS

    def _save(self, changes: State) -> None:
        self.state |= State(format=FORMAT) | changes
        files.write_text(self.path / STATE, json.dumps(self.state, indent=2) + "\n")

    @property
    def _has_outputs(self) -> bool:
        return any((self.path / name).exists() for name in self._outputs)

    def claim(self, identity: str, definition: str, source: Path | None, overwrite: bool) -> None:
        """Refuses a folder that is not this study's."""
        inside = source is not None and source.resolve() == (self.path / STUDY).resolve()
        if not self.state:
            ours = [STATE, JOURNAL, FAILED, folder.SPEC, *self._outputs, *[STUDY] * (not inside)]
            folder.refuse_foreign(self.path, ours)
        edited = bool(self.state) and self.state.get("definition") != definition
        if edited and self.state["netgen_study"] != identity and not (overwrite or inside):
            raise InputError(
                f"{one_line(self.path)} holds the results of another study; choose another "
                "folder with -o, or replace them with --overwrite"
            )
        self._claim = {"netgen_study": identity, "definition": definition}
        if edited and self._has_outputs:
            self._notify(
                f"the study has changed: replacing the earlier results in {one_line(self.path)} "
                "when it has finished, and keeping a copy of any that it does not repeat"
            )

    def _digests(self, study: str | None) -> dict[str, str | None]:
        found = {name: _digest(self.path / name) for name in self._outputs}
        return {"study": study, **{n: d for n, d in found.items() if d or n in OUTPUTS}}

    def is_finished(self, digest: str) -> bool:
        """Whether the outputs are those of the study with this digest, and whole with a report."""
        found = self._digests(digest)
        return self.state.get("finished") == found and found[folder.REPORT] is not None

    def _write(self, path: Path, text: str) -> None:
        """Writes a file, after setting aside a spec, study or deck that the user has edited."""
        if path.suffix not in _COMMENTS:
            return files.write_text(path, text)

        def is_ours(held: str) -> bool:  # earlier versions wrote no checksum
            same = held == text or cache.key(held) == self.state.get("definition")
            return same or keeping.is_sealed(held)

        for warning in keeping.write(path, keeping.seal(text, _COMMENTS[path.suffix]), is_ours):
            self._notify(warning)

    def _take(self, inputs: Mapping[str, str]) -> None:
        if not self.state:
            self._save(self._claim)
        for name, text in inputs.items():
            self._write(self.path / name, text)
        if folder.SPEC not in inputs and _is_untouched(self.path / folder.SPEC):
            (self.path / folder.SPEC).unlink()
        self._save(self._claim)

    def begin(self, inputs: Mapping[str, str]) -> None:
        """Writes the files that repeat the study, unless an earlier one's outputs need theirs."""
        if not self._has_outputs:
            self._take(inputs)

    def keep(self, key: str, entry: JournalEntry) -> JournalEntry:
        """Writes a failed run's files; returns the entry without them, for the journal."""
        for name, text in entry.kept.items():
            path = self.path / kept_folder(key) / name
            path.parent.mkdir(parents=True, exist_ok=True)
            self._write(path, text)
        return replace(entry, kept={})

    def _tables(self) -> dict[str, str]:
        """The earlier study's tables of runs."""
        chips = [CHIPS] * (CHIPS in self._outputs and (self.path / CHIPS).exists())
        return {name: keeping.text_of(self.path / name) for name in (RESULTS, *chips)}

    def _copy_earlier(self, inputs: Mapping[str, str]) -> None:
        copy = next(p for p in (self.path / f"kept-{n}" for n in count(1)) if not p.exists())
        copy.mkdir()
        failed = _KEPT_FOLDER.findall("".join(self._tables().values()))
        for name in {*self._outputs, *inputs, folder.SPEC, *failed}:
            if (path := self.path / name).exists():
                (shutil.copytree if path.is_dir() else shutil.copy2)(path, copy / name)
        self._notify(f"the earlier results are kept in {one_line(copy)}")

    def finish(
        self,
        digest: str | None,
        inputs: Mapping[str, str],
        outputs: Mapping[str, str],
        kept: Set[str],
    ) -> None:
        """Writes the outputs. Without a digest, the next command will not take them as final.

        Earlier ones are copied first, if a change to the study or a new error would lose results.
        """
        before = self.state.get("finished") or {}
        same = self.state.get("definition") == self._claim["definition"]
        at_risk = self._has_outputs and (not same or self.errors > self.state.get("errors", 0))
        with keeping.uninterrupted():
            tables = self._tables() if at_risk else {}
            if any(_loses_results(text, outputs.get(name, "")) for name, text in tables.items()):
                self._copy_earlier(inputs)
            else:
                for name in self._outputs:
                    if _digest(self.path / name) not in (None, before.get(name)):
                        self._notify(keeping.set_aside(self.path / name))
            for name in self._outputs:
                (self.path / name).unlink(missing_ok=True)
            self._claim["errors"] = self.errors
            self._take(inputs)
            for name in filter(outputs.__contains__, reversed(self._outputs)):
                files.write_text(self.path / name, outputs[name])
            self._save({"finished": self._digests(digest)})
        for path in (self.path / FAILED).glob("*/"):
            stale = (name := f"{FAILED}/{path.name}") not in kept and _KEPT_FOLDER.fullmatch(name)
            if stale and all(_is_untouched(p) for p in path.rglob("*") if p.is_file()):
                shutil.rmtree(path, ignore_errors=True)


@contextmanager
def opened(path: Path, notify: Callable[[str], None], chips: bool = False) -> Iterator[Store]:
    """Waits for any other command that uses the folder. The lock dies with its process."""
    folder.create(path)
    lock = filelock.FileLock(path / LOCK)
    try:
        lock.acquire(timeout=0)
    except filelock.Timeout:
        notify(f"another command is using {one_line(path)}; waiting for it")
        lock.acquire()
    try:
        yield Store(path, notify, chips)
    finally:
        lock.release()
