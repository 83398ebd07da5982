"""Draws figures as PNG, with a unit on every axis."""

import io
import logging
import textwrap
import threading
import warnings
import zlib
from dataclasses import replace
from functools import cache

import matplotlib as mpl
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import ListedColormap, LogNorm, Normalize
from matplotlib.figure import Figure as Canvas
from matplotlib.ticker import EngFormatter, MaxNLocator
from numpy.typing import ArrayLike
from PIL import Image

from netgen.core import activity, units
from netgen.core.errors import one_line
from netgen.core.figures import Axis, Curves, Frames, HeatMap, Picture
from netgen.core.traces import Array
from netgen.report.scales import COLOURS, colour_limits, prefixed_ticks, scaled, widened

STRIP = 6
# Margins are set by hand, as shares of the width: Matplotlib's layout doubles the time of a plot.
_LETTER = 0.0125

_BAD, _GOOD = "#c4232b", "#1a7f37"
_NAMED_CELLS = 12
_STYLES: dict[str, dict[str, object]] = {
    "solid": {"linewidth": 1.5},
    "fine": {"linewidth": 0.5},
    "limit": {"linestyle": "--", "linewidth": 1.5, "color": _BAD},
    "filled": {"edgecolor": "white", "linewidth": 0.6},
    "dashed": {"linestyle": "--", "linewidth": 1.2},
    "dotted": {"linestyle": ":", "linewidth": 1.2},
    "points": {"linestyle": "", "marker": "o", "markersize": 5},
    "open points": {"linestyle": "", "marker": "o", "markersize": 9, "fillstyle": "none"},
    "steps": {"drawstyle": "steps-mid", "linewidth": 1.5},
}

# Without parse_math, a dollar sign in a user's name is text, not the start of a formula.
_TEXT: dict = {"text.parse_math": False, "font.size": 9, "axes.titlesize": 10}
_NUMBERS: dict = {"axes.formatter.useoffset": False, "axes.formatter.limits": (-9, 9)}
_USUAL_TICKS = 10
_spares: list[Canvas] = []
_drawing = threading.Lock()  # Matplotlib's settings and the backend are shared by all threads

logging.getLogger("matplotlib.font_manager").setLevel(logging.ERROR)


def _is_text(values: ArrayLike) -> bool:
    return np.asarray(values).dtype.kind in "USO"


def _plain_log_ticks(axis: mpl.axis.Axis, prefixed: bool = False) -> None:
    low, high = sorted(axis.get_view_interval())
    axis.set_major_formatter(EngFormatter(sep="") if prefixed else lambda value, _: f"{value:g}")
    named = "25" if high < 30 * low else ""
    axis.set_minor_formatter(lambda value, _: f"{value:g}" if f"{value:e}"[0] in named else "")


