"""The long steps that ngspice takes in a large array, and where they cannot be trusted."""

from collections.abc import Sequence
from dataclasses import replace

from netgen.analysis import waves
from netgen.circuits.reaction_diffusion.netlist import has_a_rest_state
from netgen.circuits.reaction_diffusion.spec import ArraySpec
from netgen.engines import start
from netgen.metrics.metric import FRACTION, YES_NO, Metric
from netgen.model.simulation import ArraySimulation
from netgen.spice.lab import Lab
from netgen.spice.netlist import Netlist

_CHARGE_VOLTS = 0.022  # chgtol over the smaller capacitor
_MOST_CHGTOL = 1e-14  # at twice this a step can jump a change-over, and overshoot by 2%
_MOST_C_U, _STEP_ERROR = 1e-12, 0.01
_LEAST_SPEED = 0.25  # cells in a time constant


def _are_long(spec: ArraySpec) -> bool:
    """Not an oscillator; nor on large capacitors, where the error grows and little is saved."""
    wanted = spec.long_steps and spec.shape.cells > start.SMALL
    return wanted and spec.c_u <= _MOST_C_U and has_a_rest_state(spec)


def with_long_steps(spec: ArraySpec, netlist: Netlist) -> Netlist:
    """A large array's netlist, with options that keep single transistors from setting the step.

    Somewhere in it a rectifier is always changing over. Its charge need only be right to a share
    of the state's, and the trapezoidal rule keeps the accuracy in the longer steps that follow.
    `bypass` spares the transistors of resting cells.
    """
    if not _are_long(spec):
        return netlist
    charge = min(float(f"{_CHARGE_VOLTS * min(spec.c_u, spec.c_v):.2g}"), _MOST_CHGTOL)
    options = {**netlist.options, "method": "trap", "chgtol": charge, "bypass": 1}
    return replace(netlist, options=options)


def needs_short_steps(spec: ArraySpec, run: ArraySimulation) -> bool:
    """Whether the front was slow or blocked. Near failure, it magnifies the long steps' error."""
    front = _are_long(spec) and spec.pattern not in ("spiral", "noise") and waves.front(run)
    return bool(front and not front.speed * run.dynamics.tau >= _LEAST_SPEED)


def _is_close(metric: Metric) -> bool:
    """An error may move by `_STEP_ERROR`, and a time or a level by that share of itself."""
    if metric.limit is None or metric.unit == YES_NO or isinstance(metric.value, int):
        return False
    doubt = _STEP_ERROR * (1 if metric.unit == FRACTION else abs(metric.value))
    ends = metric._range or (-metric.limit, metric.limit)
    return any(abs(metric.value - end) < doubt for end in ends)


def warn_of_close_calls(judged: Sequence[Metric], lab: Lab) -> None:
    """After a run in ngspice: names the metrics whose verdict its long steps could decide."""
    close = [metric.name for metric in judged if _is_close(metric)]
    if close and " bypass=1" in (lab.record.deck or ""):
        lab.warn(
            f"{', '.join(close)} came within {_STEP_ERROR:.0%} of the limit, which ngspice's long "
            "steps in a large array can decide; add --set long_steps=false to be sure"
        )
