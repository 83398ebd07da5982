"""Child processes that never outlive the run that started them."""

import ctypes
import os
import signal
import subprocess
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

PR_SET_PDEATHSIG = 1


@contextmanager
def child(command: Sequence[str], **options: Any) -> Iterator["subprocess.Popen[bytes]"]:
    """Starts a process in a group of its own, and kills the group when the block ends."""
    if sys.platform == "linux":
        # The kernel then kills the child even if this process dies of SIGKILL.
        prctl = ctypes.CDLL(None).prctl
        options["preexec_fn"] = lambda: prctl(PR_SET_PDEATHSIG, signal.SIGKILL)
    # Two ngspice runs with OpenMP threads slow each other twentyfold; OMP_NUM_THREADS is ignored.
    environment = {**os.environ, "OMP_THREAD_LIMIT": "1", "LC_NUMERIC": "C"}
    environment.pop("SPICE_ASCIIRAWFILE", None)
    options.setdefault("stdin", subprocess.DEVNULL)
    with subprocess.Popen(command, env=environment, start_new_session=True, **options) as process:
        try:
            yield process
        finally:
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(process.pid, signal.SIGKILL)


def describe_exit(status: int) -> str:
    """How a process ended, from its return code."""
    if status < 0:
        return f"was killed by signal {-status} ({signal.strsignal(-status)})"
    return f"exited with status {status}"
