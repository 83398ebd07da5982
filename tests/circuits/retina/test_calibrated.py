"""The array's calibrated engine: its solver against SciPy, its model against ngspice."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import netgen
from netgen.circuits import registry
from netgen.circuits.retina import equations
from netgen.circuits.retina.benches import CELL
from netgen.circuits.retina.calibrated import benches, effects, model
from netgen.circuits.retina.spec import symmetric
from netgen.core.errors import InputError, SimulationError, TimedOut
from netgen.model.bench import Trial
from netgen.model.simulation import Run
from netgen.solve import lagged_grid
from netgen.spice import hierarchy, mismatch
from netgen.spice.lab import Lab

CNN = registry.find("cnn")
WAVE = {"preset": "travelling-wave", "n": "1x3"}


def compared(**values):
    return netgen.compare("cnn", engine="calibrated", against="spice", **values)


def missed(metrics):
    return {metric.name for metric in metrics if metric.passed is False}


@pytest.mark.parametrize("zero_flux", [True, False])
def test_the_solver_follows_scipy_with_every_term_in_play(zero_flux):
    rng, shape, span, edge = np.random.default_rng(0), (2, 2, 3), 3.0, 0.3
    terms = rng.normal(0, [[[0.6]], [[0.05]], [[0.03]], [[0.02]]], (2, 10, 4, *shape[1:]))
    coupling, constant = rng.normal(0, 0.02, (2, 10)), rng.normal(0, 0.5, shape)
    gain = rng.normal([[[1]], [[0.03]], [[0]], [[0]]], 0.002, (2, 4, *shape[1:]))
    lag, tilt, lags = np.array([0.05, 0.1]), np.array([0.02, -0.03]), np.array([0.2, 2])
    charge, start = rng.uniform(0.9, 1.1, shape), rng.uniform(-0.9, 0.9, shape)
    offset, drift = rng.normal(0, 0.05, (2, *shape))
    limits, mean_coupling = rng.normal(0, 0.03, (2, *shape)), rng.normal(0, 0.3, (2, 2, 2))
    offsets, stiffness = np.array([[0, 0.2, 0.1], [0.1, -0.1, 0]]), 30

    def sources(x, beyond):
        border = ((0, 0), (1, 1), (1, 1))
        wide = np.pad(x, border, "edge") if zero_flux else np.pad(x, border, constant_values=beyond)
        near = [wide[:, r : r + 2, c : c + 3] for r in range(3) for c in range(3)]
        return np.stack([*near, x[::-1]], axis=1)

    def passed(x, slope):
        powers = np.stack([sources(x, edge) ** k for k in range(1, 5)], axis=2)
        u = (terms * powers).sum((1, 2)) + constant
        u += np.einsum("ks,ksrc->krc", coupling, sources(slope, 0))
        return sum(gain[:, k] * u ** (k + 1) for k in range(4))

    def rates(t, y):
        x, lagged, means = y[:12].reshape(shape), y[12:24].reshape(shape), y[24:].reshape(2, 2)
        ahead = x.mean((1, 2))[:, None] - means
        common = [np.interp(t, [0, span / 2, span], row) for row in offsets]
        common += np.einsum("nkl,kl->n", mean_coupling, ahead)
        beyond = x - x.clip(limits[:, 0] - 1, limits[:, 1] + 1)
        current = (
            lagged * (1 + tilt[:, None, None] * x) + common[:, None, None] + offset + drift * t
        )
        slope = current / charge - stiffness * beyond
        chase = (passed(x, slope) - lagged) / lag[:, None, None]
        return np.concatenate([slope.ravel(), chase.ravel(), (ahead / lags).ravel()])

    first = [start.ravel(), passed(start, 0 * start).ravel(), start.mean((1, 2)).repeat(2)]
    times = np.linspace(0, span, 31)[1:]
    exact = solve_ivp(rates, (0, span), np.concatenate(first), t_eval=times, rtol=1e-7, atol=1e-9)

    def flat(values, border=0.0):
        widths = [(0, 0)] * (values.ndim - 2) + [(1, 1)] * 2
        return np.pad(values, widths, constant_values=border).reshape(*values.shape[:-2], -1)

    step, free = 1e-3, np.linspace(-2, 2, 401)
    taken = (free - free.clip(-1, 1)) * step * stiffness / (1 + step * stiffness)
    grid = lagged_grid.Grid(
        *(5, zero_flux, step, flat(terms), coupling, flat(constant), flat(gain), lag, tilt),
        *(flat(charge, 1.0), span, offsets, flat(offset), flat(drift), 2.0, np.array([taken] * 2)),
        *(flat(limits), lags, mean_coupling),
    )
    state = lagged_grid.State(
        flat(start, edge), *np.zeros((3, 2, 20)), np.zeros((2, 2)), np.zeros((2, 3))
    )
    states = np.empty((30, *shape))
    lagged_grid.settle(grid, state)
    lagged_grid.advance(grid, state, 0, 100, states)
    assert np.abs(states).max() > 1.02
    assert np.abs(states.reshape(30, -1) - exact.y[:12].T).max() < 3e-3


def test_a_model_is_held_to_five_percent_where_the_equations_get_fifteen():
    spec = netgen.CnnSpec(n="1x3")
    exact, late = (CNN.ideal(s, Lab()).traces for s in (spec, spec.replace(tau2=1.08 * spec.tau2)))

    def judged(engine):
        return missed(CNN.judge(Run(spec, Lab(), engine, late, "spice", exact), exact))

    assert judged("ideal") == set()
    assert {"speed_error", "pulse_width_error", "arrival_error"} <= judged("calibrated")


def test_the_bench_fails_on_a_fault_that_only_the_array_has(sabotage, bench):
    sabotage(r"^(Xcell_0_1 x1_0_1 )", r"Cstray x2_0_1 0 6e-12\n\1")
    outcome = bench("cnn", "calibrated")
    assert outcome.status == "fail" and "matched_arrival_error" in missed(outcome.metrics)


def test_the_bench_fails_on_another_chips_draws(monkeypatch, bench):
    drawn = effects.Effects.drawn
    monkeypatch.setattr(effects.Effects, "drawn", lambda self, seed: drawn(self, seed + 1))
    assert "chip_1_unexplained" in missed(bench("cnn", "calibrated").metrics)


def test_the_model_is_of_the_blocks_as_they_are_drawn(sabotage):
    before = netgen.run("cnn", engine="calibrated", **WAVE).metrics["speed"].value
    sabotage(r"^Cstate x 0 \S+", "Cstate x 0 48e-12")
    result = compared(**WAVE)
    assert result.passed
    assert before / result.metrics["speed"].value == pytest.approx(
        (48 + 1.2) / (32 + 1.2), rel=0.02
    )


@pytest.mark.parametrize("n", ["1x3", pytest.param("12x12", marks=pytest.mark.slow)])
def test_every_draw_belongs_to_a_transistor_of_the_deck(n):
    """Past 1,000 pins the deck places its cells under other paths, and a driver has more OTAs."""
    spec = netgen.CnnSpec(n=n, expect="travelling-wave")
    lab = Lab.of(spec)
    paths = list(hierarchy.transistors(lab.body(CNN.netlist(spec, lab)), lab.process))
    measured = model.nominal(spec, lab)
    found = effects.measure(measured.parts, measured.paths, measured.standing, lab)
    own = np.append(found.own.keys, found.synapses)
    ours = {*np.add.outer(found.cells, own).flat, *found.shared.keys, *found.levels.keys}
    keys = mismatch.keys(paths)
    assert ours <= set(keys)
    left = {path.split(".")[-1] for path, key in zip(paths, keys, strict=True) if key not in ours}
    assert left <= {"bias", "pass", "short", "sense"}  # inside the loops of the lines' drivers


def test_a_run_too_large_to_keep_has_the_same_timing(monkeypatch):
    whole = netgen.run("cnn", engine="calibrated", **WAVE)
    monkeypatch.setattr(equations, "MAX_VALUES", 120)
    monkeypatch.setattr("netgen.circuits.retina.calibrated.chip._BLOCK", 500)
    thinned = netgen.run("cnn", engine="calibrated", **WAVE)
    assert len(thinned.traces) == 21
    for name in ("speed", "pulse_width"):
        assert thinned.metrics[name].value == pytest.approx(whole.metrics[name].value, rel=1e-6)


def test_an_uncalibrated_cell_is_refused():
    with pytest.raises(InputError, match=r"calibrate = false.*--engine spice"):
        netgen.run("cnn", engine="calibrated", calibrate=False, **WAVE)


def test_a_cell_that_is_wired_otherwise_is_refused(sabotage):
    sabotage(r"^Xcross2 y1 ", "Xcross2 zero ")
    with pytest.raises(SimulationError, match="Xcross2 is not wired from y1 to sum2"):
        netgen.run("cnn", engine="calibrated", **WAVE)


def test_the_time_limit_holds():
    spec = netgen.CnnSpec(n="1x3", expect="travelling-wave")
    CNN.calibrated(spec, Lab.of(spec))
    with pytest.raises(TimedOut, match="calibrated engine timed out"):
        CNN.calibrated(spec, Lab.of(spec, timeout=1e-9))


@pytest.mark.slow
def test_a_limiter_that_gives_way_stops_the_run(sabotage):
    sabotage(r"^Msink x sink ", "Msink 0 sink ")
    with pytest.raises(SimulationError, match=r"limiter|weighted sum"):
        netgen.run("cnn", engine="calibrated", **WAVE)


@pytest.mark.slow
def test_a_conveyor_that_is_cut_off_stops_the_run(sabotage):
    sabotage(r"^(Mbias in pbias .*m=)12", r"\g<1>1")
    with pytest.raises(SimulationError, match=r"conveyor.*--engine spice"):
        netgen.run("cnn", engine="calibrated", **WAVE)


@pytest.mark.slow
def test_leaking_memories_are_modelled_and_then_refused():
    """A slow layer with no input at all: only leakage moves it."""
    idle = {"n": "1x1", "a12": 0, "a11": symmetric(0), "x1_init": 0, "expect": "none"}
    hot = {**idle, "corner": "ff", "temp": 125, "tau2": "200 us"}
    result = compared(**hot, t_stop="40 ms")
    ours, theirs = (traces["x1_0_0"].iloc[-1] for traces in (result.traces, result.reference))
    assert abs(theirs) > 0.4 and ours == pytest.approx(theirs, rel=0.05)
    assert any("still settling" in warning for warning in result.warnings)
    with pytest.raises(SimulationError, match="hold capacitors leak"):
        netgen.run("cnn", engine="calibrated", **hot, t_stop="400 ms")


@pytest.mark.slow
@pytest.mark.parametrize(
    "values",
    [
        {**WAVE, "core": "fast", "corner": "ss", "temp": 0, "supply": 3.135},
        {**WAVE, "process": "gf180", "corner": "ff", "temp": 70, "supply": 3.465},
        {**CELL, "boundary": 0.5, "core": "fast", "t_stop": "2 us"},
        {"preset": "erasure", "n": "2x3", "x2_init": "left-edge"},
        {"preset": "edges", "n": "1x4", "input1": [1, 1, 1, -1], "core": "fast"},
    ],
    ids=["slow and cold", "fast and hot", "fixed boundary", "erasure", "edges"],
)
def test_a_mismatched_chip_follows_its_transistors(values):
    result = compared(**values, mismatch=True, seed=2)
    judged = [metric for metric in result.metrics.values() if metric.asks == "agrees"]
    assert judged and missed(judged) == set()


@pytest.mark.slow
def test_the_figures_fail_without_inhibition(sabotage):
    sabotage(r"^Vwcross2 wcross2 level\d+", "Vwcross2 wcross2 ref")
    found = CNN.benches()
    (figures,) = (each for each in found if each.name == "figures")
    failed = missed(figures.run(Trial(CNN, Lab())).metrics)
    assert all(any(name.startswith(figure) for name in failed) for figure in benches.FIGURES)


def test_a_run_of_a_few_nanoseconds_is_not_refused():
    result = netgen.run("cnn", engine="calibrated", preset="fast", n=3, t_stop=5e-9, expect="none")
    assert result.traces["x2_0_2"].iloc[-1] == pytest.approx(-1, abs=0.1)
