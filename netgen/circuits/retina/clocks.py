"""Clock and reference waveforms, as the points of piecewise-linear sources."""

Points = list[tuple[float, float]]

EDGE = 20e-9


def step(at: float, before: float, after: float) -> Points:
    """One edge, which ends at time `at`."""
    return [(0, before), (at - EDGE, before), (at, after)]


def rise(at: float, vdd: float) -> Points:
    return step(at, 0, vdd)


def fall(at: float, vdd: float) -> Points:
    return step(at, vdd, 0)
