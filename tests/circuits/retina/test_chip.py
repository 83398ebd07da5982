"""The chip's transistors, and the verdicts on them."""

import re
from dataclasses import replace

import numpy as np
import pytest

import netgen
from netgen.circuits.retina.chip import benches, periphery
from netgen.circuits.retina.chip.circuit import RetinaChip
from netgen.circuits.retina.chip.presets import JOBS
from netgen.circuits.retina.chip.spec import RetinaChipSpec
from netgen.core.errors import InputError
from netgen.metrics.verdict import decide
from netgen.model.simulation import Run
from netgen.spice import hierarchy
from netgen.spice.lab import Lab
from netgen.spice.netlist import Netlist, Tran

slow = pytest.mark.slow
LOAD = "load lam1 = image1\n"


def missed(outcome):
    assert outcome.status == "fail"
    return {metric.name for metric in outcome.metrics if metric.passed is False}


def test_every_program_runs_on_the_same_transistors():
    decks = [netgen.build("retina-chip", preset=preset) for preset in JOBS]
    blocks = [hierarchy.split(deck)[0] for deck in decks]
    assert blocks[0] == blocks[1] == blocks[2]
    lines = [line for text in blocks[0].values() for line in hierarchy.statements(text)]
    assert {line[0] for line in lines if line} <= set("*.MCRX")
    assert "control unit is modelled at logic level" in decks[0]
    assert len(re.findall(r"line 5: add lam1", decks[2])) == 3


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        ({"n": "65x3"}, "at most 64x64"),
        ({"program": LOAD + "repeat 600\nscale lam1 = 1*lam1\nend\nread a = lam1"}, "line 3.*500"),
        (
            {"program": "weights a22=[5 5 5, 5 5 5, 5 5 5]\n" + LOAD + "read a = lam1"},
            "line 1.*sum",
        ),
        ({"process": "sky130"}, "3 V or more"),
    ],
)
def test_what_no_deck_can_do_is_refused(values, cause):
    with pytest.raises(InputError, match=cause):
        netgen.build("retina-chip", **values)


def verdict(program, image, **changes):
    """That of a comparison whose judged side is the reference, with some pictures changed."""
    chip, spec, lab = RetinaChip(), RetinaChipSpec(program=program, image1=[image]), Lab()
    ideal = chip.ideal(spec, lab)
    run = Run(spec, lab, "spice", ideal.traces.assign(**changes), "ideal", ideal.traces, [ideal])
    judged = [
        m if m.asks == "applies" else replace(m, asks="agrees")
        for m in chip.judge(run, ideal.traces)
    ]
    return decide([*judged, *chip.measure(run)]).word


def test_a_users_program_is_judged_on_every_picture():
    program = LOAD + "threshold llm1 = lam1 > 0\nread grey = lam1\nread black = llm1"
    assert verdict(program, [0.5, -0.5], grey=[0.53, -0.5]) == "agrees"
    assert verdict(program, [0.5, -0.5], grey=[0.57, -0.5]) == "fail"
    assert verdict(program, [0.5, -0.5], black=[1, 1]) == "fail"
    assert verdict(program, [0.5, 0.4]) == "not judged"


def test_a_transistor_run_warns_of_noise_and_of_a_near_threshold():
    def warnings(preset, image):
        chip, lab = RetinaChip(), Lab()
        spec = RetinaChipSpec(program=JOBS[preset].program, image1=image)
        chip.measure(Run(spec, lab, "spice", chip.ideal(spec, lab).traces))
        return " ".join(lab.record.warnings)

    assert warnings("holes", "rings") == ""
    assert "line 5 takes grey levels" in (found := warnings("bit-planes", [[0.26, -0.625]]))
    assert "within 0.04 of the threshold on line 3" in found  # 2·(2·0.26 − 1) + 1


def test_limiters_that_oscillate_are_refused(sabotage):
    sabotage(r"^(M(?:sink|source)_diode .* w=5e-07) l=\S+", r"\1 l=2e-06")
    with pytest.raises(InputError, match="phase margin of -"):
        netgen.build("retina-chip", n=1)


