"""What a circuit wants drawn, as plain data. The report layer does the drawing."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from numpy.typing import ArrayLike


@dataclass(frozen=True)
class Axis:
    """A label and an SI unit. Values stay in SI; the report picks the prefix."""

    label: str
    unit: str = ""
    log: bool = False


TIME = Axis("time", "s")
Style = Literal[
    "solid", "fine", "dashed", "dotted", "points", "open points", "steps", "filled", "limit"
]


@dataclass(frozen=True)
class Line:
    """One curve. Lines of one `group` share a colour; an empty label stays out of the legend."""

    x: ArrayLike
    y: ArrayLike
    label: str = ""
    style: Style = "solid"
    group: int | None = None


@dataclass(frozen=True)
class Curves:
    """Lines on one pair of axes."""

    title: str
    x: Axis
    y: Axis
    lines: Sequence[Line]


@dataclass(frozen=True)
class HeatMap:
    """`values[j, i]` at (`x_values[i]`, `y_values[j]`). Coordinates may be names, or uneven.

    With `classes`, a value is 0 for the first, which is bad, or 1 for the second. An `image`
    has square pixels and its first row on top, and runs from white to black.
    """

    title: str
    x: Axis
    y: Axis
    colour: Axis
    x_values: ArrayLike
    y_values: ArrayLike
    values: ArrayLike
    limits: tuple[float, float] | None = None
    classes: tuple[str, str] | None = None
    image: bool = False


@dataclass(frozen=True)
class Frames:
    """`values[sample, row, column]` over `times`: drawn as a strip of frames and an animation."""

    title: str
    colour: Axis
    times: ArrayLike
    values: ArrayLike
    limits: tuple[float, float] | None = None


@dataclass(frozen=True)
class Listing:
    """Text in place of a picture. A `table` begins with its header.

    Each of `formulas` is an equation to typeset, such as "tau*dv/dt = -v", or else a remark.
    """

    title: str
    text: str = ""
    formulas: Sequence[str] = ()
    table: Sequence[Sequence[str]] = ()


Picture = Curves | HeatMap | Frames
Figure = Picture | Listing
