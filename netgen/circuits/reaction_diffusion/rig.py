"""Benches that hold the nodes of several blocks at once, and read the currents into them."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from markupsafe import Markup

from netgen.circuits.reaction_diffusion import netlist
from netgen.circuits.reaction_diffusion.spec import Medium
from netgen.ground.traces import Array, Columns
from netgen.spice import hierarchy, mismatch, render
from netgen.spice.hierarchy import Transistor
from netgen.spice.lab import Lab
from netgen.spice.netlist import Analysis, Dc, Netlist, Tran

# "cell", "link_u" or "link_v", and the sources on its two nodes
Block = tuple[str, str, str]
Points = Sequence[tuple[float, float]]

_NUDGE = 2.5e-4  # volts
_SERIES_SOURCE = re.compile(r"^V(dvt_\S+ \S+ \S+) (-?)(\d+)$", re.M)


def bench(
    spec: Medium,
    lab: Lab,
    blocks: Sequence[Block],
    sources: Mapping[str, Points],
    analysis: Analysis,
) -> Netlist:
    """The blocks, as Xblock0 and on, and their bias. Sources follow time, or a sweep of vindex."""
    single = netlist.clamped(spec, lab, "cell", analysis)
    timed = isinstance(analysis, Tran)
    values = {**single.values, "blocks": blocks, "sources": sources, "timed": timed}
    probes = {f"{node}{k}": f"i(v{node}{k})" for k in range(len(blocks)) for node in "ab"}
    return replace(single, template="reaction_diffusion/rig.j2", values=values, probes=probes)


def currents(columns: Columns) -> Array:
    """A bench's result as blocks × 2 nodes × points."""
    axis, *probed = columns.values()
    return np.array(probed).reshape(-1, 2, len(axis))


def sensitivities(swept: Netlist, lab: Lab) -> tuple[dict[str, Transistor], Array]:
    """A DC bench's transistors, and the change of its currents for a volt of each one's threshold.

    That is transistors × blocks × 2 nodes × points. It takes one run, since finding an operating
    point costs more than all the points that follow.
    """
    assert isinstance(swept.analysis, Dc)
    body = render.render(swept.template, swept.values, lab.process)
    devices = hierarchy.transistors(body, lab.process)
    # Without a threshold parameter a deviation becomes a source in series with the gate. Each
    # gets the number of its turn as its value, and is then rewritten to act on that turn alone.
    kinds = {kind: getattr(lab.process, kind) for kind in ("nmos", "pmos")}
    plain = {
        kind: each.model_copy(update={"threshold_parameter": None}) for kind, each in kinds.items()
    }
    turns = {path: turn for turn, path in enumerate(devices, 1)}
    body = mismatch.apply(
        body, lab.process.model_copy(update=plain), lambda path, _: (turns[path], 0)
    )
    body = _SERIES_SOURCE.sub(rf"B\1 v=\g<2>{_NUDGE}*max(0, 1 - abs(v(turn) - \3))", body)
    nudged = replace(
        swept,
        template="reaction_diffusion/nudged.j2",
        values={"body": Markup(body)},
        analysis=Dc("vturn", 0, len(devices), len(devices) + 1, swept.analysis),
        options={**swept.options, "reltol": 1e-6},
    )
    measured = currents(lab.measure(nudged))
    by_turn = np.moveaxis(measured.reshape(len(measured), 2, -1, len(devices) + 1), -1, 0)
    return devices, (by_turn[1:] - by_turn[0]) / _NUDGE