def _curves(axes: Axes, figure: Curves) -> None:
    named = any(_is_text(line.x) for line in figure.lines)
    x_scale, x_label = scaled(figure.x, *([] if named else [line.x for line in figure.lines]))
    y_scale, y_label = scaled(figure.y, *(line.y for line in figure.lines))
    groups = [i if line.group is None else line.group for i, line in enumerate(figure.lines)]
    drawn: list[Artist] = []
    for line, group in zip(figure.lines, groups, strict=True):
        many = max(groups) >= 10
        colour = mpl.colormaps["turbo"](0.05 + 0.9 * group / max(groups)) if many else f"C{group}"
        x = np.asarray(line.x) if named else np.asarray(line.x, dtype=float) * x_scale
        y = np.asarray(line.y, dtype=float) * y_scale
        label = textwrap.fill(one_line(line.label), 22, max_lines=3)
        style: dict = {"color": colour, "label": label, **_STYLES[line.style]}
        if line.style == "filled":
            drawn += axes.fill(x, y, facecolor=style.pop("color"), **style)
            axes.yaxis.set_major_locator(MaxNLocator(6, integer=True))
            drawn[-1].sticky_edges.y.append(0)  # type: ignore[union-attr]
        else:
            drawn += axes.plot(x, np.where(y > 0, y, np.nan) if figure.y.log else y, **style)
    axes.set(xlabel=x_label, ylabel=y_label)
    if figure.x.log:
        axes.set_xscale("log")
        _plain_log_ticks(axes.xaxis, prefixed_ticks(figure.x, *(line.x for line in figure.lines)))
    elif all(np.asarray(line.x).dtype.kind == "i" for line in figure.lines):
        axes.xaxis.set_major_locator(MaxNLocator(8, integer=True))
    if figure.y.log and any((np.asarray(line.y) > 0).any() for line in figure.lines):
        axes.set_yscale("log")
        _plain_log_ticks(axes.yaxis, prefixed_ticks(figure.y, *(line.y for line in figure.lines)))
    else:
        axes.set_ylim(widened(*axes.get_ylim()))
    axes.set_axisbelow(True)
    axes.grid(alpha=0.25)
    labelled = [artist for artist, line in zip(drawn, figure.lines, strict=True) if line.label]
    if labelled and [line.style for line in figure.lines] != ["solid"]:
        longest = max(len(row) for line in labelled for row in str(line.get_label()).split("\n"))
        axes.figure.subplots_adjust(right=0.9 - _LETTER * longest)
        axes.legend(
            handles=labelled[:16], loc="upper left", bbox_to_anchor=(1.01, 1), frameon=False
        )


def _names(axis: Axis, values: Array, scale: float) -> list[str]:
    """Each with three digits, or with as many as tell them apart."""
    if _is_text(values):
        return [one_line(value) for value in values]
    write = EngFormatter(sep="").format_eng if scale == 1 and prefixed_ticks(axis, values) else None
    for digits in (3, 6):
        rounded = [float(f"{value * scale:.{digits}g}") for value in values]
        if len(set(rounded)) == len(rounded):
            break
    return [write(value) if write else f"{value:g}" for value in rounded]


def _edges(centres: Array) -> Array:
    """The first and last cells are as wide as the step to their neighbours."""
    first, last = np.diff(centres)[[0, -1]] if len(centres) > 1 else (1, 1)
    padded = np.concatenate([[centres[0] - first], centres, [centres[-1] + last]])
    return (padded[1:] + padded[:-1]) / 2


