"""What one run did, and whether that is the behaviour that its spec expects."""

import math
from typing import Any

import numpy as np

from netgen.circuits.base import Run
from netgen.circuits.reaction_diffusion import patterns, start, survey, waves
from netgen.circuits.reaction_diffusion.equilibria import equilibria, nonlinearity
from netgen.circuits.reaction_diffusion.spec import Medium
from netgen.comparator.metrics import FRACTION, Metric
from netgen.ground import units
from netgen.ground.traces import Traces, axis
from netgen.spice.lab import Lab

SETTLED = 0.02  # of u2: how far u may move in the last tenth of a run
_CREEP = 0.04  # of its contrast: the same for a pattern, as RMS over the cells
_COLLAPSED = 1e-3  # of the rest state: a log-domain node on its way to the rail
_POWERS = {"power": "for each cell; the paper's chip took 3.5 µW", "bias_power": "shared"}


def subject(spec: Medium) -> str:
    """Which features suit the run: those of a "spiral", a "turing" pattern or a "wave"."""
    if spec.expect != "none":
        return spec.expect if spec.expect in ("spiral", "turing") else "wave"
    if spec.pattern == "spiral":
        return "spiral"
    return "turing" if spec.pattern == "noise" and spec.i_dv else "wave"


class Observed:
    """One engine's traces, and their features by name."""

    def __init__(self, spec: Medium, traces: Traces) -> None:
        self.spec, self.time, self.seen = spec, axis(traces), survey.of(spec, traces)
        self.u, self.v = (survey.states(spec, traces, name) for name in "uv")
        self.front = waves.front(spec, self.seen)
        self.features = {metric.name: metric for metric in self._features()}

    def __getitem__(self, name: str) -> float:
        """A feature's value; NaN if it is absent."""
        return self.features[name].value if name in self.features else math.nan

    def _features(self) -> list[Metric]:
        spec, seen, u = self.spec, self.seen, self.u
        tail = u[np.searchsorted(self.time, 0.9 * self.time[-1], "right") - 1 :]
        moved = np.ptp(tail, axis=0) / spec.u2
        fired = Metric("cells_fired", int(np.sum(seen.firings > 0)), note=f"of {spec.shape.cells}")
        highest = Metric("peak", float(seen.highest.max()), "A", note="highest u")
        if subject(spec) == "spiral":
            count = patterns.lasting_singularities(spec, self.time, u, self.v)
            return [
                Metric("singularities", count, note="the fewest in the run's second half"),
                Metric("period", patterns.rotation_period(seen), "s"),
                fired,
                highest,
            ]
        if subject(spec) == "turing":
            contrast = float(np.ptp(u[-1]))
            drift = float(np.sqrt(np.mean(moved**2))) * spec.u2 / max(contrast, 1e-3 * spec.u2)
            return [
                Metric("wavelength", patterns.wavelength(u[-1], spec.periodic), "cells"),
                Metric("contrast", contrast, "A", note="span of u at the end"),
                Metric(
                    "drift", drift, FRACTION, note="RMS change in the last tenth, over contrast"
                ),
                highest,
            ]
        found = []
        if front := self.front:
            found += [
                Metric("delay", front.delay, "s", note="from the kicked cells to the farthest"),
                Metric("arrival", front.arrival, "s", note="at the farthest cells, from time 0"),
                Metric("speed", front.speed, "cells/s"),
            ]
        period = waves.period(seen)
        if math.isfinite(period) or not front:
            found.append(Metric("period", period, "s"))
        settled = moved.max() <= SETTLED and not math.isfinite(period)
        rest = [float(state[-1, -1, -1]) if settled else math.nan for state in (u, self.v)]
        return [
            *found,
            *([fired] if spec.shape.cells > 1 else []),
            Metric("peak", waves.peak(seen), "A", note="highest u of the last cell"),
            Metric("width", waves.width(seen), "s", note="of a pulse, between the breakpoints"),
            Metric("rest_u", rest[0], "A", note="of the last cell at the end, if all have settled"),
            Metric("rest_v", rest[1], "A"),
        ]


def _spiral(found: Observed) -> list[Metric]:
    seen, period = found.seen, found["period"]
    recent = np.count_nonzero(seen.late_last > found.time[-1] - 1.5 * period)
    return [
        Metric.holds("singularity_lasts", found["singularities"] >= 1),
        Metric.holds(
            "keeps_turning",
            recent > 0.9 * np.count_nonzero(seen.firings),
            "nine in ten of the cells that it reached fired in the last turn and a half",
        ),
    ]


