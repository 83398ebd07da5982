"""A run's columns for people: as figures laid over its reference's, or in a few words."""

from collections.abc import Sequence

from netgen.core import units
from netgen.core.figures import TIME, Axis, Curves, Figure, Line
from netgen.core.traces import Traces, axis
from netgen.model.simulation import Run, S

MAX_OVERLAID = 12


def overlay(run: Run[S], title: str, columns: Sequence[str], y: Axis, x: Axis = TIME) -> Curves:
    """Columns of a run as solid lines over its reference's dashed ones: a dozen at the most."""
    if len(columns) > MAX_OVERLAID:
        step = (len(columns) - 1) / (MAX_OVERLAID - 1)
        columns = [columns[round(index * step)] for index in range(MAX_OVERLAID)]
    lines, times = [], axis(run.traces)
    for group, name in enumerate(columns):
        label = name if len(columns) > 1 else run.engine
        lines.append(Line(times, run.traces[name], label, group=group))
    if run.reference is not None:
        reference, times = run.reference, axis(run.reference)
        for group, name in enumerate(columns):
            label = str(run.against) if len(columns) == 1 else ""
            colour = group if len(columns) > 1 else 1
            lines.append(Line(times, reference[name], label, "dashed", colour))
        if len(columns) > 1:
            title = f"{title}: {run.engine} solid, {run.against} dashed"
    return Curves(title, x, y, lines)


def column_axis(name: str) -> Axis:
    """An axis for a column, whose name gives its unit: i_syn and i(vout) are currents."""
    head = name.replace("(", "_").replace("-", "_").split("_")[0].lower()
    return Axis(name, {"time": "s", "frequency": "Hz", "i": "A", "v": "V"}.get(head, ""))


def column_figures(run: Run[S]) -> list[Figure]:
    """One overlay for the currents, one for the voltages and one for the rest."""
    first, *names = run.traces.columns
    figures: list[Figure] = []
    for unit, kind in (("A", "current"), ("V", "voltage"), ("", "value")):
        if group := [name for name in names if column_axis(name).unit == unit]:
            label = group[0] if len(group) == 1 else kind
            figures.append(overlay(run, label, group, Axis(label, unit), column_axis(first)))
    return figures


def ranges(traces: Traces, most: int = 3) -> str:
    """Where the first columns went."""
    parts = []
    for name in traces.columns[1 : 1 + most]:
        values, unit = traces[name].to_numpy().real, column_axis(name).unit
        low, high = (units.show(float(x), unit) for x in (values.min(), values.max()))
        parts.append(
            f"{name} stayed at {low}" if low == high else f"{name} spanned {low} to {high}"
        )
    return ", ".join(parts)
