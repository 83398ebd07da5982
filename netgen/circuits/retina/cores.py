"""The cell's analog core: its levels, sizes, currents and times, in each of its versions."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from netgen.circuits.retina.bias import I_UNIT, N_UNIT, P_UNIT
from netgen.circuits.retina.s3i import Memory
from netgen.core.geometry import Size
from netgen.spice.lab import Lab

C_DECOUPLING = 1e-6  # off the chip, on each pin that takes a reference current
MAX_LIMITER_DIODES = 24

Sizes = Mapping[str, Size | float]


@dataclass(frozen=True)
class Phases:
    """When each step of the calibration ends, and the time that a clock's `edge` takes.

    The states load from time 0, while the synapses' gates rest at zero. The OTAs `keep` their
    offsets, and then `sense` their inputs. The memories' stages hold in turn. `loop` joins memory
    and capacitor, `drive` joins capacitor and gates, and at `start` the states are released.
    """

    keep: float
    sense: float
    holds: tuple[float, float, float]
    loop: float
    drive: float
    start: float
    edge: float


@dataclass(frozen=True)
class Drive:
    """The weights' reference loop, and how their drivers grow with their load.

    There is one `follower` for each three units of bias, and one OTA for `units_an_ota`. Each
    synapse on the line gets `least_current` of bias, so that the follower is not much weaker than
    their conductance. `c_tap` holds the driver's input still at speed. The reference loop has
    `replicas` synapses in parallel on each side, for matching. Its gain rises with the state's
    swing, and `c_loop` and `r_damp` keep it from ringing.
    """

    follower: Size
    units_an_ota: int
    least_current: float
    c_tap: float
    replicas: int
    c_loop: float
    r_damp: float = 0


@dataclass(frozen=True, eq=False)
class Core:
    """One layer of a cell. The mappings hold the sizes that the blocks' templates take.

    A state of ±1 is ±`x_swing` about `x_drop` below the supply, and the weights lie within
    ±`w_swing` of `w_drop` below it. The state capacitor is sized so that this is ±`weight_range`.
    A conveyor adds `bias_units` of current, and must pass one within `standing`.
    `counts_stray` says whether the junctions on a state matter beside its capacitor, and
    `gate_share` how much of the whole the synapses' gates may be without a warning. `tau2` is the
    time constant that the core is drawn for, and `limits` the states at the limiter's two levels.
    On a state capacitor under `c_limiter` the limiter needs less gain, or it would oscillate.
    """

    name: str
    x_swing: float
    w_swing: float
    x_drop: float
    w_drop: float
    weight_range: float
    synapse: Size
    bias_units: int
    standing: tuple[float, float]
    ota: Sizes
    ota_output_current: float
    conveyor: Sizes
    mirror: Mapping[str, Size]
    memory: Memory
    limiter: Sizes
    state_switch: Size
    phases: Phases
    driver: Drive
    counts_stray: bool
    gate_share: float
    tau2: float
    limits: tuple[float, float] = (-1, 1)
    c_limiter: float = 0

    @property
    def i_bias(self) -> float:
        return self.bias_units * I_UNIT

    @property
    def v_scale(self) -> float:
        """What the weights' reference loop makes at the design's conditions."""
        return round(self.w_swing * 15 / 14, 6)

    def blocks(self, c_state: float) -> dict[str, object]:
        """The template values of a layer's blocks, apart from the conveyor's."""
        sizes = ("synapse", "mirror", "memory", "limiter", "state_switch")
        values = {name: getattr(self, name) for name in sizes}
        if 0 < c_state < self.c_limiter:
            diode = self.limiter["diode"]
            assert isinstance(diode, Size)
            count = min(math.ceil(self.c_limiter / c_state), MAX_LIMITER_DIODES)
            values["limiter"] = {**self.limiter, "diode": diode.times(count)}
        return values | {"c_state": c_state, "c_decoupling": C_DECOUPLING}

    def weight_zero(self, lab: Lab) -> float:
        """Vw0, at which a conveyor holds its input."""
        return round(lab.vdd - self.w_drop, 6)

    def state_zero(self, lab: Lab) -> float:
        """Vx0, the gate voltage of a state of 0."""
        return round(lab.vdd - self.x_drop, 6)

    def guard(self, lab: Lab) -> float:
        """The gate voltage of the device above each mirror's cascode."""
        return round(lab.vdd - 1, 6)

    def limit_levels(self, lab: Lab) -> dict[str, float]:
        return {"low": self.level(lab, self.limits[0]), "high": self.level(lab, self.limits[1])}

    def level(self, lab: Lab, state: float) -> float:
        """The voltage of a state."""
        return round(self.state_zero(lab) + self.x_swing * float(state), 9)