def _turing(found: Observed) -> list[Metric]:
    spec, band = found.spec, patterns.turing_band(found.spec)
    growth = found["contrast"] - float(np.ptp(found.u[0]))
    about = f"theory: {band[0]:.3g} to {band[1]:.3g} cells" if band else "theory has no such band"
    return [
        Metric.holds("pattern_grows", growth > (spec.u2 - spec.u1) / 4),
        Metric.holds("stationary", found["drift"] <= _CREEP, "spots may still creep into place"),
        Metric.holds("wavelength_in_band", band and band[0] < found["wavelength"] < band[1], about),
    ]


def _checks(found: Observed) -> list[Metric]:
    spec, seen, expect = found.spec, found.seen, found.spec.expect
    if expect in ("spiral", "turing"):
        return _spiral(found) if expect == "spiral" else _turing(found)
    stable = sum(point.stability == "stable" for point in equilibria(spec))
    if expect == "oscillatory":
        lasting = math.isfinite(found["period"]) and seen.late_firings.all()
        return [
            Metric.holds("no_rest_state", not stable, "in the equations"),
            Metric.holds("oscillates", lasting, "steadily, in every cell, to the end"),
        ]
    checks = []
    if expect.endswith("wave"):
        in_order = found.front.in_order if found.front else spec.shape.columns == 1
        checks.append(Metric.holds("fires_in_order", in_order and seen.firings.all()))
    excited, settled = seen.excited(found.u[-1]), math.isfinite(found["rest_u"])
    if expect in ("bistable", "trigger-wave"):
        return [
            *checks,
            Metric.holds("two_rest_states", stable >= 2, "in the equations"),
            Metric.holds("stays_switched", excited.all() and settled, "every cell, and settles"),
        ]
    if expect == "excitable":
        away = 1 if seen.rising else -1
        farthest = seen.highest if seen.rising else seen.lowest
        beyond = (farthest - (spec.u2 if seen.rising else spec.u1)) * away > 0
        grown = (farthest - found.u[0]) * away > 0.1 * (spec.u2 - spec.u1)
        checks.append(Metric.holds("fires", (beyond & grown).all(), "u passes the far breakpoint"))
    back = settled and not excited.any() and seen.firings.max() <= 1
    return [*checks, Metric.holds("returns_to_rest", back, "after one pulse, and settles")]


def _warn_of_range(found: Observed, lab: Lab, engine: str) -> None:
    spec, seen = found.spec, found.seen
    low, high = float(seen.lowest.min()), float(seen.highest.max())
    u_rest, v_rest = start.rest(spec)
    floor = 0 if engine == "ideal" else _COLLAPSED
    bias = nonlinearity(spec, [low, min(max(spec.u1, low), high), high]).min() + spec.i_uo
    if spec.sigma or (spec.mismatch and engine != "ideal"):
        bias = math.inf  # each cell has an F of its own, which the traces do not show
    for name, least, limit, remedy in (
        ("u", low, floor * min(u_rest, found.u[0].min()), "raise i_uo, u1 or m10"),
        ("v", seen.lowest_v, floor * min(v_rest, found.v[0].min()), "raise i_beta"),
        ("F(u) + Iuo", float(bias), 0, "raise i_uo"),
    ):
        if least <= limit:
            lab.warn(
                f"{name} falls to {units.show(least, 'A')} on the {engine} engine. The log domain "
                f"holds only positive currents, so the circuit cannot follow the equations there; "
                f"{remedy}"
            )


def measure(run: Run[Any]) -> list[Metric]:
    """The checks that `expect` names, then the features."""
    spec, found = run.spec, Observed(run.spec, run.traces)
    _warn_of_range(found, run.lab, run.engine)
    metrics = [*(_checks(found) if spec.expect != "none" else []), *found.features.values()]
    if subject(spec) == "wave":
        points = [point for point in equilibria(spec) if point.u > 0 and point.v > 0]
        stable = sum(point.stability == "stable" for point in points)
        about = "of a lone cell's equations: " + (", ".join(p.kind for p in points) or "none")
        metrics += [
            Metric("equilibria", len(points), note=about),
            Metric("stable_equilibria", stable),
        ]
    attrs = run.traces.attrs
    return metrics + [
        Metric(n, attrs[n], "W", note=about) for n, about in _POWERS.items() if n in attrs
    ]
