"""A large array's long steps must give the figures of short ones, and say when they may not."""

import pytest

import netgen
from netgen.circuits import registry
from netgen.circuits.reaction_diffusion import benches, steps
from netgen.engines import start
from netgen.model import bench
from netgen.spice.lab import Lab


@pytest.fixture(autouse=True)
def every_array_is_large(monkeypatch):
    monkeypatch.setattr(start, "SMALL", 1)


@pytest.mark.parametrize(
    "values",
    [
        {"i_du": "300 pA"},
        {"c_u": "1 pF", "c_v": "10 pF", "i_du": "250 pA"},
        {"c_u": "4 pF", "c_v": "40 pF", "i_du": "220 pA"},
    ],
    ids=str,
)
def test_long_steps_give_the_wave_of_short_ones(values):
    long, short = (netgen.run("array", n=6, long_steps=each, **values) for each in (True, False))
    assert "bypass" not in short.deck
    for name in ("delay", "width", "peak"):
        assert long.metrics[name].value == pytest.approx(short.metrics[name].value, rel=0.01, abs=0)


@pytest.mark.parametrize(
    ("circuit", "values", "taken"),
    [
        ("array", {}, True),
        ("array", {"c_u": "2 pF"}, False),
        ("chip", {}, False),
    ],
)
def test_long_steps_are_taken_only_where_they_are_known_to_be_right(circuit, values, taken):
    assert ("bypass" in netgen.build(circuit, n=2, **values)) == taken


def test_a_comparison_says_when_long_steps_could_decide_it():
    def warnings(alpha, **values):
        result = netgen.compare("array", n=3, alpha=alpha, **values)
        return result.metrics["delay_error"].value, " ".join(result.warnings)

    # The ideal engine's delay goes as 1/alpha, so this one puts the error at its limit of 10%.
    error, _ = warnings(12)
    at_the_limit = 12 * 1.1 / (1 + error)
    assert "delay_error" in warnings(at_the_limit)[1]
    assert "delay_error" not in warnings(at_the_limit / 1.05)[1]
    assert "delay_error" not in warnings(at_the_limit, long_steps=False)[1]


def test_a_users_limit_is_a_close_call_too():
    delay = netgen.run("array", n=3, expect="none").metrics["delay"].value
    for share, warned in ((0.995, True), (0.95, False)):
        result = netgen.run("array", n=3, expect="none", limits={"delay": f"{share * delay}.."})
        assert any("long_steps=false" in message for message in result.warnings) == warned


@pytest.mark.parametrize(("i_du", "kept"), [("750 pA", True), ("112 pA", False), ("50 pA", False)])
def test_a_front_near_failure_is_run_again_with_short_steps(i_du, kept):
    assert ("bypass" in netgen.run("array", n=4, i_du=i_du, expect="none").deck) == kept


@pytest.mark.parametrize("each", benches.ARRAY, ids=lambda each: each.name)
def test_no_bench_is_judged_on_long_steps(each, monkeypatch):
    class AskedError(Exception):
        pass

    def ask(circuit, spec, lab, *engines, **options):
        raise AskedError("spice" in engines and steps._are_long(spec))

    monkeypatch.undo()
    monkeypatch.setattr(bench, "evaluate", ask)
    with pytest.raises(AskedError, match="False"):
        each.run(bench.Trial(registry.find("array"), Lab.of(netgen.ArraySpec())))
