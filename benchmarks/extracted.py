"""What netgen adds to ngspice on an extracted netlist of 10,000 elements."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from benchmarks.ratio import Ratio, in_turn
from netgen.core import files
from netgen.spice.ngspice import runner

STAGES, CHAINS = 25, 40  # an inverter and its wiring are ten elements
ROUNDS = 5  # ngspice's own time moves by more than netgen adds to it


def _stage(chain: int, stage: int) -> Iterator[str]:
    """As a layout's extractor writes it: flat, with a resistance and capacitances on each net."""
    at = f"{chain}_{stage}"
    gate, out, wire = f"a_{at}#" if stage else "in", f"d_{at}#", f"w_{at}#"
    after = f"a_{chain}_{stage + 1}#"
    yield f"Mn{at} {out} {gate} 0 0 generic035_n w=1u l=0.5u ad=0.85p pd=3.7u as=0.85p ps=3.7u"
    yield f"Mp{at} {out} {gate} vdd vdd generic035_p w=2u l=0.5u ad=1.7p pd=5.7u as=1.7p ps=5.7u"
    yield from (f"Ra{at} {out} {wire} 12", f"Rb{at} {wire} {after} 9")
    pairs = [(out, 0), (wire, 0), (after, 0), (out, gate), (wire, "vdd"), (after, gate)]
    for n, (a, b) in enumerate(pairs):
        yield f"C{n}_{at} {a} {b} {0.2 + 0.1 * n + 0.01 * chain:.2f}f"


def deck() -> str:
    end = f"a_0_{STAGES}#"
    lines = [
        "Inverter chains, as extracted",
        f".lib {files.bundled('models') / 'generic035.lib'} typical",
        ".param high=3.3\nVdd vdd 0 {high}\nVin in 0 pulse(0 {high} 1n 0.2n 0.2n 5n 10n)",
        *(line for c in range(CHAINS) for s in range(STAGES) for line in _stage(c, s)),
        f".save v(in) v({end}) i(vdd)\n.tran 20p 20n",
        f".meas tran delay trig v(in) val=1.5 rise=1 targ v({end}) val=1.5 fall=1\n.end\n",
    ]
    return "\n".join(lines)


def measure() -> Iterator[Ratio]:
    """Each run of netgen is held against bare ngspice on the very deck that it ran."""
    changed = ["--set", "high=3", "--temp", "70", "--corner", "ss", "--mismatch"]
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "chip.spice").write_text(deck(), encoding="utf-8")
        environment = os.environ | {"OMP_THREAD_LIMIT": "1"}
        run = partial(subprocess.run, check=True, capture_output=True, cwd=folder, env=environment)
        command = [sys.executable, "-m", "netgen", "run", "chip.spice", "-o", "out"]
        for what, options in (("as written", []), ("with " + " ".join(changed), changed)):
            sides = [*command, *options], [runner.executable(), "-n", "-b", "out/deck.cir"]
            whole, bare = in_turn(ROUNDS, *(partial(run, side) for side in sides))
            detail = f"{whole:.1f} s against {bare:.1f} s"
            yield Ratio(f"10,000 elements, {what}", whole / bare, detail, at_most=1.2)
