"""The program's language, and what the ideal engine makes of it."""

import itertools
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image
from scipy import linalg, ndimage

import netgen
from netgen.circuits.retina.chip.presets import HOLES, JOBS
from netgen.circuits.retina.chip.spec import RetinaChipSpec
from netgen.core.errors import InputError, TimedOut

LOAD = "load lam1 = image1\n"
READY = LOAD + "weights b2=1\ncalibrate\n"


def ideal(program, **values):
    return netgen.run("retina-chip", engine="ideal", program=program, **values)


@pytest.mark.parametrize(
    ("program", "line", "cause"),
    [
        (LOAD + "\n# next\nevolv 3", 4, 'did you mean "evolve"'),
        (LOAD + "read a = lam2", 2, "lam2 is read before"),
        (LOAD + "repeat 2\nlogic llm1 = not llm1\nend", 3, "llm1 is read before"),
        ("load lam1 = image2", 1, "image2 is not set"),
        ("load llm1 = image1", 1, "is not an analog memory"),
        ("load lam5 = image1", 1, "is not an analog memory"),
        ("load lam1", 1, "expected the form"),
        (LOAD + "calibrate", 2, "no weights are set"),
        (LOAD + "weights b2=1\nevolve 3", 3, "nothing has been calibrated"),
        (READY + "weights b2=2\nevolve 3", 5, "stale, since line 4 changed"),
        (READY + "repeat 2\nevolve 3\nscale lam1 = 2*lam1\nend", 5, "stale, since line 6 used"),
        (READY + "store lam2 = x2", 4, "nothing has evolved"),
        (READY + "evolve 3\ncalibrate\nstore lam2 = x2", 6, "line 5 has disturbed"),
        (READY + "evolve 3\nread a = lam1\nstore lam2 = x2", 6, "leak away during line 5"),
        (READY + "evolve 3\nrepeat 2\nstore lam2 = x2\n" + LOAD + "end", 6, "during line 7"),
        ("weights a22=[0 1, 1 3 1 1, 0 1 0]", 1, "not 3×3"),
        ("weights a22=[[0, 1], [1, 3, 1, 1], [0, 1, 0]]", 1, "not 3×3"),
        ("weights a22=[0 1 0,\n1 3 1,\n0 1 0]", 1, "on one line"),
        ("weights b2=9", 1, "beyond the DAC"),
        ("weights a22=[0 0 0, 0 -6 0, 0 0 0]", 1, r"a22\[1\]\[1\] is -6, beyond the DAC"),
        ("weights a22=[1 2 3]", 1, "not 3×3"),
        ("weights b2=nan", 1, "not a number"),
        ("weights b2=1 b2=2", 1, "given twice"),
        ("weights b3=1", 1, "unknown setting"),
        ("weights tau_ratio=17", 1, "from 1 to 16"),
        (LOAD + "scale lam1 = 20*lam1", 2, "beyond the DAC"),
        (LOAD + "add lam1 = lam1 + lam1 + lam1", 2, "two terms"),
        (LOAD + "add lam1 = lam1 * lam1", 2, "expected a term"),
        (LOAD + "threshold llm1 = lam1 > 1.5", 2, "beyond the DAC"),
        (LOAD + "threshold llm1 = lam1 >= 0", 2, "expected the form"),
        ("logic llm1 = llm1 and llm2 or llm3", 1, "two inputs"),
        ("logic llm1 = (llm1 or llm2", 1, "not closed"),
        ("logic llm1 = llm1 llm2", 1, "expected and, or or xor"),
        ("logic llm1 = " + "not " * 70 + "llm1", 1, "shorten it"),
        (READY + "evolve 1e9", 4, "out of range"),
        (READY + "evolve 3 boundary=lam1", 4, "neither a number"),
        (LOAD + "repeat 2\nread a = lam1", 2, "not closed"),
        (LOAD + "end", 2, "no repeat"),
        (LOAD + "repeat 2\nend", 2, "is empty"),
        (LOAD + "repeat 0", 2, "whole number"),
        (LOAD + "repeat 9999\n" * 8 + LOAD + "end\n" * 8, 2, "limit of 10,000 steps"),
        (LOAD + "repeat 2\n" * 9, 10, "nested deeper"),
        (LOAD + "repeat 300\nread a = lam1\nend", 3, "at most 256 pictures"),
        (LOAD + "read row = lam1", 2, "cannot name a picture"),
        (LOAD + "read a_1 = lam1", 2, "cannot name a picture"),
        (LOAD + "threshold llm1 = lam1 > 0", 2, "without a result"),
    ],
)
def test_a_bad_program_is_refused_with_its_line(program, line, cause):
    with pytest.raises(InputError, match=cause) as refusal:
        RetinaChipSpec(program=program + "\n")
    assert f'line {line}, "{program.splitlines()[line - 1][:60]}' in str(refusal.value)


