import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.linalg import expm

import netgen
from netgen.circuits.pools.equations import answers
from netgen.circuits.pools.spec import network_of


def ideal(circuit, **values):
    return netgen.run(circuit, engine="ideal", **values)


@pytest.mark.parametrize("start", [0, 1])
def test_type_four_relaxes_to_fill_over_decay(start, no_ngspice):
    traces = ideal("pool", c="2 nF", fill="1 uA", decay=1000, v_init=start).traces
    expected = 0.5 + (start - 0.5) * np.exp(-1000 * traces["time"])
    np.testing.assert_allclose(traces["v_0"], expected, atol=1e-8)


def test_type_three_follows_each_step_of_its_ionic_current():
    values = {"c": "2 nF", "decay": 1000, "i_ion": ["4 uA", 0], "coupling": 0.25}
    traces = ideal("pool", type=3, t_stop="4 ms", **values).traces
    t = traces["time"]
    rise = 0.5 * (1 - np.exp(-1000 * np.minimum(t, 2e-3)))
    expected = rise * np.exp(-1000 * np.maximum(t - 2e-3, 0))
    np.testing.assert_allclose(traces["v_0"], expected, atol=1e-8)


@pytest.mark.parametrize(
    ("circuit", "preset"),
    [("pool", "type-three"), ("pools", None), ("pools", "modulated"), ("pools", "closed")],
)
def test_each_pool_of_a_true_solution_answers_its_neighbours(circuit, preset):
    result = ideal(circuit, preset=preset)
    time, v = result.traces["time"].to_numpy(), result.traces.to_numpy()[:, 1:]
    np.testing.assert_allclose(answers(network_of(result.spec), time, v), v, atol=1e-3)


def test_diffusion_matches_the_matrix_exponential():
    c, start = np.array([1e-9, 2e-9, 4e-9]), [1, 0, 0.5]
    links = [[0, 1, "1 uS"], [2, 0, "3 uS"]]
    result = ideal("pools", c=c, fill=0, decay=0, v_init=start, links=links, t_stop=1e-3)
    conductance = 1e-6 * np.array([[-4, 1, 3], [1, -1, 0], [3, 0, -3]])
    expected = expm(conductance / c[:, None] * 1e-3) @ start
    np.testing.assert_allclose(result.traces.iloc[-1, 1:], expected, rtol=1e-7)
    assert result.metrics["material_drift"].limit == 1e-9
    assert result.passed


def test_modulation_matches_scipy():
    def rates(t, v):
        return [1200 - (500 + 1500 * v[1]) * v[0], 1000 * v[0] - 800 * v[1]]

    traces = ideal("pools", preset="modulated").traces
    expected = solve_ivp(rates, (0, 5e-3), [0, 0], t_eval=traces["time"], rtol=1e-10, atol=1e-12)
    np.testing.assert_allclose(traces[["v_0", "v_1"]], expected.y.T, atol=1e-7)


def test_a_runaway_network_is_an_error():
    with pytest.raises(netgen.SimulationError, match="diverge"):
        ideal("pools", preset="modulated", modulate_fill=[[1, 1, "1 mS"], [0, 1, "1 uS"]])


def test_five_pools_of_ones_own_are_told_of_the_default_links():
    own = {"engine": "ideal", "fill": ["1 uA", 0, 0, 0, 0], "decay": 100}
    assert "default chain" in netgen.run("pools", **own).warnings[0]
    assert not netgen.run("pools", links=[], **own).warnings
    assert not netgen.run("pools", engine="ideal", preset="closed").warnings
