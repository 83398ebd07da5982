"""Each bench of the transistors against theory fails on a broken circuit."""

import pytest


def wider(device, factor):
    """Every transistor of this name, `factor` times as wide."""

    def widen(match):
        return f"{match[1]} w={float(match[2]) * factor:.6g}"

    return rf"^({device} .*) w=(\S+)", widen


# circuit, bench, the break, and a metric that must notice it
BREAKS = [
    ("e-plus", "exponential", (r"^(M\w+_(lower|diode) .*) m=8", r"\1"), "exponential_error"),
    ("e-plus", "exponential", wider("Mrise_out", 1.2), "gain_error"),
    ("e-minus", "exponential", (r"^(M\w+_follower .*) m=8", r"\1 m=0.2"), "exponential_error"),
    ("pwl", "transfer", wider("Mu2", 1.05), "worst_error_5nA"),
    ("cell", "nullclines-excitable", wider("Mg_lower", 1.3), "u_nullcline_worst"),
    ("cell", "nullclines-bistable", (r"^Mbeta_follower rise .*", ""), "same_equilibria"),
    ("cell", "nullclines-oscillatory", wider("Me_lower", 1.2), "v_nullcline_rms"),
    ("cell", "oscillation", (r"^Cv vv vss .*", "Cv vv vss 5.8e-12"), "period_error"),
    ("array", "travelling-wave", (r"^Cu vu vss .*", "Cu vu vss 5.6e-13"), "delay_error"),
    ("array", "trigger-wave", (r"^Xu_6_west .*", ""), "fires_in_order"),
    ("array", "plane-wave", wider("Mdu_sink(?= du_drain)", 1.06), "delay_error"),
    ("chip", "dac", (r"^(Mb4_weight .*) m=16", r"\1 m=14"), "i_ref_s_monotonic"),
    ("chip", "wave", (r"^(Mrise_out vu rise) high", r"\1 vdd"), "initial_error"),
]


@pytest.mark.parametrize(
    ("circuit", "name", "edit", "metric"), BREAKS, ids=[f"{b[0]}:{b[1]}:{b[3]}" for b in BREAKS]
)
def test_bench_fails_when_the_circuit_is_broken(bench, sabotage, circuit, name, edit, metric):
    sabotage(*edit)
    outcome = bench(circuit, name)
    assert outcome.status == "fail", outcome.reason
    assert metric in [m.name for m in outcome.metrics if m.passed is False]
