"""The table of the papers' claims names only what exists."""

import re
import shlex
from dataclasses import fields
from pathlib import Path

import pytest
from typer.main import get_command

from netgen.cli.app import application
from netgen.cli.options import Request
from netgen.core.errors import InputError
from netgen.core.specfile import parse_setting
from netgen.harness import checks
from netgen.spice import process

ROOT = Path(__file__).parent.parent
TEXT = (ROOT / "docs/papers.md").read_text()
ROWS = [row for line in TEXT.splitlines() if len(row := line.split("|")[1:-1]) == 5][2:]
COMMANDS = sorted(set(re.findall(r"`(netgen [^`]+)`", TEXT)))
REFUSED = "w_left=-0.8"  # the one command that is there to be refused
CLI = get_command(application())


def resolve(command):
    """Reads a command as netgen would, and stops short of simulating."""
    name, *words = shlex.split(command)[1:]
    given = CLI.commands[name].make_context(name, words).params
    if name == "check":
        cases = checks.plan(given["circuits"], given["process"], given["bench"])
        assert {case.circuit for case in cases} == set(given["circuits"])
    elif name == "process":
        assert given["name"] in process.built_in()
    elif str(given.get("study") or "").endswith(".toml"):
        assert (ROOT / given["study"]).is_file()
    else:
        request = Request(**{field.name: given[field.name] for field in fields(Request)})
        job = request.job(given.get("circuit") or given["study"])
        assert {given.get("engine"), given.get("against")} <= {None, *job.circuit.engines}
        for axis in given.get("vary") or ():
            job.spec.require(parse_setting(axis)[0])


@pytest.mark.parametrize("command", COMMANDS)
def test_a_command_names_what_exists(command, monkeypatch):
    monkeypatch.chdir(ROOT)
    if REFUSED in command:
        with pytest.raises(InputError, match="must be positive"):
            resolve(command)
    else:
        resolve(command)


@pytest.mark.parametrize(
    "command",
    [
        "netgen compare synapse",
        "netgen compare dpi --preset spiral",
        "netgen compare dpi --set i_du=1nA",
        "netgen run dpi --engine hybrid",
        "netgen check dpi --bench wave",
        "netgen check dpi pwl --bench decay",
        "netgen sweep sims/fig99.toml",
        "netgen sweep dpi --vary i_du=1nA,2nA",
        "netgen process generic9um",
    ],
)
def test_a_wrong_name_would_be_noticed(command):
    with pytest.raises((InputError, AssertionError)):
        resolve(command)


def test_every_claim_has_a_finding_and_what_was_run_has_its_command():
    assert {row[0].strip() for row in ROWS} == {
        "Diffusion",
        "Synapses",
        "Retina",
        "Pools",
        "Fractal",
    }
    for _, place, claim, finding, command in ROWS:
        word = re.match(r" \*\*(Reproduced|Differs|Not)\*\*", finding)
        assert word and place.strip(), claim
        assert word[1] == "Not" or "`netgen " in command, claim


def test_links_lead_to_headings():
    for page, anchor in re.findall(r"\]\(([\w-]+\.md)#([^)]+)\)", TEXT):
        headings = re.findall(r"(?m)^#+ (.*)", (ROOT / "docs" / page).read_text())
        anchors = [re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings]
        assert anchor in anchors, f"{page}#{anchor}"
