"""Starts the threads that meet at a `barrier`."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from netgen.core.traces import Array

SIZE, ARRIVED, CANCELLED = range(3)


def run(work: Callable[[int, int, Array], None], bands: Sequence[tuple[int, int]]) -> None:
    """Calls `work(first, last, barrier)` for all bands at once, the first in this thread."""
    barrier = np.array([len(bands), 0, 0], dtype=np.int64)
    if len(bands) == 1:
        return work(*bands[0], barrier)
    with ThreadPoolExecutor(len(bands) - 1) as pool:
        try:
            jobs = [pool.submit(work, *band, barrier) for band in bands[1:]]
            work(*bands[0], barrier)
        finally:
            barrier[CANCELLED] = 1  # after an interrupt, no one is left waiting
    for job in jobs:
        job.result()
