"""Programs that each do a job, and what SciPy makes of the same pictures."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from netgen.core.traces import Array
from netgen.model.circuit import Preset

Pictures = Mapping[str, Array]

HOLES = """\
load lam1 = image1
threshold llm1 = lam1 > 0          # the figure
weights a22=[0 1 0, 1 3 1, 0 1 0] b2=4 z2=-1
calibrate
evolve 2*cells x2=1 input2=llm1 boundary=-1   # white floods in from the edges
store lam2 = x2
threshold llm2 = lam2 > 0          # the figure, filled
logic llm3 = llm2 and not llm1
read holes = llm3
"""

CHANGES = """\
load lam1 = image1
load lam2 = image2
add lam3 = 0.5*lam2 - 0.5*lam1
threshold llm1 = lam3 > 0.25       # darker
threshold llm2 = lam3 < -0.25      # lighter
logic llm3 = llm1 or llm2
weights a22=[0 1 0, 1 3 1, 0 1 0] b2=2 z2=-1
calibrate
evolve 4 x2=llm3 input2=llm3 boundary=-1      # a pixel that changed alone is noise
store lam4 = x2
threshold llm4 = lam4 > 0
read changed = llm4
"""

BIT_PLANES = """\
load lam1 = image1
repeat 3                           # a cyclic converter in every cell
    threshold llm1 = lam1 > 0
    read bit = llm1
    add lam1 = 2*lam1 - llm1
end
"""


def _holes(images: Pictures) -> Pictures:
    from scipy import ndimage

    figure = images["image1"] > 0
    return {"holes": ndimage.binary_fill_holes(figure) & ~figure}


def _changes(images: Pictures) -> Pictures:
    from scipy import ndimage

    changed = np.abs(images["image2"] - images["image1"]) > 0.5
    beside = ndimage.binary_dilation(changed, [[0, 1, 0], [1, 0, 1], [0, 1, 0]])
    return {"changed": changed & beside}


def _bit_planes(images: Pictures) -> Pictures:
    from scipy.cluster.vq import vq

    grey = images["image1"]
    codes = vq(grey.ravel(), (np.arange(8) + 0.5) / 4 - 1)[0].reshape(grey.shape)
    return {f"bit_{k}": codes >> (3 - k) & 1 == 1 for k in (1, 2, 3)}


@dataclass(frozen=True)
class Job:
    """`solve` gives the black pixels of each picture that `program` reads, by SciPy's `method`."""

    description: str
    program: str
    images: Mapping[str, str]
    results: tuple[str, ...]
    solve: Callable[[Pictures], Pictures]
    method: str


JOBS = {
    "holes": Job(
        "Finds the closed holes of a figure",
        HOLES,
        {"image1": "rings"},
        ("holes",),
        _holes,
        "scipy.ndimage.binary_fill_holes",
    ),
    "changes": Job(
        "Finds what changed between two frames, and drops single pixels of noise",
        CHANGES,
        {"image1": "street", "image2": "street-later"},
        ("changed",),
        _changes,
        "scipy.ndimage.binary_dilation",
    ),
    "bit-planes": Job(
        "Converts every pixel to three bits at once, in a loop",
        BIT_PLANES,
        {"image1": "greys"},
        ("bit_1", "bit_2", "bit_3"),
        _bit_planes,
        "scipy.cluster.vq.vq",
    ),
}

PRESETS = {
    name: Preset(job.description, {"program": job.program, **job.images})
    for name, job in JOBS.items()
}
