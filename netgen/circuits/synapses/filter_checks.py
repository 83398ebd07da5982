"""Features of the filter's response to each stimulus, and their limits."""

import math

import numpy as np

from netgen.circuits.synapses.filter_design import SINE_PERIODS, Timing, stop_band
from netgen.circuits.synapses.synthesis import Transfer
from netgen.comparator.features import crossings
from netgen.comparator.metrics import FRACTION, Metric
from netgen.ground.traces import Array, Traces, axis

PASS_BAND_LIMIT = 0.5  # dB
PHASE_LIMIT = 5.0  # degrees
CUTOFF_LIMIT = 0.05
ROLL_OFF_LIMIT = 0.1
THD_LIMIT = 0.01
HARMONICS = 9


def decibels(traces: Traces, i_in: float) -> Array:
    """The gain of an AC run."""
    return np.asarray(20 * np.log10(np.maximum(traces["i_out"].to_numpy() / i_in, 1e-30)))


def ac_features(traces: Traces, i_in: float, transfer: Transfer) -> list[Metric]:
    decade, gain = np.log10(axis(traces)), decibels(traces, i_in)
    corners = crossings(decade, gain, gain[0] - 10 * math.log10(2), rising=False)
    band = np.log10(stop_band(transfer))
    roll_off = -np.diff(np.interp(band, decade, gain))[0] / np.diff(band)[0]
    return [
        Metric("gain", 10 ** (float(gain[0]) / 20)),
        Metric("cutoff", 10 ** float(corners[0]) if len(corners) else math.nan, "Hz"),
        Metric("roll_off", float(roll_off), "dB/decade"),
    ]


def ac_agreement(
    traces: Traces, reference: Traces, i_in: float, transfer: Transfer
) -> list[Metric]:
    """The pass band reaches up to the cut-off that was asked for."""
    decade = np.log10(axis(reference))
    band = np.append(decade[decade < math.log10(transfer.cutoff)], math.log10(transfer.cutoff))

    def worst(ours: Array, theirs: Array) -> float:
        error = np.interp(band, np.log10(axis(traces)), ours) - np.interp(band, decade, theirs)
        return float(error[np.abs(error).argmax()])

    gain = worst(decibels(traces, i_in), decibels(reference, i_in))
    phase = worst(traces["phase"].to_numpy(), reference["phase"].to_numpy())
    ours, theirs = (
        {m.name: m.value for m in ac_features(t, i_in, transfer)} for t in (traces, reference)
    )
    return [
        Metric("pass_band_error", gain, "dB", PASS_BAND_LIMIT),
        Metric("phase_error", phase, "deg", PHASE_LIMIT),
        Metric.error("cutoff_error", ours["cutoff"], theirs["cutoff"], CUTOFF_LIMIT),
        Metric.error("roll_off_error", ours["roll_off"], theirs["roll_off"], ROLL_OFF_LIMIT),
    ]


def step_features(traces: Traces) -> list[Metric]:
    time, current = axis(traces), traces["i_out"].to_numpy()
    change = current[-1] - current[0]
    moved = abs(change) > 1e-6 * abs(current[0])
    share = (current - current[0]) / change if moved else np.full(len(time), math.nan)
    low, high = (crossings(time, share, level) for level in (0.1, 0.9))
    return [
        Metric("final", float(current[-1]), "A"),
        Metric("overshoot", float(share.max() - 1), FRACTION),
        Metric("rise_time", float(high[0] - low[0]) if moved else math.nan, "s"),
    ]


def harmonics(traces: Traces, timing: Timing) -> Array:
    """The amplitudes of the fundamental and its harmonics in the run's last periods."""
    start = timing.t_stop - SINE_PERIODS / timing.frequency
    if start < 0:
        return np.full(HARMONICS, math.nan)
    grid = np.linspace(start, timing.t_stop, 2048, endpoint=False)
    spectrum = np.fft.rfft(np.interp(grid, axis(traces), traces["i_out"]))
    return np.asarray(2 * np.abs(spectrum[SINE_PERIODS::SINE_PERIODS][:HARMONICS]) / len(grid))


def sine_features(traces: Traces, timing: Timing) -> list[Metric]:
    first, *rest = harmonics(traces, timing).tolist()
    thd = math.hypot(*rest) / first if first > 0 else math.nan
    note = "" if math.isfinite(thd) else f"the run needs {SINE_PERIODS} whole periods"
    return [Metric("amplitude", first, "A"), Metric("thd", thd, FRACTION, note=note)]
