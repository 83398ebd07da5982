"""Whether the pools keep within their rails, and those within what the devices stand."""

import math

from netgen.circuits.pools.sizing import supplied
from netgen.circuits.pools.spec import HIGH_VOLTAGE, LOW_VOLTAGE, StageSpec
from netgen.core import units
from netgen.core.traces import Array
from netgen.metrics.metric import Metric
from netgen.spice.lab import Lab

FAR_OFF = 0.15  # of the process's supply: more than a tolerance


def within_rating(spec: StageSpec, lab: Lab) -> Metric:
    """The precondition of every verdict on transistors."""
    rails, process = supplied(spec, lab), lab.process
    span = rails.v_dd - rails.v_ss
    why = (
        f"the rails span {span:g} V, above the {process.rating:.3g} V that the devices of "
        f"{process.name} are rated for; use --process generic2um, which stands ±5 V, or narrower "
        "rails: the preset low-supply spans 3.3 V, and pools' compact 6 V"
    )
    return Metric.applies("within_rating", span <= process.rating * (1 + 1e-9), why)


def within_rails(spec: StageSpec, lab: Lab, v: Array) -> Metric:
    """A filling is an ideal source, so it drives a pool on where a real one would stop.

    `v` has a column for each pool. Pools without transistors have no `within_rating`, so the
    voltage across their capacitors is held to the rating here.
    """
    rails, process = supplied(spec, lab), lab.process
    bounds = (
        (v, rails.v_dd, f"above v_dd = {rails.v_dd:.3g} V"),
        (-v, -rails.v_ss, f"below v_ss = {rails.v_ss:.3g} V"),
        (abs(v), process.rating, f"beyond the {process.rating:.3g} V rating of {process.name}"),
    )
    for reach, most, where in bounds:
        if reach.max() > most * (1 + 1e-9):
            row, pool = divmod(int(reach.argmax()), v.shape[1])
            why = (
                f"pool {pool} reaches {units.show(float(v[row, pool]), 'V')}, {where}; "
                "lower fill, v_init or the modulation, or raise decay"
            )
            return Metric.holds("within_rails", False, why)
    return Metric.holds("within_rails", True)


def warn(spec: StageSpec, lab: Lab) -> None:
    """A deck has no verdict to say it."""
    if not (metric := within_rating(spec, lab)).passed:
        lab.warn(metric.note)
    if "process" not in spec.model_fields_set and spec.process == LOW_VOLTAGE:
        lab.warn(
            f"no process is named, and these rails fit {LOW_VOLTAGE}, so that is used; "
            f"wider ones get {HIGH_VOLTAGE}. Set process to choose"
        )
    rails, share = supplied(spec, lab), lab.vdd / lab.process.supply
    if abs(share - 1) > FAR_OFF and not math.isclose(rails.v_dd - rails.v_ss, lab.vdd):
        lab.warn(
            f"a supply of {lab.vdd:g} V is {share:.0%} of {lab.process.name}'s, which puts the "
            f"rails at {rails.v_dd:.3g} V and {rails.v_ss:.3g} V; to name them, set v_dd and v_ss"
        )
