"""Rewrites the parameter tables, the schematics, their page and the README's pictures."""

import netgen
from netgen.report.plots import png
from scripts.manual import pages, reference, retina
from scripts.manual.blocks import leaf_blocks
from scripts.manual.schematics import svg

blocks = leaf_blocks()
folder = pages.DOCS / "schematics"
folder.mkdir(exist_ok=True)
for stale in folder.glob("*.svg"):
    stale.unlink()
for block in blocks:
    (folder / f"{block.name}.svg").write_text(svg(block.cell), encoding="utf-8")
(pages.DOCS / "schematics.md").write_text(pages.gallery(blocks), encoding="utf-8")
(pages.DOCS / "kit.md").write_text(reference.page(), encoding="utf-8")
for path in pages.DOCS.glob("*.md"):
    path.write_text(pages.with_tables(path.read_text(encoding="utf-8")), encoding="utf-8")
(pages.DOCS / "wave.png").write_bytes(png(netgen.compare("array", n=10)._figures[0]))
compiled = netgen.compare(pages.DOCS.parent / "examples" / "brusselator.toml")
(pages.DOCS / "brusselator.png").write_bytes(png(compiled._figures[0]))
retina.draw(pages.DOCS / "retina-figures.png")
