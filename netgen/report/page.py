"""One self-contained HTML page: a verdict, then sections of metrics and pictures."""

from base64 import b64encode
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path

import jinja2

from netgen.core import units
from netgen.core.bytecode import Bytecode
from netgen.core.figures import Figure, Frames, Listing
from netgen.metrics.metric import Metric
from netgen.report import painter, rows
from netgen.report.mathml import typeset
from netgen.spice.lab import Constant

MAX_LISTING = 20_000


@dataclass(frozen=True)
class Section:
    """Every part is optional, and all text is escaped. `table`'s first row is its header.

    `sides` name what was judged, and what it was held against. `place` is the row and column of
    `status` in the page's index. What follows the pictures of a `folded` section opens on a click.
    """

    heading: str = ""
    status: str = ""
    text: str = ""
    warnings: Sequence[str] = ()
    metrics: Sequence[Metric] = ()
    table: Sequence[Sequence[str]] = ()
    figures: Sequence[Figure] = ()
    constants: Mapping[str, Constant] = field(default_factory=dict)
    listing: str = ""
    animate: bool = True
    sides: tuple[str, str] = ("run", "reference")
    place: tuple[str, str] | None = None
    folded: str = ""


@dataclass(frozen=True)
class Page:
    """`passed` is None when nothing was judged. `word` stands in for it, and `reason` says why."""

    title: str
    subtitle: str
    passed: bool | None
    sections: Sequence[Section]
    versions: Mapping[str, str | None] = field(default_factory=dict)
    word: str = ""
    reason: str = ""
    description: str = ""


def _orders(section: Section) -> Iterator[painter.Order]:
    for figure in section.figures:
        if not isinstance(figure, Listing):
            yield figure, "png"
        if isinstance(figure, Frames) and section.animate:
            yield figure, "gif"


def _images(page: Page) -> list[list[tuple[str, str, str]]]:
    """For each section, its pictures' descriptions, kinds and data."""
    orders = [list(_orders(section)) for section in page.sections]
    drawn = iter(painter.images([order for listed in orders for order in listed]))
    return [
        [
            (figure.title + ", animated" * (kind == "gif"), kind, b64encode(next(drawn)).decode())
            for figure, kind in listed
        ]
        for listed in orders
    ]


def _index(page: Page) -> tuple[list[str], dict[str, dict[str, tuple[int, str]]]]:
    """The columns, and for each row its sections' numbers and statuses."""
    placed = [(n, s.place, s.status) for n, s in enumerate(page.sections, 1) if s.place]
    lines: dict[str, dict[str, tuple[int, str]]] = {}
    for number, (row, column), status in placed:
        lines.setdefault(row, {})[column] = number, status
    return list(dict.fromkeys(place[1] for _, place, _ in placed)), lines


@cache
def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        bytecode_cache=Bytecode(__file__),
    )
    environment.globals |= {
        "listings": lambda section: [f for f in section.figures if isinstance(f, Listing)],
        "index": _index,
        "show": units.show,
        "rows": rows.of,
        "typeset": typeset,
        "verdicts": ("pass", "agrees", "fail", "unmet", "error", "not judged"),
        "max_listing": MAX_LISTING,
    }
    return environment.get_template("page.html.j2")


@cache
def prepare() -> None:
    """Loads what a page needs, for a caller that has time to spare now."""
    _template()
    painter.prepare()


def document(page: Page) -> str:
    """The page as a file."""
    return _template().render(page=page, images=_images(page), whole=True)


def fragment(page: Page) -> str:
    """The page's content alone, for a notebook."""
    return _template().render(page=page, images=_images(page), whole=False)
