"""Draws each leaf block with Schemdraw. Channels are wired; a gate carries its net's name."""

from itertools import pairwise

import schemdraw
import schemdraw.elements as elm

from scripts.manual.blocks import Block, Part
from scripts.manual.layout import HIGH, RAILS, Placed, place, spans

LETTER, BODY, GAP, TRACK, PER_ROW = 0.2, 1.5, 0.55, 0.4, 8
PIN, NET = "#b3401a", "#1f5fa8"
Point = tuple[float, float]


class Sheet:
    """One band of columns."""

    def __init__(self, drawing: schemdraw.Drawing, block: Block, top: float) -> None:
        self.drawing, self.block, self.top = drawing, block, top
        gates, names = (max(len(getattr(p, key)) for p in block.parts) for key in ("gate", "name"))
        self.pitch = 2.0 + LETTER * (gates + max(names, 7))

    def text(self, at: Point, text: str, align: str = "left", colour: str = "black") -> None:
        label = elm.Label().at(at).theta(0)
        self.drawing.add(label.label(text, halign=align, fontsize=10, color=colour, ofst=(0, 0)))

    def name(self, at: Point, net: str, align: str) -> None:
        self.text(at, net, align, PIN if net in self.block.pins else NET)

    def wire(self, *points: Point) -> None:
        for start, end in pairwise(points):
            if start != end:
                self.drawing.add(elm.Line().at(start).to(end))

    def rail(self, at: Point, net: str) -> None:
        symbol = elm.Vdd() if net in HIGH else elm.Ground()
        self.drawing.add(symbol.at(at).theta(0))
        if net != "0":
            self.name((at[0] + 0.4, at[1] + (0.4 if net in HIGH else -0.5)), net, "left")

    def part(self, part: Part, x: float, y: float) -> tuple[Point, Point]:
        """Draws a part from `y` down, and returns its two ends."""
        caption = [part.name, part.value]
        if part.gate:
            symbol = (elm.NFet() if part.kind == "n" else elm.PFet()).reverse()
            upper, lower = ("drain", "source") if part.kind == "n" else ("source", "drain")
            drawn = self.drawing.add(symbol.theta(0).anchor(upper).at((x, y)))
            bottom, gate = drawn.absanchors[lower], drawn.absanchors["gate"]
            self.name((gate[0] - 0.1, gate[1]), part.gate, "right")
            if part.bulk not in RAILS:
                caption.append(f"bulk {part.bulk}")
        else:
            bottom = (x, y - BODY)
            symbol = elm.Capacitor() if part.kind == "c" else elm.Resistor()
            self.drawing.add(symbol.at((x, y)).to(bottom))
        for line, text in enumerate(caption):
            self.text((x + (0.15 if part.gate else 0.4), y - 0.5 - 0.38 * line), text)
        return (x, y), (x, bottom[1])

    def draw(self, placed: list[Placed], level: dict[str, int]) -> float:
        """Draws the band, and returns its lowest height."""
        first = min(item.column for item in placed)
        columns, heights, rows, y = spans(placed), {}, {}, self.top
        for row in range(max(max(level[net] for net in columns), 0) + 1 if columns else 1):
            tracks: list[int] = []  # the last column used on each track of this level
            for net in sorted((n for n in columns if level[n] == row), key=columns.get):
                free = next((i for i, end in enumerate(tracks) if end < columns[net][0]), None)
                if free is None:
                    free = len(tracks)
                    tracks.append(0)
                tracks[free], heights[net] = columns[net][-1], y - GAP / 2 - TRACK * free
            y -= GAP + TRACK * (len(tracks) - 1) if tracks else 0
            rows[row] = y
            y -= BODY if any(item.row == row for item in placed) else 0
        for item in placed:
            x = self.pitch * (item.column - first)
            ends = self.part(item.part, x, rows[item.row])
            for net, end in zip((item.part.top, item.part.bottom), ends, strict=True):
                if net in RAILS:
                    # A rail symbol that would lie on another net's wire moves to the edge.
                    crossed = any(
                        touched[0] < item.column < touched[-1]
                        and abs(heights[other] - end[1]) < 1.4
                        for other, touched in columns.items()
                    )
                    edge = (x, self.top if net in HIGH else y) if crossed else end
                    self.wire(end, edge)
                    self.rail(edge, net)
                else:
                    self.wire(end, (x, heights[net]))
        for net, touched in columns.items():
            points = [(self.pitch * (column - first), heights[net]) for column in touched]
            self.wire(points[0], points[-1])
            for point in points:
                self.drawing.add(elm.Dot(radius=0.06, open=False).at(point))
            self.name((points[0][0] - 0.15, heights[net]), net, "right")
        return y


def svg(block: Block) -> str:
    """The schematic. A wide block wraps into bands, joined by their nets' names."""
    placed, level = place(block)
    drawing = schemdraw.Drawing(canvas="svg", show=False)
    drawing.config(lw=1.2, bgcolor="white", inches_per_unit=0.4, margin=0.9)
    count = max(item.column for item in placed) + 1
    width = -(-count // -(-count // PER_ROW))
    top = 0.0
    for start in range(0, count, width):
        band = [item for item in placed if start <= item.column < start + width]
        top = Sheet(drawing, block, top).draw(band, level) - 2.2
    return drawing.get_imagedata("svg").decode()
