import numpy as np
import pytest
from scipy.interpolate import RegularGridInterpolator

import netgen
from netgen.circuits import registry
from netgen.engines.calibrated.chip import Chip
from netgen.model import evaluation
from netgen.model.cells import neighbours
from netgen.spice.lab import Lab
from netgen.spice.ngspice import runner

SHORT = {"t_stop": "0.8 ms", "expect": "none"}


def against_spice(**values):
    return netgen.compare("array", engine="calibrated", against="spice", **SHORT | values)


def delay(**values):
    spec = netgen.ArraySpec(**SHORT | values)
    array = registry.find("array")
    return evaluation.evaluate(array, spec, Lab.of(spec), "calibrated", figures=False)["delay"]


def test_a_seed_names_the_same_chip_as_in_spice():
    nominal, moved = delay(n="2x4"), []
    for seed in range(3):
        metrics = against_spice(n="2x4", mismatch=True, seed=seed).metrics
        assert abs(metrics["delay_error"].value) < 0.015 and metrics["nrmse"].passed
        moved.append(abs(metrics["reference_delay"].value / nominal - 1))
    assert max(moved) > 0.05


def test_periodic_edges_and_coupled_v_agree_with_spice():
    u = np.full((3, 4), 20e-9)
    u[:2, 0] = 100e-9
    result = against_spice(n="3x4", boundary="periodic", i_dv="0.5 nA", u_init=u)
    assert result.passed and result.metrics["cells_fired"].value == 12


def read(table, axes, *states):
    """A table's nodes are evenly spaced in the root of each state."""
    nodes = [np.linspace(0, 1, count) for count in table.shape[:2]]
    roots = [np.sqrt(x / axis.high) for x, axis in zip(states, axes, strict=True)]
    return RegularGridInterpolator(nodes, table)(np.transpose(roots))


@pytest.mark.parametrize("boundary", ["zero-flux", "periodic"])
@pytest.mark.parametrize("shape", [(1, 9), (9, 1), (5, 7)])
def test_the_rates_solve_the_tables_equations_cell_by_cell(shape, boundary):
    start = np.random.default_rng(0).uniform(30e-9, 70e-9, (2, *shape))
    spec = netgen.ArraySpec(
        n=shape, boundary=boundary, i_dv="0.5 nA", u_init=start[0], v_init=start[1]
    )
    chip = Chip.of(registry.find("array").dynamics(spec, Lab()), Lab())
    tables, x, cells = chip.model, start.reshape(2, -1), start[0].size
    drive, own, cross, excess = read(tables.cell, tables.axes, *x).T.reshape(4, -1)
    mass = np.diag(own) + np.roll(np.diag(cross), cells, axis=1)
    ends = [(a, b) for a, _, b in neighbours(chip.dynamics.grid, boundary == "periodic")]
    for layer, link in tables.links.items():
        a, b = np.transpose(ends) + layer * cells
        values = read(link, [tables.axes[layer]] * 2, x.flat[a], x.flat[b]).T
        np.add.at(drive, a, values[0])
        np.add.at(mass, (a, a), values[1])
        np.add.at(mass, (a, b), values[2])
    mass += np.diag(np.sign(drive) * excess)
    rates = drive / mass.diagonal()
    for _ in range(2):  # Jacobi's iteration
        rates += (drive - mass @ rates) / mass.diagonal()
    for fast in (False, True):
        found = chip.lattice(fast=fast).rates.ravel()
        assert found == pytest.approx(rates, abs=2e-5 * np.abs(rates).max())


def test_a_chip_in_single_precision_is_within_a_thousandth_of_a_tight_run():
    spec = netgen.ArraySpec(n="16x16", mismatch=True)

    def run(spec, fast):
        dynamics = registry.find("array").dynamics(spec, Lab())
        lattice = Chip.of(dynamics, Lab.of(spec)).lattice(fast=fast)
        blocks = lattice.samples(np.linspace(0, dynamics.duration, 300))
        return np.concatenate([states[:, 0] for _, states in blocks])

    exact = run(spec.replace(tolerance=1e-6), False)
    assert np.std(run(spec, True) - exact) < 1e-3 * np.ptp(exact)


def test_bands_of_rows_join_up(monkeypatch):
    spec = netgen.ArraySpec(n="40x5", boundary="periodic", kick="spiral", mismatch=True)
    spec = spec.replace(u_kick="90 nA", v_kick="50 nA")
    model = Chip.of(registry.find("array").dynamics(spec, Lab()), Lab.of(spec))
    whole = model.lattice()
    monkeypatch.setattr("netgen.solve.lattice._CHUNK", 1)
    banded = model.lattice(threads=2)
    for lattice in (whole, banded):
        lattice.advance(5e-5)
    assert banded.state == pytest.approx(whole.state, rel=1e-6)


def test_later_chips_and_other_sizes_need_no_simulator_run(monkeypatch):
    first = delay(mismatch=True, seed=1)
    monkeypatch.setattr(runner, "run", None)
    assert delay(mismatch=True, seed=1) == first != delay(mismatch=True, seed=2, n="3x10")


def test_tables_do_not_outlive_their_circuit(sabotage):
    nominal = delay()
    sabotage(r"^(Cu vu vss) \S+", r"\1 0.9e-12")
    assert delay(t_stop="2 ms") > 1.7 * nominal


@pytest.mark.parametrize("values", [{"u_init": "1 pA"}, {"v_init": "10 uA"}])
def test_a_state_outside_the_tables_is_an_error(values):
    with pytest.raises(netgen.SimulationError, match=r"[uv]_0 .* the calibrated range"):
        delay(**values)


def test_a_trajectory_that_leaves_the_tables_is_an_error():
    with pytest.raises(netgen.SimulationError, match=r"u_0 falls below .* at [1-9].* µs"):
        delay(u_init="25 nA", v_init="150 nA")


def test_it_needs_ngspice(cli, no_ngspice):
    assert cli("run", "array", "--engine", "calibrated").status == 3


slow = pytest.mark.slow
EXTRA_LOAD = (r"^(Xcell_\S+ (vu_\d\S*) .*)$", r"\1\nCload_\2 \2 vss 1e-13")
WEAK_U = (r"^(Ifeed_du \S+ \S+) \S+", r"\1 1e-10")
WEAK_V = (r"^(Ifeed_dv \S+ \S+) \S+", r"\1 2e-8")


@pytest.mark.parametrize(
    ("circuit", "name", "edit", "failed"),
    [
        ("array", "travelling", EXTRA_LOAD, "delay_error"),
        ("array", "trigger", EXTRA_LOAD, "delay_error"),
        ("cell", "oscillation", EXTRA_LOAD, "nrmse"),
        pytest.param("array", "8x8", EXTRA_LOAD, "delay_error", marks=slow),
        pytest.param("array", "mismatch", (r"^Xcell_", "Xother_"), "delay_correlation", marks=slow),
        pytest.param("array", "spiral", WEAK_U, "keeps_turning", marks=slow),
        pytest.param("array", "turing", WEAK_V, "pattern_grows", marks=slow),
        pytest.param("array", "turing-spice", (r"^(?=Xv_\d)", "* "), "peak_error", marks=slow),
    ],
)
def test_a_broken_circuit_fails_its_bench(bench, sabotage, circuit, name, edit, failed):
    sabotage(*edit)
    outcome = bench(circuit, f"calibrated-{name}")
    assert outcome.status == "fail", outcome.reason
    assert failed in [metric.name for metric in outcome.metrics if metric.passed is False]
