"""The manual against the product: its code runs, and its links and pictures are true."""

import re
import shlex
import shutil
import subprocess
from pathlib import Path

import pytest

import netgen
from netgen import kit
from netgen.circuits import registry
from scripts.manual import pages, reference
from scripts.manual.blocks import leaf_blocks
from scripts.manual.schematics import svg

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
BLOCK = re.compile(r"^```(\w+)(?: title=\"([^\"]+)\")?\n(.*?)^```", re.M | re.S)
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def runs(page):
    return any(kind in ("sh", "python") for kind, _, _ in BLOCK.findall(page.read_text()))


@pytest.mark.parametrize("page", list(filter(runs, PAGES)), ids=lambda page: page.name)
def test_commands_and_code_run(page, cli):
    """A block with a title is saved as that file. `console` blocks are too slow to run here."""
    for folder in ("examples", "sims"):
        shutil.copytree(ROOT / folder, folder)
    names = {"__name__": "manual"}
    for kind, title, code in BLOCK.findall(page.read_text()):
        if title:
            Path(title).write_text(code)
        elif kind == "python":
            exec(compile(code, page.name, "exec"), names)
        elif kind == "sh" and all(re.fullmatch(r"netgen [^<>|&;$]*", c) for c in commands(code)):
            for command in commands(code):
                ran = cli(*shlex.split(command, comments=True)[1:])
                assert ran.status == 0, f"{command}\n{ran.out}{ran.err}"
        elif kind == "sh":
            assert subprocess.run(["sh", "-ec", code]).returncode == 0, code


def commands(code):
    lines = (line.split("  #")[0].strip() for line in code.replace("\\\n", " ").splitlines())
    return [line for line in lines if line and not line.startswith("#")]


@each_page
def test_slow_commands_at_least_parse(page):
    from typer.main import get_command

    from netgen.cli.app import application

    targets = "".join(p.read_text() for p in (ROOT / "Makefile", *ROOT.glob("sims/*.mk")))
    blocks = [code for kind, _, code in BLOCK.findall(page.read_text()) if kind == "console"]
    for command in (line.removeprefix("$ ") for code in blocks for line in commands(code)):
        if command.startswith("netgen "):
            name, *words = shlex.split(command)[1:]
            known = {o for p in get_command(application()).commands[name].params for o in p.opts}
            assert {w for w in words if w.startswith("--")} <= known, command
        elif command.startswith("make "):
            assert all(f"\n{w}:" in targets for w in command.split()[1:] if w.isalpha()), command


@each_page
def test_links_lead_somewhere_and_tables_are_current(page):
    text = page.read_text()
    prose = re.sub(r"`[^`\n]*`", "", BLOCK.sub("", text))
    links = re.findall(r"\]\((?!http)([^)#]+)[^)]*\)", prose)
    assert [link for link in links if not (page.parent / link).exists()] == []
    assert pages.with_tables(text) == text, "run make docs"


def test_every_circuit_and_public_name_is_in_the_manual():
    text = "".join(page.read_text() for page in PAGES)
    assert [c for c in registry.built_in() if f"<!-- parameters: {c} -->" not in text] == []
    names = [name for name in (*netgen.__all__, *kit.__all__) if not name.startswith("_")]
    assert [name for name in names if not re.search(rf"[`.]{name}\b", text)] == []


def test_the_kits_reference_is_current():
    assert (ROOT / "docs/kit.md").read_text() == reference.page(), "run make docs"


def test_the_schematics_are_current():
    """tests/schematic holds each of them to its template."""
    blocks = leaf_blocks()
    drawn = {path.stem: path.read_text() for path in ROOT.glob("docs/schematics/*.svg")}
    assert set(drawn) == {block.name for block in blocks}, "run make docs"
    assert [b.name for b in blocks if drawn[b.name] != svg(b.cell)] == [], "run make docs"
    assert (ROOT / "docs/schematics.md").read_text() == pages.gallery(blocks), "run make docs"


def test_every_template_that_places_transistors_has_a_schematic():
    drawn = {block.name for block in leaf_blocks()}
    for template in ROOT.glob("templates/*/*.j2"):
        for name, body in re.findall(
            r"^\.subckt (\w+) (.*?)^\.ends", template.read_text(), re.M | re.S
        ):
            assert name in drawn or not re.search(r"\b[np]mos\(", body), template.name
