"""The transistors of the cell and the array, and what only their deck can tell."""

import math
from dataclasses import replace

from netgen.circuits.reaction_diffusion import inversion, sizing
from netgen.circuits.reaction_diffusion.design import design
from netgen.circuits.reaction_diffusion.guesses import guesses
from netgen.circuits.reaction_diffusion.readout import readout
from netgen.circuits.reaction_diffusion.spec import Medium
from netgen.circuits.reaction_diffusion.wiring import Wiring, cell_currents
from netgen.core.traces import Columns
from netgen.metrics import features
from netgen.metrics.metric import Metric
from netgen.model.cells import Cells, Node
from netgen.model.simulation import ArraySimulation
from netgen.spice.lab import Lab

_INHIBITION = 8
# The tables end this far above what the equations and the initial state reach, and at most this
# many times u2. They begin at 1/4000 of their end.
_HEADROOM, _WIDEST, _TABLE_SPAN = 1.4, 8, 4000
_SOLVING = ("tolerance", "long_steps")
_OF_A_RUN = ("seed", "mismatch", "t_stop", "u_init", "v_init", "expect", "n", *_SOLVING)


def _table_tops(spec: Medium) -> tuple[float, ...]:
    """The greatest u and v to measure, rounded up so that most initial states share tables."""
    u, v = ([float(state.max())] for state in spec.initial())
    knee = float(spec.terms.f(spec.u2))
    u += [spec.u2, *(point.x for point in spec.equilibria()), _past_the_knee(spec, knee)]
    v += [spec.u2 / 20, *(point.y for point in spec.equilibria())]
    v.append(knee * spec.i_s / spec.i_g if spec.i_g else math.inf)
    halves = [math.ceil(2 * math.log2(min(_HEADROOM * max(x) / spec.u2, _WIDEST))) for x in (u, v)]
    return tuple(spec.u2 * 2 ** (half / 2) for half in halves)


def _past_the_knee(spec: Medium, fall: float) -> float:
    """The u above u2 at which F has fallen by `fall`."""
    return spec.u2 + fall / (spec.m20 - spec.m0) if spec.m20 > spec.m0 else math.inf


def has_a_rest_state(spec: Medium) -> bool:
    return any(point.stability == "stable" for point in spec.equilibria())


def cells(spec: Medium, lab: Lab, switched: bool = False) -> Cells:
    """A `switched` cell can be held at an initial state, as on the chip."""
    tops = _table_tops(spec)
    key = (*(v for name, v in spec if name not in _OF_A_RUN), spec.shape.cells > 1, tops, switched)

    def build(lab: Lab) -> Cells:
        sizes = design(spec, lab).silicon
        # Without ngspice, nothing tells where ref settles, and the initial voltages depend on it.
        levels = {} if lab.has_ngspice else {"ref": sizing.centre(lab, sizes)}
        wiring = Wiring(spec, sizes, levels, switched=switched)
        scale, tails = readout(lab, sizes, spec.u2), wiring.tails
        u_bounds, v_bounds = ((top / _TABLE_SPAN, top) for top in tops)
        # Past the zero of F + Iuo an inner node collapses, and recovers only slowly.
        highest = _past_the_knee(spec, 0.8 * max(float(spec.terms.f(spec.u2)), 0))
        return Cells(
            "reaction_diffusion/array.j2",
            {"spec": spec, "d": wiring, "guesses": guesses(wiring, lab)},
            {
                "u": Node("vu", spec.c_u, scale, u_bounds, highest),
                "v": Node("vv", spec.c_v, scale, v_bounds),
            },
            tails["cell"],
            {state: tails[f"link_{state}"] for state in wiring.links},
            scope="xarray",
            # Gear's method shortens a period by 1%.
            options={} if has_a_rest_state(spec) else {"method": "trap", "trtol": 0.2},
            probes={"power": "i(vdd)", "bias_power": "i(vdd_bias)"},
            key=key,
        )

    return lab.remember(("cells", key), build) if lab.has_ngspice else build(lab)


def check(spec: Medium, lab: Lab) -> None:
    """Warns of settings at which the transistors leave the equations, and refuses absurd ones."""
    sizes = sizing.sizes(lab, spec.area)
    currents = cell_currents(spec)
    inversion.check(lab, sizes, currents)
    if spec.i_g and not 1 / _INHIBITION <= spec.i_g / spec.i_s <= _INHIBITION:
        lab.warn(
            f"i_g is {spec.i_g / spec.i_s:.3g} times i_s; the cell has room for 1/{_INHIBITION} to "
            f"{_INHIBITION} times, and will depart from the equations"
        )


def with_power(spec: Medium, lab: Lab, run: ArraySimulation, columns: Columns) -> ArraySimulation:
    """The run with the supplies' mean power, after a warning if a state left weak inversion."""
    widest, time = sizing.NARROW * sizing.SHARE, columns["time"]
    peaks = {
        f"the peak of {s}": (float(x.max()), widest) for s, x in zip("uv", run.states, strict=True)
    }
    inversion.warn(lab, sizing.sizes(lab, spec.area), peaks)
    own, shared = (
        -lab.vdd * features.mean(time, columns[n], time[0], time[-1])
        for n in ("power", "bias_power")
    )
    about = "for each cell; the paper's chip took 3.5 µW"
    powers = [
        Metric("power", own / spec.shape.cells, "W", note=about),
        Metric("bias_power", shared, "W", note="shared"),
    ]
    return replace(run, scalars=powers)