def test_an_output_that_only_rises_slowly_misses_10_ms_s(sabotage, bench):
    # A capacitor that the pin must charge, and that empties by itself
    sabotage(
        r"^Cload out .*",
        r"\g<0>\nClag lag 0 2e-10\nBfill out lag i=0.02*max(v(out,lag),0)"
        r"\nBempty lag 0 i=0.02*max(v(lag,out),0)",
    )
    assert "settling" in missed(bench("retina-chip", "io"))


def test_a_leaking_memory_loses_its_bits(sabotage, bench):
    sabotage(r"^Clam2 .*", r"\g<0>\nRleak top_lam2 bottom_lam2 2e10")
    assert missed(bench("retina-chip", "retention")) == {"bits"}


@pytest.mark.parametrize(
    ("name", "load"),
    [("FOLLOWER", 1.5e-12), ("MEMORY", 0.2e-12), ("COLUMN", 3e-12), ("PIN", 5e-12)],
)
def test_no_amplifier_rings(name, load, tmp_path):
    (template := tmp_path / "kicked.j2").write_text(
        '{% from "retina/chip/amplifier.j2" import amplifier with context %}\n'
        "{% set capacitor, references = periphery.CAPACITORS, 1 %}\n"
        '{% include "retina/chip/bias.j2" %}\n{{ amplifier("buffer", sizes, "kicked") }}\n'
        "Vdd vdd 0 3.3\nVin in 0 1.3\nIabias abias 0 2e-5\nXbias abias vdd periphery_bias\n"
        f"Xbuffer in out out abias vdd buffer\nCload out 0 {load}\n"
    )
    sizes = getattr(periphery, name)
    netlist = Netlist(template, {"periphery": periphery, "sizes": sizes}, Tran(1e-6), {})
    # A step, since a loop with an integrator returns a pulse's area with the other sign
    lab, amperes = Lab(), 0.3 * sizes.output * periphery.I_UNIT
    cards = [f"Ikick 0 out pulse(0 {amperes} 0 1e-8 1e-8 1e-5)"]
    kicked = replace(netlist, analysis=Tran(1e-6, 1e-9), probes={"out": "v(out)"}, cards=cards)
    found = lab.simulate(replace(kicked, options={"method": "trap", "abstol": 1e-12}))
    moved = found["out"] - found["out"][-1]
    assert moved.max() > 1e-3 and moved.min() > -0.25 * moved.max()
    assert np.abs(moved[found["time"] > 4e-7]).max() < 0.01 * moved.max()


@slow
def test_a_memory_that_is_too_small_loses_its_bits_in_a_program(sabotage, bench):
    sabotage(r"^(Clam1 \S+ \S+) .*", r"\1 2e-14")
    assert "bits" in missed(bench("retina-chip", "memory"))


@slow
def test_a_cut_row_of_the_truth_table_shows(sabotage, bench):
    sabotage(r"^(Mtruth2 row2) truth2", r"\1 0")
    assert "read_first_differs" in missed(bench("retina-chip", "logic"))


@slow
def test_a_stuck_bit_of_a_weight_shows(sabotage, bench):
    sabotage(r"^(Vwcross1_d4 \S+ 0) .*(\n\+.*)*", r"\1 0")
    sabotage(r"^(Vwcross1_d4_b \S+ 0) .*(\n\+.*)*", r"\1 3.3")
    assert missed(bench("retina-chip", "evolution")) == {"read_slow_error"}


@slow
@pytest.mark.parametrize(
    ("preset", "images", "wire", "moved"),
    [
        ("holes", {"image1": [[1, -1]]}, "Mfixed level", "Mfixed nearest"),
        ("changes", {"image1": [[1, -1]], "image2": [[-1, 1]]}, "Mtake_z bus", "Mtake_z u"),
        ("bit-planes", {"image1": [[0.625]]}, "Mtake_z bus", "Mtake_z u"),
    ],
)
def test_a_job_fails_with_a_wire_in_the_wrong_place(preset, images, wire, moved, sabotage):
    sabotage(f"^{wire}", moved)
    result = netgen.run("retina-chip", preset=preset, **images)
    assert result.verdict == "fail" and result.metrics["wrong_pixels"].value > 0


@slow
def test_a_mismatched_chip_has_a_fixed_pattern():
    pixels = [
        netgen.run("retina-chip", **benches.IO, mismatch=mismatch).traces["pixels"].to_numpy()
        for mismatch in (False, True)
    ]
    assert 1e-3 < np.abs(pixels[1] - pixels[0]).max() < 0.05
