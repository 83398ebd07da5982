"""Runs tasks on this machine: in this process, or in workers that die with it.

A script's workers are fresh interpreters, not `multiprocessing`'s: it needs no `__main__` guard,
and a worker that crashes takes only its own task with it. The command's are forks, if that is safe.
"""

import gc
import hashlib
import json
import os
import signal
import socket
import subprocess
import sys
from collections.abc import Callable, Generator, Iterable
from contextlib import AbstractContextManager, ExitStack, suppress
from functools import cache, partial
from itertools import islice
from multiprocessing.connection import Connection, wait
from pathlib import Path
from typing import TypeVar

from netgen.core import progress
from netgen.core.errors import InputError, SimulationError, one_line
from netgen.harness import forking
from netgen.spice.ngspice import subprocesses

Key = TypeVar("Key")
Task = TypeVar("Task")
Answer = TypeVar("Answer")

MAX_JOBS = 1024
_PACKAGE = Path(__file__).parents[1]
_START = (
    "import json, os, sys; sys.path[:] = json.loads(sys.argv[1]); "
    "os.environ.setdefault('OPENBLAS_NUM_THREADS', '1'); "  # read as NumPy loads
    "from netgen.harness.pool import serve; serve(int(sys.argv[2]))"
)
_STANDARD_ERROR = 2
_GRACE_SECONDS = 1.0


def require_jobs(jobs: int) -> None:
    if isinstance(jobs, bool) or not hasattr(jobs, "__index__") or not 1 <= jobs <= MAX_JOBS:
        raise InputError(f"-j {one_line(jobs)} must be from 1 to {MAX_JOBS}")


@cache
def modules() -> dict[str, bytes]:
    """netgen's Python files. They are read once, as they are imported once."""
    return {p.relative_to(_PACKAGE).as_posix(): p.read_bytes() for p in _PACKAGE.rglob("*.py")}


def _modules_digest() -> str:
    """Tells whether another process on this machine runs the same netgen."""
    return hashlib.sha256(b"".join(data for _, data in sorted(modules().items()))).hexdigest()


class _Note(str):
    """A worker's `progress.note`, which may come before an answer."""


def serve(descriptor: int) -> None:
    """A worker's main loop: receives a function, then answers tasks until the line closes."""
    gc.set_threshold(50_000)  # collecting the libraries' many objects only costs
    for name in ("NUMBA_NUM_THREADS", "OMP_NUM_THREADS"):
        os.environ.setdefault(name, "1")
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that scratch folders go too
    with (
        Connection(descriptor) as line,
        suppress(EOFError, ConnectionError, KeyboardInterrupt),
        progress.noting(lambda message: line.send(_Note(message))),
    ):
        work = line.recv()
        line.send(_modules_digest())
        while True:
            task = line.recv()
            try:
                line.send(work(task))
            except Exception as error:
                line.send(error)
    os._exit(0)  # unloading the scientific libraries would take longer than a small run


def _started(descriptor: int) -> AbstractContextManager["forking.Fork | subprocess.Popen[bytes]"]:
    if forking.is_safe():
        modules()  # read once for all
        return forking.child(partial(serve, descriptor))
    path = json.dumps([str(entry) for entry in sys.path])
    command = [sys.executable, "-c", _START, path, str(descriptor)]
    return subprocesses.child(command, pass_fds=[descriptor], stdout=_STANDARD_ERROR)


class _Child:
    """One worker process."""

    def __init__(self, stack: ExitStack) -> None:
        ours, theirs = socket.socketpair()
        with theirs:
            self._process = stack.enter_context(_started(theirs.fileno()))
        self.line = stack.enter_context(Connection(ours.detach()))
        stack.callback(self._stop)
        self.ready = False

    def send(self, message: object) -> None:
        with suppress(ConnectionError):  # its death shows when the answer is read
            self.line.send(message)

    def ending(self) -> str:
        """How the worker died."""
        self.line.close()
        return subprocesses.describe_exit(self._process.wait())

    def check_start(self) -> None:
        try:
            code = self.line.recv()
        except (EOFError, ConnectionError):
            raise SimulationError(f"a worker {self.ending()} at its start; try -j 1") from None
        if code != _modules_digest():
            raise SimulationError("netgen's files changed since Python started; start it again")
        self.ready = True

    def _stop(self) -> None:
        self._process.terminate()
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(_GRACE_SECONDS)


def answers(
    work: Callable[[Task], Answer],
    tasks: Iterable[tuple[Key, Task]],
    jobs: int,
    lost: Callable[[str], Answer],
) -> Generator[tuple[Key, Answer], None, None]:
    """Each task's key and answer, as they finish. What `work` raises is raised here.

    If a worker dies, `lost` is told how, and gives the answer for its task.
    """
    if jobs == 1:
        yield from ((key, work(task)) for key, task in tasks)
        return
    waiting = iter(tasks)
    busy: dict[Connection, tuple[_Child, Key]] = {}

    def give(child: _Child, key: Key, task: Task) -> None:
        if not child.ready:
            child.send(work)
        child.send(task)
        busy[child.line] = child, key

    with ExitStack() as stack:
        # All start before any is sent to, since a long message blocks until it is read.
        for child, (key, task) in [(_Child(stack), first) for first in islice(waiting, jobs)]:
            give(child, key, task)
        while busy:
            ready = wait(list(busy))
            for child, key in [held for line, held in busy.items() if line in ready]:
                if not child.ready:
                    child.check_start()
                    continue
                line = child.line
                try:
                    answer = line.recv()
                except (EOFError, OSError):
                    answer = lost(child.ending())
                if isinstance(answer, _Note):
                    progress.note(str(answer))
                    continue
                del busy[line]
                if isinstance(answer, Exception):
                    raise answer
                yield key, answer
                if following := next(waiting, None):
                    give(_Child(stack) if child.line.closed else child, *following)
