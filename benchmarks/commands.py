"""The everyday commands, whole and warm: start-up, simulation, checks, files and report."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial

from benchmarks.ratio import Ratio, in_turn
from netgen.spice.ngspice import runner

ROUNDS = 7


def measure() -> Iterator[Ratio]:
    ngspice = [runner.executable(), "-n", "-b", "-r", "bare.raw", "out/deck.cir"]
    imports = [sys.executable, "-c", "import pandas, matplotlib.pyplot"]
    cases = [
        ("array --n 10", "bare ngspice on its deck", ngspice, 2),
        ("dpi", "importing pandas and pyplot", imports, 1.2),
    ]
    with tempfile.TemporaryDirectory() as folder:
        environment = os.environ | {"OMP_THREAD_LIMIT": "1"}
        environment.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed netgen has its bytecode
        run = partial(subprocess.run, check=True, capture_output=True, cwd=folder, env=environment)
        for circuit, other, opponent, limit in cases:
            command = [sys.executable, "-m", "netgen", "compare", *circuit.split(), "-o", "out"]
            run(command)  # fills the caches
            ours, theirs = in_turn(ROUNDS, partial(run, command), partial(run, opponent))
            detail = f"{ours:.2f} s with the report, against {theirs:.2f} s"
            yield Ratio(f"compare {circuit}, over {other}", ours / theirs, detail, at_most=limit)
