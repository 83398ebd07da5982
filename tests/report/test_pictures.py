"""Pictures show the part of a run in which something happens, on axes that can be read."""

import io
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from PIL import Image

import netgen
from netgen.analysis.figures import over_space
from netgen.core import activity, units
from netgen.core.figures import Axis, Curves, Frames, HeatMap, Line
from netgen.report import animation, plots

TIME = np.linspace(0, 10, 1001)
FRONT = (TIME[:, None, None] > 3 + np.linspace(0, 1, 12)) * np.ones((1, 12, 1))


def test_idle_time_is_left_out_at_both_ends():
    assert activity.window(TIME, FRONT) == pytest.approx((2.9, 4.1), abs=0.03)


@pytest.mark.parametrize("values", [np.sin(5 * TIME), 0 * TIME, TIME], ids=str.split("on off ramp"))
def test_a_run_with_no_idle_part_is_kept_whole(values):
    assert activity.window(TIME, values[:, None]) == (0, 10)


def test_the_frames_of_the_cnn_catch_its_front():
    frames = netgen.run("cnn", engine="ideal", n="8x8")._figures[0]
    shown = [axes.images[0].get_array() for axes in plots.draw(frames).axes if axes.images]
    edges = {(row > 0).tobytes() for row in (x[4] for x in shown) if row.min() < 0 < row.max()}
    assert len(shown) == 6 and len(edges) >= 4


def test_a_chains_heat_map_ends_soon_after_its_pulse():
    result = netgen.run("array", engine="ideal")
    (heat,) = (figure for figure in result._figures if isinstance(figure, HeatMap))
    over = result.metrics["arrival"].value + result.metrics["width"].value
    assert over < heat.x_values[-1] < 1.5 * over < result.traces["time"].iloc[-1] / 2


def test_an_animation_has_a_title_a_time_and_a_scale(monkeypatch):
    texts, write = [], animation._write
    monkeypatch.setattr(animation, "_write", lambda *a: (texts.append(a[-1]), write(*a)))
    data = animation.gif(Frames("A front", Axis("u", "A"), 1e-6 * TIME, 8e-8 * FRONT))
    assert texts[:5] == ["A front", "u (nA)", "80", "40", "0"]
    times = [units.parse(text.removeprefix("t = "), "s") for text in texts[5:]]
    assert (times[0], times[-1]) == pytest.approx((2.9e-6, 4.1e-6), rel=0.02)
    pixels = np.asarray(Image.open(io.BytesIO(data)).convert("RGB"))
    assert pixels[: animation.MARGIN].min() < 60  # the title's ink
    assert len(np.unique(pixels[:, animation.SIDE + 20], axis=0)) > 100


def test_chaos_is_drawn_as_a_few_cycles_and_an_attractor():
    x, _, _, plane, *_ = netgen.run("ode", preset="lorenz", engine="ideal", duration=200)._figures
    assert x.lines[0].x[-1] < 0.2 * units.parse(x.title.split("run of ")[1].rstrip(")"), "s")
    assert (plane.x.label, plane.y.label) == ("x", "z")
    assert plane.lines[0].x.min() < -10 and plane.lines[0].x.max() > 10


@pytest.mark.parametrize(
    ("unit", "values", "label"),
    [
        ("C", [1e-12, 3e-12], "q (pC)"),
        ("m2", [1e-12, 3e-12], "q (10⁻¹² m2)"),
        ("", [2e7, 9e7], "q (10⁶)"),
        ("V", [1.0001, 1.0009], "q (V)"),
        ("V", [1.5, 1.5 + 1e-13], "q (V)"),
    ],
)
def test_no_offset_is_printed_over_a_title(unit, values, label):
    axis = Axis("q", unit)
    for figure in (
        Curves("t", Axis("x"), axis, [Line([0, 1], values)]),
        HeatMap("t", Axis("x"), Axis("y"), axis, [0, 1], [0], [values]),
    ):
        side = plots.draw(figure).axes[-1].yaxis
        ticks = [tick.get_text() for tick in side.get_ticklabels()]
        assert (side.get_label_text(), side.get_major_formatter().get_offset()) == (label, "")
        assert len(set(ticks)) == len(ticks) and max(map(len, ticks)) <= 7


def test_many_decades_have_a_prefix_on_each_tick():
    figure = Curves("t", Axis("i", "A", log=True), Axis("y"), [Line([1e-12, 1e-6], [0, 1])])
    axes = plots.draw(figure).axes[0]
    assert axes.get_xlabel() == "i (A)"
    assert {"1p", "1n", "1µ"} <= {tick.get_text() for tick in axes.get_xticklabels()}


def test_a_small_map_names_each_cell_apart():
    x = [1000.1, 1000.2, 3000]
    axes = plots.draw(HeatMap("t", Axis("x"), Axis("y"), Axis("z"), x, [0], [[1, 2, 3]])).axes[0]
    assert [tick.get_text() for tick in axes.get_xticklabels()] == ["1000.1", "1000.2", "3000"]
    assert np.ptp(axes.get_ylim()) == 1  # a single row has a height


def test_two_engines_heat_maps_share_their_times():
    times = {"coarse": np.array([0, 0.1, 0.2, 0.6, 1]), "fine": np.linspace(0, 1, 101)}
    sides = {name: (t, np.tile(np.minimum(5 * t, 1), (2, 1, 1)).T) for name, t in times.items()}
    coarse, fine = over_space("u", Axis("u"), sides)
    assert np.array_equal(coarse.x_values, fine.x_values)
    assert coarse.values[0] == pytest.approx(np.minimum(5 * coarse.x_values, 1))


@pytest.mark.parametrize("log", [False, True])
def test_a_canvas_made_in_advance_gives_the_same_picture(log):
    x, y = Axis("x", "A", log), Axis("y", "V", log)
    curves = Curves("t", x, y, [Line([1e-12, 1e-9], [1, 20], "a", "points")])
    for figure in (curves, HeatMap("t", x, y, y, [1, 2], ["ss", "ff"], [[1, 20], [300, 4]])):
        fresh = plots.png(figure)
        plots.add_spare()
        assert plots.png(figure) == fresh and not plots._spares


def test_threads_do_not_get_each_others_pictures():
    figures = [Curves(f"t{k}", Axis("x"), Axis("y"), [Line([0, 1], [0, k], "a")]) for k in range(6)]
    with ThreadPoolExecutor(3) as pool:
        assert list(pool.map(plots.png, figures)) == [plots.png(figure) for figure in figures]
