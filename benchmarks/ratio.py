"""One measured ratio, and timing."""

import time
from collections.abc import Callable
from dataclasses import dataclass


@dataclass(frozen=True)
class Ratio:
    """`detail` holds the two figures behind it, with their errors where there are any."""

    what: str
    value: float
    detail: str
    at_least: float | None = None
    at_most: float | None = None

    @property
    def met(self) -> bool | None:
        if self.at_least is not None:
            return self.value >= self.at_least
        return None if self.at_most is None else self.value <= self.at_most

    def __str__(self) -> str:
        bound = f"≥ {self.at_least:g}" if self.at_least is not None else f"≤ {self.at_most or 0:g}"
        verdict = (
            "" if self.met is None else f" (target {bound}: {'met' if self.met else 'MISSED'})"
        )
        return f"  {self.what}: {self.value:.4g}×{verdict}\n      {self.detail}"


def seconds(work: Callable[[], object], repeat: int = 1) -> float:
    """The shortest of `repeat` wall-clock times."""
    times = []
    for _ in range(repeat):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def in_turn(rounds: int, *sides: Callable[[], object]) -> list[float]:
    """Each side's shortest time. They take turns, so that a busy spell falls on all of them."""
    times = [[seconds(side) for side in sides] for _ in range(rounds)]
    return [min(each) for each in zip(*times, strict=True)]
