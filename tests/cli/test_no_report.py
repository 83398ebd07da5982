"""`--no-report`: every other file is written, and no earlier page stays."""

from pathlib import Path

import pytest

import netgen

DECK = "divider\nV1 a 0 1\nR1 a 0 1k\n.tran 1m 10m\n.end\n"
COMMANDS = [
    "run MIRROR",
    "run mine.cir",
    "compare MIRROR",
    "nullclines",
    "inspect MIRROR",
    "noise dpi",
    "process generic035",
    "check MIRROR --process generic035",
    "sweep MIRROR --vary c=1pF,2pF -j 1",
    "mc MIRROR --runs 2 -j 1",
    "signoff MIRROR --corners typical --temps 27 --supplies 0% --runs 0 -j 1",
    "tune dpi --target tau=20ms --vary i_tau",
]


def names():
    return {path.name for path in Path("out").iterdir()}


@pytest.mark.parametrize("command", COMMANDS)
def test_the_earlier_report_goes_and_the_rest_stays(cli, mirror, command):
    Path("mine.cir").write_text(DECK)
    words = [*(mirror if word == "MIRROR" else word for word in command.split()), "-o", "out"]
    first, before = cli(*words), names()
    ran = cli(*words, "--no-report")
    assert ran.status == first.status and "report.html" not in ran.out
    assert before - names() == {"report.html"} and names() < before


def test_a_study_adds_its_report_later_without_a_run(mirror):
    study = {"vary": {"c": ["1 pF", "2 pF"]}, "jobs": 1, "output": "out"}
    netgen.sweep(mirror, report=False, **study)
    page = netgen.sweep(mirror, report=False, **study).to_html()
    assert "<img" in page and "report.html" not in names()
    assert netgen.sweep(mirror, **study).simulated == 0
    assert Path("out/report.html").read_text() == page


@pytest.mark.parametrize(
    ("function", "options"),
    [
        (netgen.run, {}),
        (netgen.check, {"process": "generic035"}),
        (netgen.monte_carlo, {"runs": 2, "jobs": 1}),
    ],
)
def test_an_edited_report_is_kept(mirror, function, options):
    function(mirror, output="out", **options)
    Path("out/report.html").write_text("my notes")
    function(mirror, output="out", report=False, **options)
    assert "report.html" not in names()
    assert Path("out/report.kept-1.html").read_text() == "my notes"
