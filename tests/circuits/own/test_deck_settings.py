"""--set, --temp, --corner, --supply and --limit on a user's deck."""

import math
import shutil
from functools import partial
from pathlib import Path

import pytest

import netgen
from netgen import InputError
from netgen.spice.foreign import expressions

pytestmark = pytest.mark.filterwarnings("ignore::netgen.NetgenWarning")

LOAD = "Vdd vdd 0 dc 2 ac 1\nR1 vdd 0 1k tc1=0.01\n.op\n"
CORNERS = "".join(
    f".lib {name}\n.param {what}={value}\n.endl\n"
    for name, what, value in [
        ("mos_tt", "r", "1k"),
        ("mos_ss", "r", "2k"),
        ("res_typical", "k", 1),
        ("res_ss", "k", 5),
    ]
)


def current(circuit, **settings):
    return -netgen.run(circuit, **settings).traces["i(vdd)"][0]


def test_a_parameter_reaches_through_formulas_and_includes(cli, deck):
    Path("my values.inc").write_text("* values\n.param half = 0.5u\n+ r=1k ; ohms\n")
    body = '.include "my values.inc"\n.param c={2 * half}\nVin in 0 pwl(0 0 1n 1)\nX1 in out low\n'
    body += ".subckt low a b\nR1 a b 'r'\nC1 b 0 c\n.ends\n.tran 10u 9m\n"
    name = deck(body + ".meas tran t50 when v(out)=0.5")
    before = {path: path.read_bytes() for path in Path().glob("*.*")}
    ran = cli("run", name, "--set", "R=2kohm", "--set", "half=1uF", "-o", "out", "--json")
    assert ran.json["metrics"]["t50"]["value"] == pytest.approx(4e-3 * math.log(2), rel=1e-3)
    assert before == {path: path.read_bytes() for path in Path().glob("*.*")}
    for again in ("out/spec.toml", "out/deck.cir"):
        assert netgen.run(again).metrics["t50"].value == ran.json["metrics"]["t50"]["value"]
    assert "would be replaced" in cli("run", "out/deck.cir", "--set", "r=1", "-o", "out").err


@pytest.mark.parametrize(
    ("more", "settings", "said"),
    [
        (".param vdd=2", {"vdd": 3}, "nothing in the circuit uses"),
        (".param x=1\nX1 vdd s\n.subckt s a x=1k\nR a 0 {x}\n.ends", {"x": 3}, "nothing in the"),
        (".param x=1\n.subckt idle a\nR a 0 {x}\n.ends", {"x": 3}, "nothing in the"),
        (".param x=1\nR2 vdd 0 {x}\n.control\nalterparam x=2\nreset\n.endc", {"x": 3}, "undo x"),
        (".param rload=1", {"rlaod": 3}, 'did you mean "rload"'),
        (".control\noption temp=80\nop\n.endc", {"temp": 0}, "ran at 80"),
        (".dc temp 0 50 10", {"temp": 0}, "sweeps the temperature"),
        ("", {"supply": 3}, "say which source"),
        ("", {"supply": "vcc=3"}, "choose from vdd"),
        ("Vp p 0 pwl(0 0 1 1)", {"supply": "vp=3"}, "not a steady"),
        (".dc vdd 0 1 0.5", {"supply": "vdd=3"}, "would undo the supply"),
        (".control\nalter @vdd[dc]=1\nop\n.endc", {"supply": "vdd=3"}, "would undo the supply"),
        (".control\nsource other.cir\nop\n.endc", {"supply": "vdd=3"}, "load the circuit in"),
        (".control\ncircbyline other\n.endc", {"supply": "vdd=3"}, "circbyline"),
        ("", {"corner": "ss"}, "no .lib card"),
        ("", {"mismatch": True}, "reach no MOSFET"),
        ("", {"process": "generic035"}, "none of the transistors"),
        ("", {"retrim": True}, "netgen designs"),
        (".param x=1\nR2 vdd 0 {x}", {"x": "1\n.control"}, "expected a plain number"),
    ],
)
def test_a_setting_that_would_not_reach_the_circuit_is_refused(deck, more, settings, said):
    deck(LOAD, "other.cir")
    with pytest.raises(InputError, match=said):
        netgen.run(deck(LOAD + more), **settings)


def test_a_parameter_that_every_analysis_sweeps_over_is_refused(deck):
    body = ".param v=1\nVdd vdd 0 {v}\nR1 vdd 0 1k\n"
    with pytest.raises(InputError, match="every analysis sweeps"):
        netgen.run(deck(body + ".dc vdd 0 1 1"), v=3)
    assert netgen.run(deck(body + ".dc vdd 0 {v} 1"), v=3).traces["v(vdd)"].max() == 3


