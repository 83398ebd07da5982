"""The picture of the retina's three figures, on one mismatched chip."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import netgen
from netgen.core.geometry import Shape
from netgen.core.traces import axis, layer

# The frames' times, in tau2
FRAMES = {"erasure": (0, 2, 5, 12, 15, 20), "edges": (0, 2, 13, 15, 18, 36)}
FRAMES["spiral"] = (0, 6, 60, 64, 68, 72)


def draw(path: Path) -> None:
    figure = Figure(figsize=(8, 4.6), layout="constrained")
    for row, (preset, times) in zip(figure.subplots(3, 6), FRAMES.items(), strict=True):
        chip = {"core": "fast", "mismatch": True, "seed": 1}
        result = netgen.run("cnn", preset=preset, engine="calibrated", **chip)
        tau, frames = result.spec.tau2, layer(result.traces, "x2", Shape((32, 32)))
        for axes, time in zip(row, times, strict=True):
            frame = frames[np.abs(axis(result.traces) - time * tau).argmin()]
            axes.imshow(frame, vmin=-1.1, vmax=1.1)
            axes.set(xticks=[], yticks=[])
            axes.set_title(f"{time * tau * 1e6:.1f} µs", fontsize=9)
        row[0].set_ylabel(preset)
    figure.savefig(path, dpi=90)
