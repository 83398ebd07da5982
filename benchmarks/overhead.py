"""What `netgen run` adds to ngspice: start-up, the deck, the checks, the files and the report."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial

from benchmarks.ratio import Ratio, in_turn
from netgen.spice.ngspice import runner

ROUNDS = 5


def measure() -> Iterator[Ratio]:
    with tempfile.TemporaryDirectory() as folder:
        environment = os.environ | {"OMP_THREAD_LIMIT": "1"}
        run = partial(subprocess.run, check=True, capture_output=True, cwd=folder, env=environment)
        command = [sys.executable, "-m", "netgen"]
        run([*command, "run", "array", "--n", "2x2", "-o", "warm"])  # fills the caches
        ours = [*command, "run", "array", "--n", "8x8", "-o", "out"]
        ngspice = [runner.executable(), "-n", "-b", "-r", "bare.raw", "out/deck.cir"]
        whole, bare = in_turn(ROUNDS, partial(run, ours), partial(run, ngspice))
    detail = f"{whole:.1f} s against {bare:.1f} s"
    yield Ratio("netgen run against bare ngspice, 8×8", whole / bare, detail, at_most=1.15)
