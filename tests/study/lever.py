"""A circuit of one formula, quick enough for thousands of runs, that can be made to misbehave."""

import os
import time
from pathlib import Path

from pydantic import model_validator

from netgen import InputError, SimulationError, kit


class LeverSpec(kit.Spec):
    i: float = kit.quantity("1 nA", "A", "Current", gt=0, le=1e-6)
    c: float = kit.quantity("1 pF", "F", "Capacitor", gt=0)
    v: float = kit.quantity("1 V", "V", "Swing")
    stages: int = kit.integer(1, "Stages", ge=1, le=20)
    slowest: float | None = kit.quantity(None, "s", "Limit on the delay")
    fault: str = kit.choice("none", "What goes wrong", "none", "error", "bug", "crash", "warn")
    gate: float = kit.quantity(0, "", "If positive, waits while a file named closed exists")

    @model_validator(mode="after")
    def _slew(self):
        if self.i / self.c > 1e9:
            raise InputError("i is too large for c")
        return self


class Lever(kit.Circuit):
    name = "lever"
    spec = LeverSpec
    engines = ("ideal",)
    presets = {"slow": kit.Preset("Ten stages", {"stages": 10}), "plain": kit.Preset("As it is")}  # noqa: RUF012

    def ideal(self, spec, lab):
        while spec.gate > 0 and Path("closed").exists():
            Path(f"waiting-{os.getpid()}").touch()
            time.sleep(0.02)
        if spec.fault == "error":
            raise SimulationError("=the lever snapped")
        if spec.fault == "crash":
            os._exit(7)
        if spec.fault == "warn":
            lab.warn("<b>it creaks</b>")
        delay = spec.stages * spec.c * spec.v / spec.i / (spec.fault != "bug")
        return kit.frame({"time": [0, delay], "v_out": [0, spec.v]})

    def measure(self, run):
        return [kit.Metric("delay", run.traces["time"].iloc[-1], "s", run.spec.slowest)]
