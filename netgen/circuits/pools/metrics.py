"""What a run of pools shows, and whether two runs agree."""

from typing import TypeVar

import numpy as np

from netgen.circuits.pools import sizing
from netgen.circuits.pools.equations import Network, answers
from netgen.circuits.pools.rating import within_rails, within_rating
from netgen.circuits.pools.spec import PoolSpec, PoolsSpec, network_of
from netgen.core import units
from netgen.core.traces import Array, Traces, axis
from netgen.metrics.distance import nrmse, worst_error
from netgen.metrics.metric import FRACTION, Metric
from netgen.model.simulation import Run
from netgen.spice.lab import Lab

S = TypeVar("S", PoolSpec, PoolsSpec)

MODULATED_LIMIT = 0.05
PEAK_OVER_RMS = 3  # a long run dilutes a wrong transient, so the peak error has a limit too
FLAT = 0.01
BALANCE_LIMIT = 0.05
POOL_LIMIT = 0.15  # as the widest limit on a peak error
LEAST_LEVEL = 0.1  # of the fullest pool: below it, offsets outweigh a pool's own material
LEAST_TIME_CONSTANTS = 0.5  # a shorter run shows the capacitors, and hardly the rates


def _scale(reference: Traces, name: str, v_max: float) -> float:
    """A pool's range. One that stays level is judged on that level, and an empty one on v_max."""
    span, level = float(np.ptp(reference[name])), float(reference[name].abs().max())
    return span if span > FLAT * level else level or v_max


def _imbalance(network: Network, time: Array, v: Array) -> float:
    """The material that the spec's rates do not account for, over the most that came or went."""
    c, means = np.array(network.c), _mean(time, v)
    flows = [*network.fill, network.coupling * float(np.mean(network.ion or 0))]
    flows += list(-c * network.decay * means)
    flows += [gain * means[j] for j, _, gain in network.modulate_fill]
    for j, k, gain in network.modulate_decay:
        flows.append(-gain * c[k] * float(_mean(time, v[:, j] * v[:, k])))
    came, went = (sum(max(sign * flow, 0) for flow in flows) for sign in (1, -1))
    kept = float(c @ (v[-1] - v[0])) / (time[-1] - time[0])
    # Where nothing comes or goes, as when only an empty pool decays, the material is the scale.
    least = FLAT * float(np.abs(v @ c).max()) / (time[-1] - time[0])
    return float((kept - came + went) / max(came, went, least))


def _each_pool(network: Network, time: Array, v: Array) -> Metric:
    """The sum over pools and time hides a small pool that is wrong, and one that rings."""
    due = answers(network, time, v)
    levels = np.abs(due).max(axis=0)
    strays = np.abs(v - due).max(axis=0) / np.maximum(levels, LEAST_LEVEL * np.abs(v).max())
    worst = int(np.argmax(strays))
    note = f"pool {worst} against its own rates and its neighbours, over its highest level"
    if strays[worst] > POOL_LIMIT:
        note += "; if it overshoots, lower the rates or shorten mirror"
    return Metric("pool_balance", float(strays[worst]), FRACTION, POOL_LIMIT, note=note)


def _mean(time: Array, values: Array) -> Array:
    return np.average((values[1:] + values[:-1]) / 2, axis=0, weights=np.diff(time))


def _something_happens(network: Network, v: Array) -> Metric:
    rate = network.fastest_rate
    if 0 < rate * network.t_stop < LEAST_TIME_CONSTANTS:
        least = units.show(LEAST_TIME_CONSTANTS / rate, "s")
        why = f"the run ends before any decay or diffusion shows; raise t_stop above {least}"
        return Metric.applies("something_happens", False, why)
    driven = network.starting_slope * network.t_stop > FLAT * max(network.v_init)
    moves = (np.ptp(v, axis=0) > FLAT * np.abs(v).max(axis=0)).any()
    why = "no pool moves from where it starts; change fill or v_init"
    return Metric.applies("something_happens", driven and moves, why)


def _rating(spec: PoolSpec | PoolsSpec, lab: Lab) -> list[Metric]:
    """Pools that only diffuse have no transistors."""
    network = network_of(spec)
    return [within_rating(spec, lab)] if network.ion or sizing.terms(network) else []


def measure(run: Run[S]) -> list[Metric]:
    network = network_of(run.spec)
    v = run.traces[network.columns].to_numpy()
    if run.engine == "spice" and not network.closed and v.max() > 1.02 * run.spec.v_max:
        run.lab.warn(
            f"a pool reaches {units.show(v.max(), 'V')}, above v_max, where the multipliers "
            "compress; lower fill or v_init"
        )
    if v.min() < -0.02 * run.spec.v_max:
        run.lab.warn(f"a pool falls to {units.show(v.min(), 'V')}: less than no material")
    material = v @ np.array(network.c)
    metrics: list[Metric] = [
        Metric(f"{name}_final", float(value), "V")
        for name, value in zip(network.columns[:12], v[-1], strict=False)
    ]
    if network.closed and (start := float(np.dot(network.c, network.v_init))):
        drift = float(np.abs(material - start).max()) / start
        limit = 1e-9 if run.engine == "ideal" else 0.005
        metrics.append(Metric("material_drift", drift, FRACTION, limit))
    happens = _something_happens(network, v)
    if happens.passed and not network.closed:
        missing = _imbalance(network, axis(run.traces), v)
        note = "material beyond what fill and decay account for, over what came or went"
        metrics.append(Metric("material_balance", missing, FRACTION, BALANCE_LIMIT, note=note))
    inside = within_rails(run.spec, run.lab, v)
    if run.engine != "spice":
        return [inside, happens, *metrics]
    if happens.passed:
        metrics.append(_each_pool(network, axis(run.traces), v))
    farads = sizing.capacitance(run.spec, run.lab)
    metrics.append(Metric("capacitance", farads, "F", note="the pools' and the servos'"))
    return [*_rating(run.spec, run.lab), inside, happens, *metrics]


def judge(run: Run[S], reference: Traces, nrmse_limit: float) -> list[Metric]:
    network = network_of(run.spec)
    modulated = any(gain for *_, gain in network.modulate_fill + network.modulate_decay)
    limit = MODULATED_LIMIT if modulated else nrmse_limit
    pools = [
        (axis(run.traces), run.traces[name], axis(reference), reference[name], scale)
        for name in network.columns
        for scale in [_scale(reference, name, run.spec.v_max)]
    ]
    rms, peak = (float(np.max([way(*pool) for pool in pools])) for way in (nrmse, worst_error))
    metrics: list[Metric] = [
        Metric("nrmse", rms, FRACTION, limit, note="worst pool"),
        Metric("peak_error", peak, FRACTION, PEAK_OVER_RMS * limit),
    ]
    if run.against != "spice":
        return metrics
    inside = within_rails(run.spec, run.lab, reference[network.columns].to_numpy())
    return [*metrics, *_rating(run.spec, run.lab), inside.prefixed("spice")]
