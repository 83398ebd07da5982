"""Which processes the retina's blocks suit, and on which their limits bind."""

from collections.abc import Callable

from netgen.circuits.base import Finding
from netgen.circuits.bench import Bench, Trial
from netgen.ground.errors import InputError
from netgen.spice.lab import Lab

MIN_SUPPLY = 3.0
BINDING = ("generic035", "gf180")
EXCLUDED = {"sky130": "the cascodes and switches need more than its 1.8 V"}


def require_supply(lab: Lab) -> None:
    if lab.vdd < MIN_SUPPLY:
        raise InputError(
            f"process {lab.process.name} has a supply of {lab.vdd:g} V, but the retina's blocks "
            f"need {MIN_SUPPLY:g} V or more; use generic035, gf180 or a process like them"
        )


def warn_of_missing_charge(lab: Lab) -> None:
    if lab.process.name == "ekv":
        lab.warn(
            "ekv has no inversion charge, so its switches inject too little: "
            "errors left by sampling are optimistic"
        )


def bench(name: str, description: str, run: Callable[[Trial], Finding]) -> Bench:
    """A bench that binds on the models with channel charge, and is reported on ekv."""
    return Bench(name, description, run, BINDING, ("ekv",), EXCLUDED)