# Mobility falls as the gate drive rises, which bends the synapse's product. These swings keep it
# within 3%. From power-up, 1 µA has to charge the OTA's 5 pF to a gate voltage, which takes 20 µs.
PRECISE = Core(
    name="precise",
    x_swing=0.1,
    w_swing=0.07,
    x_drop=1.9,
    w_drop=0.4,
    weight_range=8,
    synapse=Size(10, 2.5),
    bias_units=12,
    standing=(8e-6, 50e-6),
    ota={
        "tail": N_UNIT.times(4),
        "pair": Size(20, 1.5),
        "p_mirror": Size(5, 1.5),
        "n_mirror": Size(3, 2),
        "p_cascode": Size(10, 1),
        "n_cascode": Size(5, 1),
        "sink": Size(2, 4),
        "memory": Size(1, 6),
        "switch": Size(0.5, 0.4),
        "c_memory": 5e-12,
    },
    ota_output_current=2.5 * I_UNIT,  # half the tail, and the sink
    conveyor={
        "bias": P_UNIT.times(12),
        "follower": Size(40, 0.7),
        "sense": Size(2, 0.4),
        "c_loop": 0.5e-12,
    },
    mirror={"unit": Size(12, 4), "cascode": Size(20, 1.5), "switch": Size(4, 0.4)},
    memory=Memory(),
    limiter={
        "p_tail": P_UNIT.times(3),
        "p_pair": Size(24, 1.2),
        "n_load": Size(6, 2),
        "n_tail": N_UNIT.times(3),
        "n_pair": Size(12, 1.2),
        "p_load": Size(12, 2),
        "diode": Size(0.5, 2),
        "clamp": Size(8, 0.6),
    },
    state_switch=Size(4, 0.4),
    phases=Phases(20e-6, 20.5e-6, (30e-6, 45e-6, 105e-6), 106e-6, 107e-6, 110e-6, 20e-9),
    driver=Drive(Size(10, 0.7), 96, 0, 0, replicas=4, c_loop=2e-12),
    counts_stray=False,
    gate_share=0.1,
    tau2=20e-6,
    c_limiter=20e-12,
)

# The least time constant goes as L²/(µ·vw), so the synapses are short and the swings large. Every
# transistor on the signal's path is short too, and the conveyor lags by a few nanoseconds.
FAST = Core(
    name="fast",
    x_swing=0.2,
    w_swing=0.18,
    x_drop=2.0,
    w_drop=0.38,
    weight_range=6.5,
    synapse=Size(0.6, 0.85),
    bias_units=10,
    standing=(8e-6, 38e-6),
    ota={
        "tail": N_UNIT.times(8),
        "pair": Size(12, 0.5),
        "p_mirror": Size(2.5, 0.5),
        "n_mirror": Size(1.8, 0.9),
        "p_cascode": Size(5, 0.5),
        "n_cascode": Size(2.5, 0.5),
        "sink": N_UNIT,
        "memory": Size(1, 3),
        "switch": Size(0.4, 0.35),
        "c_memory": 1e-12,
    },
    ota_output_current=5 * I_UNIT,
    conveyor={
        "bias": P_UNIT.times(10),
        "follower": Size(36, 0.35),
        "sense": Size(2, 0.35),
        "c_loop": 0.17e-12,
    },
    mirror={"unit": Size(3, 1), "cascode": Size(3, 0.5), "switch": Size(2, 0.35)},
    memory=Memory(1e-12, Size(0.4, 0.35), ("20/3", "1.2/2.5", "0.4/8"), "14/1.2"),
    limiter={
        "p_tail": P_UNIT.times(3),
        "p_pair": Size(6, 0.5),
        "n_load": Size(1, 1),
        "n_tail": N_UNIT.times(3),
        "n_pair": Size(5, 0.5),
        "p_load": Size(1.5, 0.6),
        "diode": Size(0.5, 0.35),  # with more gain from diode to clamp, the limiter oscillates
        "clamp": Size(1.2, 0.35),
    },
    state_switch=Size(0.6, 0.35),
    phases=Phases(1.5e-6, 1.6e-6, (4e-6, 8e-6, 17.6e-6), 17.7e-6, 17.8e-6, 18e-6, 5e-9),
    driver=Drive(Size(10, 0.4), 16, 1.5e-6, 2e-12, replicas=8, c_loop=30e-12, r_damp=20e3),
    counts_stray=True,
    gate_share=0.3,
    tau2=180e-9,
    limits=(-1.04, 1),  # the limiter conducts a little early, and a synapse is weakest at −1
)

CORES = {core.name: core for core in (PRECISE, FAST)}
