"""Benches that hold the nodes of several blocks at once, and read the currents into them."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from netgen.circuits.reaction_diffusion import netlist
from netgen.circuits.reaction_diffusion.spec import Medium
from netgen.ground.traces import Array, Columns
from netgen.spice.lab import Lab
from netgen.spice.netlist import Analysis, Netlist, Tran

# "cell", "link_u" or "link_v", and the sources on its two nodes
Block = tuple[str, str, str]
Points = Sequence[tuple[float, float]]


def bench(
    spec: Medium,
    lab: Lab,
    blocks: Sequence[Block],
    sources: Mapping[str, Points],
    analysis: Analysis,
    rigs: int = 1,
) -> Netlist:
    """`rigs` copies of the blocks and their bias. Sources follow time, or a sweep of vindex."""
    single = netlist.clamped(spec, lab, "cell", analysis)
    timed = isinstance(analysis, Tran)
    values = {**single.values, "blocks": blocks, "sources": sources, "rigs": rigs, "timed": timed}
    probes = {
        f"{rig}_{block}_{node}": f"i(v.xrig{rig}.v{node}{block})"
        for rig in range(rigs)
        for block in range(len(blocks))
        for node in "ab"
    }
    return replace(single, template="reaction_diffusion/rigs.j2", values=values, probes=probes)


def currents(columns: Columns, blocks: int) -> Array:
    """A bench's result as rigs × blocks × 2 nodes × points."""
    _, *probed = columns.values()
    return np.array(probed).reshape(-1, blocks, 2, len(probed[0]))