@pytest.mark.parametrize("card", [".tran 1u", ".dc vdd 0 1 0", ".control\ntran $t 1\n.endc"])
def test_an_analysis_that_inspect_cannot_repeat_is_named(deck, card):
    with pytest.raises(InputError, match="cannot be repeated"):
        netgen.inspect(deck(LOAD + card))


def test_a_study_names_the_remedy_that_works(deck, rc):
    with pytest.raises(InputError, match="step a parameter"):
        netgen.monte_carlo(rc(), sigma="5%", vary="r")
    with pytest.raises(InputError, match="vss is negative"):
        netgen.signoff(deck(LOAD + "Vss vss 0 -1"), supply="vss")


def test_a_command_that_overrides_a_parameter_is_named(rc):
    result = netgen.run(rc(".control\nalter r1=5k\nrun\n.endc"), r="2k")
    assert result.warnings == ("the command alter sets r1, whatever r is",)


@pytest.mark.parametrize("own", ["", ".temp 77", ".option temp=77", ".param t=77\n.temp {t}"])
def test_the_temperature_is_the_decks_unless_it_is_set(deck, own):
    name = deck(LOAD + own)
    assert current(name, temp=127) == pytest.approx(1e-3)
    assert current(name, temp=27) == pytest.approx(2e-3)
    assert current(name, supply="vdd=3") == pytest.approx(2e-3 if own else 3e-3)


def test_a_supply_is_a_source_or_a_parameter(deck):
    name = deck(".param v=1\nVdd vdd 0 {v} ac 2\nVin in 0 {v/2}\nR1 vdd in 1k\n.op")
    alone = netgen.run(name, supply={"Vdd": 3})
    assert -alone.traces["i(vdd)"][0] == pytest.approx(2.5e-3)
    assert "vdd vdd 0 dc 3 ac 2" in alone.deck and "param.v" in alone.warnings[0]
    assert current(name, supply="param.v=3") == pytest.approx(1.5e-3)


def test_a_condition_keeps_its_neighbours_and_says_what_it_displaces(deck):
    body = ".param v=2 k=1 t=50\n.param f(x)={x*k}\nVdd vdd 0 {v}\nR1 vdd 0 {f(1k)} tc1=0.01\n"
    name = deck(body + ".option temp={t} savecurrents\n.op")
    result = netgen.run(name, v=5, k=2, t=0, supply="vdd=3", temp=127)
    assert result.traces["i(@r1[i])"][0] == pytest.approx(3 / 4e3)
    assert sorted(warning.split()[4] for warning in result.warnings) == ["t", "v"]


def test_a_corner_changes_the_transistors_section_and_names_the_rest(deck):
    Path("a pdk").mkdir()
    Path("a pdk/m.lib").write_text(CORNERS)
    Path("all.inc").write_text('.lib "a pdk/m.lib" mos_tt\n.lib "a pdk/m.lib" res_typical\n')
    name = deck(".include all.inc\nVdd vdd 0 1\nR1 vdd 0 {r*k}\n.op")
    slow = netgen.run(name, corner="ss")
    assert -slow.traces["i(vdd)"][0] == pytest.approx(0.5e-3) and "res_typical" in slow.warnings[0]
    assert current(name, corner="typical") == pytest.approx(1e-3)
    with pytest.raises(InputError, match="they have mos_tt, mos_ss"):
        netgen.run(name, corner="ff")


@pytest.mark.parametrize("process", ["generic035", "ekv"])
def test_models_that_netgen_supplies_or_built_follow_the_condition(deck, mirror, root, process):
    device = {"generic035": "M1 vdd g 0 0 generic035_n", "ekv": "X1 vdd g 0 0 ekv_n"}[process]
    body = f"Vdd vdd 0 1\nVg g 0 0.5\n{device} w=5u l=5u\n.op\n"
    shutil.copy(root / f"models/{process}.lib", ".")
    by_hand = current(deck(f"{body}.lib {process}.lib ss\n.temp 70\n.param ekv_temp=70"))
    netgen.build(mirror, library=True, process=process, output="built.lib")
    at = {"corner": "ss", "temp": 70}
    assert current(deck(body), process=process, **at) == pytest.approx(by_hand, rel=1e-6)
    assert current(deck(body + ".include built.lib"), **at) == pytest.approx(by_hand, rel=1e-6)


