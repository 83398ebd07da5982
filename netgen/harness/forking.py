"""Workers as forks of the command, which spares each of them half a second of imports."""

import ctypes
import gc
import os
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import Context
from pathlib import Path

from netgen.spice.ngspice.subprocesses import PR_SET_PDEATHSIG

_POLL_SECONDS = 0.002
_allowed = False


def allow() -> None:
    """For the command alone: a user's script or notebook may hold anything."""
    global _allowed
    _allowed = True


def is_safe() -> bool:
    """Only on Linux, and while there is no other thread, whose locks a fork would inherit."""
    with suppress(OSError):
        return _allowed and len(list(Path("/proc/self/task").iterdir())) == 1
    return False


class Fork:
    """What `pool` uses of a `subprocess.Popen`."""

    def __init__(self, pid: int) -> None:
        self._pid, self._status = pid, list[int]()

    def terminate(self) -> None:
        if not self._status:
            os.kill(self._pid, signal.SIGTERM)

    def wait(self, timeout: float | None = None) -> int:
        begun = time.monotonic()
        while not self._status:
            ended, status = os.waitpid(self._pid, os.WNOHANG)
            if ended:
                self._status.append(os.waitstatus_to_exitcode(status))
            elif timeout is not None and time.monotonic() - begun > timeout:
                raise subprocess.TimeoutExpired("worker", timeout)
            else:
                time.sleep(_POLL_SECONDS)
        return self._status[0]


def _detach() -> None:
    """As `subprocesses.child` starts a process, with its output on standard error."""
    os.setsid()
    ctypes.CDLL(None).prctl(PR_SET_PDEATHSIG, signal.SIGKILL)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    sys.stdout = sys.stderr = sys.__stderr__
    gc.freeze()


@contextmanager
def child(work: Callable[[], None]) -> Iterator[Fork]:
    """Does `work` in a fork with a process group of its own, which ends with the block."""
    if not (pid := os.fork()):
        try:
            _detach()
            Context().run(work)
        finally:
            os._exit(1)
    fork = Fork(pid)
    try:
        yield fork
    finally:
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(pid, signal.SIGKILL)
        fork.terminate()  # in case it had no group yet
        fork.wait()