WORDS = [*{word for job in JOBS.values() for word in job.program.split()}, *"\n\n\n[(=*²"]


@given(st.lists(st.sampled_from(sorted(WORDS)), max_size=8), st.integers(0, 40))
def test_a_mangled_program_runs_or_is_refused(words, at):
    pieces = HOLES.split(" ")
    try:
        spec = RetinaChipSpec(program=" ".join([*pieces[:at], *words, *pieces[at:]]))
    except InputError as error:
        assert "program, line " in str(error)
    else:
        assert len(netgen.run(spec, engine="ideal").traces) == 9


def test_a_program_comes_from_a_file_and_is_stored_as_text(cli):
    Path("job").mkdir()
    text = 'LOAD lam1 = image1  # """ \\ µ\r\nread back = lam1\r\n'
    Path("job/mine.txt").write_bytes(text.encode("utf-16"))
    Path("job/spec.toml").write_text('circuit = "retina-chip"\nprogram = "mine.txt"\n')
    shown = cli("show", "job/spec.toml").out
    assert "\nread back = lam1\n" in shown
    assert tomllib.loads(shown)["program"] == text.replace("\r", "")
    refused = cli("run", "retina-chip", "--set", "program=missing.txt")
    assert refused.status == 2 and "missing.txt" in refused.err


@pytest.mark.parametrize(
    "matrix",
    [
        "[1 2 3, 4 5 6, 0 0 0]",
        "[1,2,3; 4,5,6; 0,0,0]",
        "[[1, 2, 3], [4, 5, 6], [0, 0, 0]]",
        "[1, 2, 3, 4, 5, 6, 0, 0, 0]",
        "[1 2 3 4 5 6 0 0 0]",
    ],
)
def test_a_template_has_several_spellings(matrix):
    spec = RetinaChipSpec(program=f"\ufeffweights a22={matrix}\n{LOAD}read a = lam1")
    assert spec._assembled().steps[0].weights.fast.feedback == (1, 2, 3, 4, 5 - 1, 6, 0, 0, 0)


def test_an_operand_without_a_weight_is_warned_of():
    program = READY + "repeat 2\nevolve 3 input1=lam1 input2=lam1\nend\nread a = lam1"
    (warning,) = ideal(program).warnings
    assert "line 5" in warning and "input1 has no effect, since b1 is 0" in warning


def test_the_logic_unit_has_all_sixteen_functions():
    a, b = np.array([0, 0, 1, 1]), np.array([0, 1, 0, 1])
    rows = ("not llm1 and not llm2", "not llm1 and llm2", "llm1 and not llm2", "llm1 and llm2")
    program = LOAD + "load lam2 = image2\nthreshold llm1 = lam1 > 0\nthreshold llm2 = lam2 < 0\n"
    tables = list(itertools.product((0, 1), repeat=4))
    for table in tables:
        program += f"logic llm3 = {' or '.join(itertools.compress(rows, table)) or 0}\n"
        program += "read f = llm3\n"
    program += "logic llm2 = not (llm2 xor llm1) or 0\nread same = llm2"
    traces = ideal(program, image1=[2 * a - 1], image2=[1 - 2 * b]).traces
    assert [tuple(traces[f"f_{k + 1}"] > 0) for k in range(16)] == tables
    assert list(traces["same"] > 0) == list(a == b)


def test_sums_are_clipped_and_rounding_is_warned_of():
    x = np.array([-1, -0.25, 0.5, 1])
    program = (
        LOAD + "add lam2 = 2*lam1 - 0.25\nscale lam1 = -0.02*lam1\nread a = lam2\nread b = lam1"
    )
    result = ideal(program, image1=[x])
    assert list(result.traces["a"]) == list(np.clip(2 * x - 0.25, -1, 1))
    assert list(result.traces["b"]) == list(-x / 64)
    assert any("line 3" in text and "rounds a factor" in text for text in result.warnings)


