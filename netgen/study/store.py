"""A study's output folder: whose it is, and the journal of the runs that have finished."""

import hashlib
import json
import re
import shutil
from collections.abc import Callable, Iterator, Mapping, Set
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import filelock

from netgen.ground import files
from netgen.ground.errors import InputError, one_line
from netgen.harness import folder
from netgen.study.work import Outcome

FORMAT = 1
STUDY, RESULTS, YIELDS, FAILED = "study.toml", "results.csv", "yields.csv", "failed"
STATE, JOURNAL, LOCK = "state.json", "journal.jsonl", ".lock"
# result.json is removed first and written last, so that it vouches for the rest.
OUTPUTS = (folder.RESULT, folder.REPORT, RESULTS, YIELDS)

_KEPT_NAME = re.compile(r"[0-9a-f]{12}")
_SPARE_LINES = 10_000


def kept_folder(key: str) -> str:
    """Where a failed run's files are, inside the study's folder."""
    return f"{FAILED}/{key[:12]}"


class Journal:
    """Outcomes by key, a line each. Lines are only added, so a crash can tear only the last."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._offsets: dict[str, int] = {}
        self._errors: set[str] = set()
        self._end = 0
        path.touch()
        with path.open("rb") as file:
            for line in file:
                if not line.endswith(b"\n"):
                    break
                with suppress(ValueError, TypeError, KeyError, AttributeError):
                    record = json.loads(line)
                    self._note(record.pop("key"), Outcome(**record))
                self._end += len(line)
        self._file = path.open("r+b", buffering=0)
        self._file.truncate(self._end)

    def _note(self, key: str, outcome: Outcome) -> None:
        self._offsets[key] = self._end
        (self._errors.add if outcome.error else self._errors.discard)(key)

    @property
    def is_empty(self) -> bool:
        return not self._offsets

    def has_result(self, key: str) -> bool:
        """Errors are tried again: a time limit or a full disk may not come back."""
        return key in self._offsets and key not in self._errors

    def add(self, key: str, outcome: Outcome) -> None:
        record = {"key": key, **{name: value for name, value in vars(outcome).items() if value}}
        line = json.dumps(record, separators=(",", ":")).encode() + b"\n"
        self._file.seek(self._end)
        written = 0
        try:
            while written < len(line):
                written += self._file.write(line[written:])
        except OSError as error:
            raise OSError(error.errno, error.strerror, str(self._path)) from None
        self._note(key, outcome)
        self._end += len(line)

    def read(self, keys: Iterator[str]) -> Iterator[tuple[str, Outcome]]:
        with self._path.open("rb") as file:
            for key in keys:
                file.seek(self._offsets[key])
                record = json.loads(file.readline())
                yield record.pop("key"), Outcome(**record)

    def close(self) -> None:
        self._file.close()

    def trim(self, keys: Iterator[str], count: int) -> None:
        """Closes the journal, and drops all other runs if they have come to outweigh these."""
        self.close()
        if len(self._offsets) - count > max(count, _SPARE_LINES):
            with (
                self._path.open("rb") as old,
                files.replacing(self._path) as scratch,
                scratch.open("wb") as new,
            ):
                for key in keys:
                    old.seek(self._offsets[key])
                    new.write(old.readline())


def _digest(path: Path) -> str | None:
    return hashlib.sha256(path.read_bytes()).hexdigest() if path.is_file() else None


class Store:
    """A folder that this command alone is using. See `opened`."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.state: dict[str, Any] = {}
        with suppress(OSError, ValueError):
            state = json.loads((path / STATE).read_bytes())
            self.state = state if isinstance(state, dict) and "netgen_study" in state else {}
        with files.blame(path / STATE):
            files.take_format(dict(self.state), FORMAT)

    def _save(self, **changes: Any) -> None:
        self.state |= {"format": FORMAT, **changes}
        files.write_text(self.path / STATE, json.dumps(self.state, indent=2) + "\n")

    def claim(self, identity: str, definition: str, source: Path | None, overwrite: bool) -> bool:
        """Refuses a folder that is not this study's. Says whether it holds another version."""
        inside = source is not None and source.resolve() == (self.path / STUDY).resolve()
        if not self.state:
            ours = (STATE, JOURNAL, FAILED, folder.SPEC, *OUTPUTS, *([] if inside else [STUDY]))
            folder.refuse_foreign(self.path, ours)
        edited = bool(self.state) and self.state.get("definition") != definition
        if edited and self.state["netgen_study"] != identity and not (overwrite or inside):
            raise InputError(
                f"{one_line(self.path)} holds the results of another study; choose another "
                "folder with -o, or replace them with --overwrite"
            )
        replaces = edited and (self.path / RESULTS).exists()
        if edited or not self.state:
            self.withdraw()
            self._save(netgen_study=identity, definition=definition)
        return replaces

    def is_finished(self, digest: str) -> bool:
        """Whether the outputs are whole, and are those of the study with this digest."""
        found = {name: _digest(self.path / name) for name in OUTPUTS}
        return self.state.get("finished") == {"study": digest, **found}

    def withdraw(self) -> None:
        """Removes outputs that are out of date, so that no stale verdict is left to be read."""
        for name in OUTPUTS:
            (self.path / name).unlink(missing_ok=True)

    def keep(self, key: str, outcome: Outcome) -> Outcome:
        """Writes a failed run's files; what is left of the outcome goes in the journal."""
        for name, text in outcome.kept.items():
            path = self.path / kept_folder(key) / name
            path.parent.mkdir(parents=True, exist_ok=True)
            files.write_text(path, text)
        return replace(outcome, kept={})

    def finish(self, digest: str | None, outputs: Mapping[str, str], kept: Set[str]) -> None:
        """Writes the outputs. Without a digest, the next command will not take them as final."""
        for path in (self.path / FAILED).glob("*"):
            if _KEPT_NAME.fullmatch(path.name) and f"{FAILED}/{path.name}" not in kept:
                shutil.rmtree(path, ignore_errors=True)
        for name in filter(outputs.__contains__, reversed(OUTPUTS)):
            files.write_text(self.path / name, outputs[name])
        self._save(finished={"study": digest, **{n: _digest(self.path / n) for n in OUTPUTS}})


@contextmanager
def opened(path: Path, notify: Callable[[str], None]) -> Iterator[Store]:
    """Waits for any other command that uses the folder. The lock dies with its process."""
    folder.create(path)
    lock = filelock.FileLock(path / LOCK)
    try:
        lock.acquire(timeout=0)
    except filelock.Timeout:
        notify(f"another command is using {one_line(path)}; waiting for it")
        lock.acquire()
    try:
        yield Store(path)
    finally:
        lock.release()
