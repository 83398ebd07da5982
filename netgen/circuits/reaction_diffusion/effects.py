"""What each transistor's mismatch does to its block, measured by moving one at a time.

An effect is a change in the coefficients of the equations, which the blocks follow closely:

    u·Iu = c0·u + [c2 − c1·u]⁺ − [c3·u − c4]⁺ + c5 − c6·v
    v·Iv = c7·u + c8 − c9·v
    own·I = c0·other − c1·own        (a link)
"""

from dataclasses import dataclass

import numpy as np

from netgen.circuits.reaction_diffusion import netlist, rig
from netgen.circuits.reaction_diffusion.spec import Medium
from netgen.circuits.reaction_diffusion.tables import Tables
from netgen.ground.traces import Array
from netgen.spice import mismatch
from netgen.spice.hierarchy import Transistor
from netgen.spice.lab import Lab
from netgen.spice.netlist import Dc


@dataclass(frozen=True)
class Part:
    """The transistors of the bias or of one block, by their path inside it.

    `sigmas[0]` and `[1]` are what one σ of threshold and of gain amount to in volts of threshold.
    `effects[block]` is transistors × coefficients, for each volt.
    """

    names: list[str]
    keys: Array
    sigmas: Array
    effects: dict[str, Array]

    def shifts(self, seed: int, instance_keys: Array) -> Array:
        """instances × transistors: the chip's deviations, in volts of threshold."""
        threshold, gain = mismatch.normals(seed, instance_keys[:, np.newaxis] + self.keys)
        return threshold * self.sigmas[0] + gain * self.sigmas[1]


def nominal(spec: Medium) -> dict[str, Array]:
    """Each block's coefficients."""
    f = [spec.m0, spec.m10, spec.m10 * spec.u1, spec.m20, spec.m20 * spec.u2, spec.i_uo]
    rest = [spec.i_g, spec.i_e, spec.i_beta * spec.i_s, spec.i_gamma]
    cell = np.array([*(spec.i_s * term for term in f), *rest])
    return {"cell": cell, "link_u": np.full(2, spec.i_du), "link_v": np.full(2, spec.i_dv)}


def compounded(change: Array, base: Array) -> Array:
    """The change of coefficients when the small changes that add up to `change` multiply."""
    share = np.divide(change, base, out=np.full(change.shape, np.inf), where=base != 0)
    return np.where(np.abs(share) < 1, base * np.expm1(np.clip(share, -1, 1)), change)


def _points(spec: Medium, tables: Tables) -> dict[str, Array]:
    """Two values of u on each piece of F, at two of v; a link's neighbour is above or below."""
    between = spec.u1 + np.array([0.3, 0.7]) * (spec.u2 - spec.u1)
    u = np.array([0.4 * spec.u1, 0.75 * spec.u1, *between, 1.12 * spec.u2, 1.3 * spec.u2])
    u = np.maximum(u, spec.u2 / 100)
    u, v = np.concatenate([u, u[::-1]]), np.repeat([0.25, 0.5], 6) * tables.tops[1]
    ratio = np.tile([0.8, 1.25, 1.25, 0.8], 3)
    return {"u": u, "v": v, "next_u": u * ratio, "next_v": v * ratio}


def _fit(basis: list[Array], change: Array) -> Array:
    """transistors × coefficients, by least squares."""
    matrix = np.array(basis).T
    size = np.abs(matrix).max(axis=0)
    size[size == 0] = 1
    return np.linalg.lstsq(matrix / size, change.T)[0].T / size


def _coefficients(spec: Medium, kind: str, at: dict[str, Array], change: Array) -> Array:
    """From the change of a block's currents, as transistors × 2 nodes × points."""
    if kind != "cell":
        own, other = at[kind[-1]], at[f"next_{kind[-1]}"]
        return _fit([other / own, -np.ones_like(own)], change[:, 0])
    u, v = at["u"], at["v"]
    one, below, above = np.ones_like(u), 1.0 * (u < spec.u1), 1.0 * (u > spec.u2)
    of_u = _fit([u, -below * u, below, -above * u, above, one, -v], change[:, 0] * u)
    return np.hstack([of_u, _fit([u, one, -v], change[:, 1] * v)])


def measure(spec: Medium, lab: Lab, tables: Tables) -> dict[str, Part]:
    """The parts "bias", "cell" and the links. Cached on disk, like every bench."""
    at = _points(spec, tables)
    blocks = [("cell", "u", "v"), *((f"link_{s}", s, f"next_{s}") for s in tables.links)]
    sources = {
        name: list(enumerate(np.round(tables.scale.voltage(states), 6).tolist()))
        for name, states in at.items()
    }
    count = len(at["u"])
    bench = rig.bench(spec, lab, blocks, sources, Dc("vindex", 0, count - 1, count))
    devices, change = rig.sensitivities(bench, lab)
    sigmas = {path: _sigmas(lab, device) for path, device in devices.items()}
    kinds = [kind for kind, _, _ in blocks]
    fitted = {kind: _coefficients(spec, kind, at, change[:, k]) for k, kind in enumerate(kinds)}
    parts = {}
    for part, instance in (
        ("bias", "xbias"),
        *((kind, f"xblock{k}") for k, kind in enumerate(kinds)),
    ):
        inside = np.array([path.startswith(f"{instance}.") for path in devices])
        paths = np.array(list(devices))[inside].tolist()
        names = [path.removeprefix(f"{instance}.") for path in paths]
        effects = {kind: fitted[kind][inside] for kind in kinds if part in ("bias", kind)}
        spread = np.array([sigmas[path] for path in paths]).T
        parts[part] = Part(names, mismatch.keys(names, depth=2), spread, effects)
    return parts


def _sigmas(lab: Lab, device: Transistor) -> tuple[float, float]:
    """In weak inversion a gain error acts as a threshold error, and it is the smaller by far."""
    threshold, gain = mismatch.sigmas(lab.process, device)
    return threshold, -gain * lab.ut / lab.process.device(device.kind).kappa


@dataclass(frozen=True)
class Placement:
    """Where the array's deck has its blocks.

    `keys[block]` has the mismatch key of each instance. `links` has a row for each link of one
    state, in the same order: the cell that it feeds, and its side of that cell.
    """

    keys: dict[str, Array]
    links: Array


SIDES = ("west", "east", "north", "south")


def placement(spec: Medium) -> Placement:
    names: dict[str, list[str]] = {"bias": ["xbias"]}
    for instance in netlist.instances(spec):
        names.setdefault(instance.block, []).append(instance.name)
    above = mismatch.keys(["xarray"])
    keys = {block: above + mismatch.keys(some, depth=1) for block, some in names.items()}
    links = [(cell, SIDES.index(side)) for cell, side, _ in netlist.neighbours(spec)]
    return Placement(keys, np.array(links, dtype=int).reshape(-1, 2))
