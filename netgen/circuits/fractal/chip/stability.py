"""Whether the sense amplifier's loop is stable, which a scan in Gear's long steps cannot show."""

import numpy as np

from netgen.circuits.fractal import sizing as core
from netgen.circuits.fractal.chip import sizing
from netgen.circuits.fractal.chip.netlist import sense_guesses
from netgen.circuits.fractal.chip.spec import FractalChipSpec
from netgen.circuits.fractal.spec import code_of
from netgen.core import units
from netgen.metrics.metric import Metric
from netgen.spice.lab import Lab
from netgen.spice.netlist import Ac, Netlist

SWEEP = Ac(1e-3, 1e10, 60)


def oscillates(spec: FractalChipSpec, current: float, lab: Lab) -> bool:
    """Nyquist's test on the bus's impedance, while it carries `current`.

    Holding the bus opens the loop, so the impedance has no zero in the right half-plane. Its phase
    then goes from 0 to −90°, and each pair of unstable poles adds a turn.
    """
    code, chip = code_of(spec), sizing.design(spec, lab)
    values = {
        "spec": spec,
        "steps": 0,
        "bits": 1,
        "neurons": code.n,
        "current": float(f"{current:.3g}"),
        "chip": core.design(spec, lab).silicon,
        "periphery": chip.silicon,
        "readout": chip.settings,
        "guesses": sense_guesses(spec, current, "", "tail", lab),
    }
    ohms = lab.measure(Netlist("fractal/sense_bench.j2", values, SWEEP, {"bus": "v(bus)"}))["bus"]
    return bool(abs(np.unwrap(np.angle(ohms))[-1] + np.pi / 2) > np.pi)


def sense_stable(spec: FractalChipSpec, lab: Lab) -> Metric:
    """At the greatest and the least current of the curve."""
    currents = code_of(spec).fixed_point
    for current in (float(currents.max()), float(currents.min())):
        if oscillates(spec, current, lab):
            why = (
                f"the sense amplifier oscillates as it reads {units.show(current, 'A')}; "
                "lower the currents, or change sense_ratio"
            )
            return Metric.holds("sense_stable", False, why)
    return Metric.holds("sense_stable", True)
