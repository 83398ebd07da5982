"""Pelgrom mismatch: a threshold and a gain error for every transistor, written into the deck.

A draw is a hash of the seed and the transistor's path. So it is the same on any machine and
numpy version, does not change when other transistors are added, and can be had without a deck.
"""

import hashlib
import re
from collections.abc import Callable, Sequence
from functools import cache, partial

import numpy as np

from netgen.core.errors import InputError
from netgen.core.geometry import Size
from netgen.core.traces import Array
from netgen.core.units import spice_number
from netgen.spice import hierarchy
from netgen.spice.hierarchy import Transistor
from netgen.spice.process import Device, Process

# path, device → (rise of |threshold| in volts, relative gain error), or None to leave it as it is
Deviation = Callable[[str, Transistor], tuple[float, float] | None]


def keys(paths: Sequence[str], depth: int = 0) -> Array:
    """A number for each path. Keys add: keys(["a.b"]) == keys(["a"]) + keys(["b"], depth=1)."""

    @cache
    def part(level: int, name: str) -> int:
        digest = hashlib.blake2b(f"{level}:{name}".encode(), digest_size=8).digest()
        return int.from_bytes(digest, "little")

    sums = [sum(part(*item) for item in enumerate(p.lower().split("."), depth)) for p in paths]
    return np.array([total % 2**64 for total in sums], dtype=np.uint64)


def _mix(x: Array) -> Array:
    """The output function of SplitMix64 (Steele, Lea and Flood, 2014)."""
    x = (x ^ (x >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    x = (x ^ (x >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return x ^ (x >> np.uint64(31))


def normals(seed: int, path_keys: Array, rough: bool = False) -> tuple[Array, Array]:
    """Two independent standard normal draws for each key: threshold, then gain.

    `rough` ones are the same to six digits, and come several times sooner.
    """
    bits = _mix(path_keys + _mix(np.array([seed + 1], dtype=np.uint64)))
    radius = np.sqrt(-2 * np.log(((bits >> np.uint64(32)).astype(np.uint32) + 0.5) / 2**32))
    angle = bits.astype(np.uint32) * (2 * np.pi / 2**32)
    angle = angle.astype(np.float32) if rough else angle
    return radius * np.cos(angle), radius * np.sin(angle)


def sigmas(process: Process, device: Transistor) -> tuple[float, float]:
    """One device's σ of threshold (V) and of relative gain: the pair's constants over √(2·area)."""
    model = process.device(device.kind)
    if model.a_vt is None:
        raise InputError(
            f"process {process.name} has no mismatch constants; "
            f"add a_vt (mV·µm) under [{device.kind}mos]"
        )
    return spread(model, device.size, device.name)


def spread(model: Device, size: Size, name: str) -> tuple[float, float]:
    """The same for the transistor `name` of a model that has the constants."""
    w, l = size.w + model.mismatch_dw * 1e6, size.l + model.mismatch_dl * 1e6
    if min(w, l) <= 0:
        raise InputError(
            f"mismatch_dw and mismatch_dl of {model.name} leave transistor {name} "
            f"({size}) no area; make it larger"
        )
    root = (2 * w * l * size.m) ** 0.5
    return (model.a_vt or 0) * 1e-3 / root, model.a_beta * 1e-2 / root


def drawn(process: Process, seed: int, paths: Sequence[str] = ()) -> Deviation:
    """The chip that `seed` names. Any `paths` are drawn together, which is far quicker."""

    def draws(paths: Sequence[str]) -> dict[str, list[float]]:
        return dict(zip(paths, np.transpose(normals(seed, keys(paths))).tolist(), strict=True))

    known = draws(paths)

    def deviation(path: str, device: Transistor) -> tuple[float, float]:
        threshold, gain = known.get(path) or draws([path])[path]
        sigma_threshold, sigma_gain = sigmas(process, device)
        return threshold * sigma_threshold, gain * sigma_gain

    return deviation


def _shifted(statement: str, device: Transistor, process: Process, dvt: float, gain: float) -> str:
    model = process.device(device.kind)
    (name, drain, gate, *rest), parameters = hierarchy.words(statement)
    if gain:
        count = f"{process.multiplier(device.kind)}="
        parameters = [word for word in parameters if not word.startswith(count)]
        parameters.append(count + spice_number(device.size.m * max(1 + gain, 0.01)))
    shift = f"{dvt if device.kind == 'n' else -dvt:.7g}"
    if model.threshold_parameter:
        parameters.append(f"{model.threshold_parameter}={shift}")
        return " ".join([name, drain, gate, *rest, *parameters])
    inner = f"dvt_{device.name}"
    return f"V{inner} {gate} {inner} {shift}\n" + " ".join([name, drain, inner, *rest, *parameters])


def apply(body: str, process: Process, deviation: Deviation) -> str:
    """The body with each transistor moved by `deviation`.

    An instance with a moved transistor gets its own copy of the subcircuit, so instance and node
    names stay as they were.
    """
    blocks, top = hierarchy.split(body)
    copies: list[str] = []
    shared: set[str] = set()
    placed = cache(partial(hierarchy.transistor, process=process))

    def rewrite(statement: str, prefix: str) -> str:
        if device := placed(statement):
            moved = deviation(prefix + device.name, device)
            return _shifted(statement, device, process, *moved) if moved else statement
        if statement[:1].lower() != "x":
            return statement
        positional, parameters = hierarchy.words(statement)
        kind, path = positional[-1].lower(), prefix + positional[0].lower()
        if kind not in blocks:
            return statement
        original = [line for line in hierarchy.statements(blocks[kind]) if line[:1] not in "*"]
        lines = [rewrite(line, f"{path}.") for line in original]
        if lines == original:
            shared.add(kind)
            return statement
        name = f"{kind}__{len(copies)}"
        lines[0] = re.sub(r"(?i)^\.subckt +\S+", f".subckt {name}", lines[0])
        copies.append("\n".join([f"* {kind} at {path}", *lines[:-1], f".ends {name}\n"]))
        return " ".join([*positional[:-1], name, *parameters])

    top = "\n".join(rewrite(statement, "") for statement in hierarchy.statements(top))
    return "\n".join([*(text for kind, text in blocks.items() if kind in shared), *copies, top])
