"""The default wave in ngspice. It takes minutes, so the modules share each run."""

import time
from functools import cache

import netgen
from netgen.circuits import registry
from netgen.model.evaluation import simulate
from netgen.model.simulation import Simulation
from netgen.spice.lab import Lab


@cache
def in_ngspice(side: int, mismatch: bool = False) -> tuple[float, Simulation]:
    """The seconds from a square array's spec to its traces, and those traces."""
    spec = netgen.ArraySpec(n=(side, side), mismatch=mismatch)
    netgen.build("array", n=2)  # fills the cache of the transistors' curves
    began = time.perf_counter()
    simulation = simulate(registry.find("array"), spec, Lab.of(spec), "spice")
    return time.perf_counter() - began, simulation