def _heat_map(axes: Axes, figure: HeatMap) -> None:
    values = np.asarray(figure.values, dtype=float)
    coordinates = []
    for side, axis, given in (
        (axes.xaxis, figure.x, np.asarray(figure.x_values)),
        (axes.yaxis, figure.y, np.asarray(figure.y_values)),
    ):
        scale, label = scaled(axis, *([] if _is_text(given) else [given]))
        side.set_label_text(label)
        if _is_text(given) or axis.log or len(given) <= _NAMED_CELLS:  # named, and evenly spaced
            at = np.arange(len(given))
            shown = at[:: -(-len(at) // (8 if side is axes.xaxis else 16))]
            names = _names(axis, given[shown], scale)
            side.set_ticks(shown, names)
            coordinates.append(_edges(at))
            if side is axes.yaxis:
                axes.figure.subplots_adjust(left=min(0.08 + _LETTER * max(map(len, names)), 0.4))
        else:
            side.set_major_locator(MaxNLocator(8, integer=given.dtype.kind == "i", min_n_ticks=1))
            coordinates.append(_edges(given * scale))
    scale, label = scaled(figure.colour, values)
    found = values[np.isfinite(values)]
    low, high = widened(*figure.limits or ((found.min(), found.max()) if len(found) else (0, 1)))
    log = figure.colour.log and (found > 0).any()
    norm = LogNorm() if log else Normalize(low * scale, high * scale)
    colours = ListedColormap([_BAD, _GOOD]) if figure.classes else COLOURS
    if figure.image:
        colours = "Greys"
        axes.set(aspect="equal", ylim=coordinates[1][[-1, 0]])
    mesh = axes.pcolormesh(*coordinates, values * scale, cmap=colours, norm=norm)
    bar = axes.figure.colorbar(mesh, ax=axes, label=label)
    if figure.classes:
        bar.set_ticks([0.25, 0.75], labels=figure.classes)
    elif log:
        _plain_log_ticks(bar.ax.yaxis, prefixed_ticks(figure.colour, values))


def _strip(canvas: Canvas, figure: Frames) -> None:
    values, times = np.asarray(figure.values), np.asarray(figure.times)
    picks = activity.evenly_in_change(values, STRIP)
    low, high = colour_limits(figure)
    scale, label = scaled(figure.colour, [low, high])
    grid = canvas.subplots(2, STRIP // 2, squeeze=False)
    canvas.subplots_adjust(left=0.1, right=0.84, top=0.87, wspace=0.1, hspace=0.2)
    for axes in grid.flat[len(picks) :]:
        axes.set_visible(False)
    for axes, pick in zip(grid.flat, picks, strict=False):
        image = axes.imshow(values[pick] * scale, cmap=COLOURS, vmin=low * scale, vmax=high * scale)
        axes.set_title(units.show(float(times[pick]), "s"), fontsize=8, y=1, pad=3)
        rows, columns = (sorted({0, side // 2, side - 1}) for side in values.shape[1:])
        axes.set_xticks(columns if axes in grid[-1] else [])
        axes.set_yticks(rows if axes in grid[:, 0] else [])
    canvas.supxlabel("column", fontsize=9)
    canvas.supylabel("row", fontsize=9)
    canvas.colorbar(image, cax=canvas.add_axes((0.86, 0.125, 0.025, 0.745)), label=label)


def _thinned(figure: HeatMap) -> HeatMap:
    """At most 600 cells a side: more than the picture has pixels for."""
    values = np.asarray(figure.values)
    rows, columns = (slice(None, None, -(-side // 600)) for side in values.shape)
    x, y = np.asarray(figure.x_values)[columns], np.asarray(figure.y_values)[rows]
    return replace(figure, x_values=x, y_values=y, values=values[rows, columns])


def _blank() -> Canvas:
    return Canvas(figsize=(6.4, 3.9), dpi=125)


@cache
def _backend() -> FigureCanvasAgg:
    return FigureCanvasAgg(Canvas())


def _rendered(canvas: Canvas) -> Image.Image:
    """One backend serves all canvases, since it remembers the size of each text."""
    backend = _backend()
    backend.figure = canvas
    canvas.set_canvas(backend)
    backend.draw()
    return Image.fromarray(np.asarray(backend.buffer_rgba())).convert("RGB")


def add_spare() -> None:
    """Sets up a canvas with axes and ticks in advance, which is a third of a plot's time."""
    with _drawing, mpl.rc_context(_TEXT | _NUMBERS):
        canvas = _blank()
        axes = canvas.subplots()
        for axis in (axes.xaxis, axes.yaxis):
            axis.get_major_ticks(_USUAL_TICKS)
        _rendered(canvas)
    _spares.append(canvas)


@mpl.rc_context(_NUMBERS)
def draw(figure: Picture) -> Canvas:
    """The figure on a canvas of its own, without pyplot or any window."""
    canvas = _spares.pop() if _spares and not isinstance(figure, Frames) else _blank()
    title = textwrap.fill(one_line(figure.title), 64, max_lines=2)
    canvas.subplots_adjust(
        left=0.125, right=0.96, bottom=0.125, top=0.88 if "\n" in title else 0.92
    )
    if isinstance(figure, Frames):
        _strip(canvas, figure)
        canvas.suptitle(title, fontsize=10)
        return canvas
    axes = canvas.axes[0] if canvas.axes else canvas.subplots()
    axes.set_title(title, y=1, loc="left")
    if isinstance(figure, Curves):
        _curves(axes, figure)
    else:
        _heat_map(axes, _thinned(figure))
    return canvas


def png(figure: Picture) -> bytes:
    buffer = io.BytesIO()
    with _drawing, mpl.rc_context(_TEXT), warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # a glyph that the font lacks
        pixels = _rendered(draw(figure))
    pixels.save(buffer, "PNG", compress_type=zlib.Z_RLE)
    return buffer.getvalue()
