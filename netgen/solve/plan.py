"""What a lattice shares with its compiled kernels. It needs no Numba."""

import numpy as np

# Sums may be reordered, so that they vectorise; infinities and NaNs keep their meaning.
OPTIONS: dict[str, object] = {
    "cache": True,
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract", "nsz", "arcp"},
}

MAX_PASSES = 8
ALIGNMENT = 16  # values in a cache line, in single precision
PLAN = np.dtype(
    [(name, np.intp) for name in ("parameters", "periodic", "chunk", "current", "passes")]
    + [(name, np.intp) for name in ("width", "height")]
    + [("rates", np.intp, (MAX_PASSES,))]
    + [
        (name, np.intp)
        for name in (
            "steps",
            "rejected",
            "sample",
            "status",
            "stiff",
            "waited",
            "patience",
            "steady",
        )
    ]
    + [
        (name, np.float64)
        for name in ("before", "time", "step", "stop", "last_error", "usual_step", "failed_step")
    ]
)
RUNNING, OUTSIDE, STALLED = range(3)
REFRESH, STAGES = -1, 5