def test_an_evolution_is_the_exponential_of_its_weights():
    program = LOAD + (
        "weights a22=[0 0 0, 0.5 -1 0, 0 0 0] a12=1 b2=0.25 z1=-0.5 tau_ratio=2\ncalibrate\n"
        "evolve 0.5*cells x2=lam1 input2=-1 bias1=lam1 boundary=0.5\n"
        "store lam2 = x1\nstore lam3 = x2\nread slow = lam2\nread fast = lam3"
    )
    x, rates = np.array([0.8, -0.4, 0.2]), np.zeros((7, 7))  # slow, fast, and the constant 1
    rates[:3] = np.column_stack([-np.eye(3), np.eye(3), -0.5 * x]) / 2
    rates[3:6, 3:] = np.column_stack([0.5 * np.eye(3, k=-1) - 2 * np.eye(3), [0, -0.25, -0.25]])
    wanted = linalg.expm(1.5 * rates) @ [0, 0, 0, *x, 1]
    traces = ideal(program, image1=[x]).traces
    np.testing.assert_allclose([*traces["slow"], *traces["fast"]], wanted[:6], atol=1e-3)


@pytest.mark.parametrize("preset", JOBS)
def test_each_preset_equals_scipy_on_random_photographs(preset):
    rng = np.random.default_rng(1)
    for name in ("a.png", "b.png"):
        Image.fromarray(rng.integers(0, 256, (40, 48), dtype=np.uint8)).save(name)
    result = netgen.run(
        "retina-chip", preset=preset, engine="ideal", image1="a.png", image2="b.png"
    )
    assert result.verdict == "pass" and len(result.traces) == 40 * 48
    if preset == "holes":
        black = np.asarray(Image.open("a.png")) < 128
        holes = result.traces["holes"].to_numpy().reshape(40, 48) > 0
        assert (holes == ndimage.binary_fill_holes(black) ^ black).all()


def test_a_study_sweeps_pictures_and_sizes(cli):
    ring = np.pad(np.pad([[255]], 1), 1, constant_values=255).astype(np.uint8)
    Image.fromarray(ring).save("ring.png")
    Image.fromarray(np.zeros((3, 4), np.uint8)).save("black.png")
    sweep = ("sweep", "retina-chip", "--engine", "ideal", "-j", "1", "--vary", "core=fast,precise")

    def statuses(folder):
        return list(pd.read_csv(f"{folder}/results.csv")["status"])

    cli(*sweep, "--vary", "n=5x5,10x15", "--set", "image1=ring.png", "-o", "sizes")
    assert statuses("sizes") == ["pass"] * 4
    cli(*sweep, "--vary", "image1=ring.png,black.png", "-o", "pictures")
    Path("ring.png").unlink()
    cli("sweep", "pictures/study.toml", "-j", "1", "-o", "again")
    assert statuses("pictures") == statuses("again") == ["pass", "not judged"] * 2
    with pytest.raises(InputError, match="name of its file"):
        RetinaChipSpec(image1={"size": "2x2", "pixels": "AAAA"})


def test_white_floods_a_maze_to_its_end():
    maze = np.ones((33, 33))
    maze[1::2, 1:-1] = maze[2:-1:4, -2] = maze[4:-1:4, 1] = maze[1, 0] = -1
    maze[-2, 3] = 1  # which closes the last two pixels off
    assert netgen.run("retina-chip", engine="ideal", image1=maze).verdict == "pass"


@pytest.mark.parametrize(
    ("preset", "right", "wrong"),
    [("holes", "2*cells", "2"), ("changes", "b2=2", "b2=4"), ("bit-planes", "2*lam1", "1*lam1")],
)
def test_a_program_that_misses_its_job_fails(preset, right, wrong):
    program = JOBS[preset].program.replace(right, wrong)
    result = ideal(program, preset=preset, job=preset, n="32x32")
    assert result.verdict == "fail" and result.metrics["wrong_pixels"].value > 0


def test_a_result_that_shows_nothing_is_no_pass(cli):
    assert cli("run", "retina-chip", "--engine", "ideal", "--set", "image1=-1").status == 1
    assert ideal(LOAD + "read back = lam1").verdict == "not judged"
    with pytest.raises(InputError, match="reads holes"):
        ideal(LOAD + "read back = lam1", job="holes")
    with pytest.raises(InputError, match=r"line 10.*needs black and white"):
        ideal(HOLES.replace("read", "scale lam1 = 0.02*llm3\nread holes = lam1 #"), job="holes")


def test_an_evolution_that_never_rests_meets_the_timeout():
    program = "weights a11=2 a22=2 a12=2 a21=-2\ncalibrate\nevolve 100*cells x2=1\n"
    with pytest.raises(TimedOut, match="line 3"):
        ideal(program + "store lam1 = x2\nread a = lam1", n="64x64", timeout=0.2)
