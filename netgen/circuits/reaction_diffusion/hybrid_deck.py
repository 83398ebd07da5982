"""The part of the array that the hybrid engine gives to ngspice."""

from dataclasses import dataclass, replace

import numpy as np

from netgen.circuits.reaction_diffusion import netlist
from netgen.circuits.reaction_diffusion.netlist import Instance
from netgen.circuits.reaction_diffusion.spec import Medium
from netgen.ground.errors import InputError
from netgen.ground.traces import Array
from netgen.spice.lab import Lab
from netgen.spice.netlist import Netlist, Tran

MAX_SELECTED = 32 * 32
_SHARE_OF_A_LAG = 0.5


@dataclass(frozen=True)
class Patch:
    """The selected cells' netlist. Its probes are their nodes: every vu, then every vv.

    `sources` maps each external source to its first voltage, and `rim` says which of the
    array's flattened states each one follows.
    """

    netlist: Netlist
    sources: dict[str, float]
    rim: Array


def _with_neighbours(cells: Array) -> Array:
    """Across the edges too, which costs nothing where they are not joined."""
    moved = [np.roll(cells, shift, axis) for shift in (-1, 1) for axis in (0, 1)]
    return np.flatnonzero(np.any([cells, *moved], axis=0))


def _transient(spec: Medium, alpha: float) -> Tran:
    """ngspice cannot see a neighbour's move coming, so a step must be short of a link's lag."""
    usual = netlist.transient(spec, spec.duration)
    rate = alpha * max(spec.i_du / spec.c_u, spec.i_dv / spec.c_v) / _SHARE_OF_A_LAG
    return replace(usual, max_step=1 / max(rate, 1 / (usual.max_step or usual.stop)))


def patch(spec: Medium, lab: Lab, cells: Array, alpha: float) -> Patch:
    """Instances keep the names that they have in the whole deck, and so their mismatch.

    A neighbour's link is placed too, since its gate is part of the load on a selected node.
    """
    if (count := np.count_nonzero(cells)) > MAX_SELECTED:
        raise InputError(
            f"--spice-cells selects {count:,} cells; the limit is {MAX_SELECTED:,}. "
            "Select fewer, or use --engine spice"
        )
    netlist.check(spec, lab)
    nodes = netlist.nodes(spec)
    own = [nodes[k] for k in np.flatnonzero([cells, cells])]
    inside, near = set(own), _with_neighbours(cells)
    placed = [
        part for part in netlist.instances(spec, near.tolist()) if inside.intersection(part.nodes)
    ]
    outside = {node for part in placed for node in part.nodes} - inside
    rim = [k for k in (*near, *(near + cells.size)) if nodes[k] in outside]
    placed += [Instance(f"V{nodes[k]}", (nodes[k], "vss"), "source") for k in rim]

    values = netlist.values(spec, lab, placed)
    sources = {f"v.xarray.v{nodes[k]}": values["initial"][k][1] for k in rim}
    values["initial"] = [pair for pair in values["initial"] if pair[0] in inside]
    values["tails"] = {**values["tails"], "source": "external"}
    probes = {node: f"v(xarray.{node})" for node in own}
    analysis = _transient(spec, alpha)
    part = Netlist("reaction_diffusion/hybrid.j2", values, analysis, probes, netlist.options(spec))
    return Patch(part, sources, np.array(rim, dtype=int))