def test_limits_bind_measurements_and_repeat_from_the_spec(cli, rc):
    name = rc(".meas tran t50 when v(out)=0.5\n.meas tran twice param='-2*t50'")
    good = netgen.run(name, limits={"T50": "0.6ms..0.8ms", "twice": "..-1 ms"})
    assert good.verdict == "pass" and good.metrics["t50"].limit_text == "600 µs to 800 µs"
    assert netgen.run(name, limits={"twice": "0.."}).verdict == "fail"
    assert cli("run", name, "--limit", "t50=1m..", "-o", "out").status == 1
    assert netgen.run("out/spec.toml").verdict == "fail"
    with pytest.raises(InputError, match='did you mean "t50"'):
        netgen.run(name, limits={"t5": "0.."})
    with pytest.raises(InputError, match="expected a time"):
        netgen.run(name, limits={"t50": "..1V"})


def test_a_failed_measurement_fails_the_run(rc):
    name = rc(".meas tran t50 when v(out)=0.5\n.meas tran top max v(out)")
    result = netgen.run(name, r="10k", limits={"top": "0..1"})
    assert result.verdict == "fail" and "t50" in result.metrics["all_measured"].note


def test_a_window_without_data_is_no_answer(rc):
    """ngspice prints 0 for each of these, which would meet a limit on ripple or overshoot."""
    empty = {how: f"{how} v(out) from=6m to=8m" for how in ("max", "min_at", "pp", "avg", "integ")}
    empty |= {"late": "min v(out) from={6*r*c}", "thin": "pp v(out) from=1.001m to=1.002m"}
    empty |= {"back": "max v(out) from=3m to=1m", "made": "param='m_pp+1'"}
    true = {"start": "min v(out) from=0", "flat": "pp v(in) from=1m to=9m"}
    cards = (f".meas tran m_{name} {how}" for name, how in (empty | true).items())
    result = netgen.run(rc("\n".join(cards)), limits={"m_pp": "..1mV"})
    assert result.verdict == "fail"
    assert all(math.isnan(result.metrics[f"m_{name}"].value) for name in empty)
    assert [result.metrics[f"m_{name}"].value for name in true] == [0, 0]
    assert "m_flat asks for 0.001 to 0.009" in result.warnings[-1]


def test_a_window_that_a_variable_gives(rc):
    loop = "foreach t 0 9m\nmeas tran low$t min v(out) from=$t\nend"
    found = netgen.run(rc(f".control\nrun\n{loop}\n.endc")).metrics
    assert found["low0"].value == 0 and math.isnan(found["low9m"].value)


@pytest.mark.parametrize(
    ("command", "verdict"),
    [("alter r7 2k", "not judged"), ("alterparam q=1", "not judged"), ("print @r7[i]", "pass")],
)
def test_no_pass_after_a_change_that_failed(rc, command, verdict):
    commands = f"alter r1 1k\n{command}\nrun\nmeas tran t50 when v(out)=0.5"
    name = rc(f".control\n{commands}\n.endc")
    assert netgen.run(name, limits={"t50": "..1ms"}).verdict == verdict


def test_a_limit_binds_every_answer_of_a_loop(rc):
    loop = "foreach x 3k 1k\nalter r1 $x\nrun\nmeas tran drift_t when v(out)=0.5\nend"
    name, limits = rc(f".control\n{loop}\n.endc"), {"drift_t": "..1ms"}
    assert netgen.run(name, limits=limits).verdict == "fail"
    assert netgen.sweep(name, vary={"temp": [27]}, limits=limits, jobs=1).verdict == "fail"


def test_arithmetic_is_ngspices(deck):
    texts = ["-2**2+2^3", "10-2-3", "8/2/2", "int((3+1.5)/2)*2k", "1<2?3:4", "max(1,2)*1meg"]
    texts += ["log(100)", "sqrt(4)*1e+06u", "2*(1==1&&0||1)", "7%4", "pow(2,-1)"]
    lines = "".join(f"V{n} n{n} 0 {{{text}}}\n" for n, text in enumerate(texts))
    theirs = netgen.run(deck(lines + ".op")).traces
    for n, text in enumerate(texts):
        assert expressions.evaluate(text, {}.get) == pytest.approx(theirs[f"v(n{n})"][0]), text


def test_a_keyword_of_the_functions_does_not_swallow_a_parameter(deck):
    name = deck(".param report=1 timeout=1\nV1 a 0 {report*timeout}\nR1 a 0 1k\n.op")
    for call in (netgen.run, partial(netgen.sweep, vary={"temp": [0, 27]})):
        with pytest.raises(netgen.InputError, match="param_report"):
            call(name, report=0)
    traces = netgen.run(name, param_report=3, param_timeout=2).traces
    assert traces["v(a)"].item() == pytest.approx(6)
