"""Whether the pictures that were read are SciPy's, and whether they are the equations'."""

import numpy as np

from netgen.circuits.retina.chip import equations
from netgen.circuits.retina.chip.instructions import LOGIC
from netgen.circuits.retina.chip.pictures import picture, readouts
from netgen.circuits.retina.chip.spec import RetinaChipSpec
from netgen.core.traces import Traces
from netgen.metrics.metric import FRACTION, Metric
from netgen.model.simulation import Run

ERROR_LIMIT = 0.05  # of an analog picture's range
LEAST_RANGE = 0.5  # of a picture that shows something
LEVEL_LIMIT = 0.1  # how far from ±1 the pin may show a logic value
NEAR = 0.05  # to a threshold, where the chip may decide either way


def _near_a_threshold(run: Run[RetinaChipSpec]) -> str:
    distance, line = min(side.closest for side in readouts(run))
    return f"; a pixel is within {distance:.2g} of the threshold on line {line}" * (distance < NEAR)


def _warn(run: Run[RetinaChipSpec]) -> None:
    """Of what can give a real chip other pictures, whatever the verdict on this run."""
    for message in run.spec._assembled().warnings:
        run.lab.warn(message)
    solved = (side for side in readouts(run) if not side.scans)
    ideal = next(solved, None) or equations.solve(run.spec, run.lab)
    distance, line = ideal.closest
    if distance < NEAR:
        run.lab.warn(
            f"a pixel is within {distance:.2g} of the threshold on line {line}, "
            "so a chip may decide it either way"
        )
    if ideal.grey and run.engine == "spice":
        run.lab.warn(
            f"line {ideal.grey} takes grey levels from the cores. This run has no noise, and "
            "theirs leaves a state only a few bits: see netgen check cnn --bench fast-budget"
        )


def _logic_levels(run: Run[RetinaChipSpec]) -> list[Metric]:
    """A pin that only leans the right way would give the right signs."""
    names = [step.name for step in run.spec._assembled().reads if step.source in LOGIC]
    samples = [side.scans[name].samples for side in readouts(run) if side.scans for name in names]
    if not samples:
        return []
    worst = float(np.abs(np.abs(samples) - 1).max())
    return [Metric("logic_level_error", worst, FRACTION, LEVEL_LIMIT, note="at the pin, from ±1")]


def measure(run: Run[RetinaChipSpec]) -> list[Metric]:
    spec, job = run.spec, run.spec._job()
    _warn(run)
    steps = Metric("steps", len(spec._assembled().steps), note="with the loops unrolled")
    if job is None:
        return [steps]
    wanted = job.solve(spec._images())
    wrong = sum(
        int(((picture(spec, run.traces, k) > 0) != black).sum()) for k, black in wanted.items()
    )
    plain = "SciPy's result is of one colour, which proves little; change the images, or raise n"
    return [
        Metric("wrong_pixels", wrong, "", 0, note=f"against {job.method}"),
        Metric.applies(
            "shows_something", any(b.any() and not b.all() for b in wanted.values()), plain
        ),
        *_logic_levels(run),
        steps,
    ]


def judge(run: Run[RetinaChipSpec], reference: Traces) -> list[Metric]:
    """Every picture counts: a logic one pixel for pixel, and an analog one by its worst pixel."""
    metrics, reads = [], run.spec._assembled().reads
    ranges = {step.name: float(np.ptp(np.asarray(reference[step.name]))) for step in reads}
    for step in reads:
        error = np.abs(np.asarray(run.traces[step.name]) - np.asarray(reference[step.name]))
        if step.source in LOGIC:
            count, name = int(np.count_nonzero(error)), f"read_{step.name}_differs"
            note = f"pixels, of {error.size}" + _near_a_threshold(run) * bool(count)
            metrics.append(Metric(name, count, "", 0, note=note))
        else:
            worst = float(error.max()) / max(ranges[step.name], LEAST_RANGE)
            note = f"worst pixel, over the picture's range or {LEAST_RANGE:g} if that is more"
            metrics.append(
                Metric(f"read_{step.name}_error", worst, FRACTION, ERROR_LIMIT, note=note)
            )
    if run.spec._job() is None:
        flat = (
            f"no picture that the program reads spans {LEAST_RANGE:g} on the {run.against} engine, "
            "so agreement proves nothing; change the images or the program, or raise n"
        )
        varies = max(ranges.values()) >= LEAST_RANGE
        metrics += [*_logic_levels(run), Metric.applies("shows_something", varies, flat)]
    return metrics


def what_happened(run: Run[RetinaChipSpec], most: int = 3) -> str:
    parts = []
    for step in run.spec._assembled().reads[:most]:
        values = np.asarray(run.traces[step.name])
        parts.append(
            f"{step.name} has {np.count_nonzero(values > 0)} black pixels of {values.size}"
            if step.source in LOGIC
            else f"{step.name} spans {values.min():.2f} to {values.max():.2f}"
        )
    return ", ".join(parts)
