"""A command's peak memory.

A child starts with its parent's high-water mark, so a small process stands between the two.
"""

import subprocess
import sys

_BETWEEN = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def start(command: list[str]) -> "subprocess.Popen[bytes]":
    return subprocess.Popen([sys.executable, "-c", _BETWEEN, *command], stdout=subprocess.PIPE)


def megabytes(started: "subprocess.Popen[bytes]") -> float:
    """Waits for the command, which must succeed."""
    peak, _ = started.communicate()
    if started.returncode:
        raise AssertionError("the command failed")
    return int(peak) * (1 if sys.platform == "darwin" else 1024) / 1e6
