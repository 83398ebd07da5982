"""Ramps up and down. Their mean is a block's static curve, and half their difference its charge."""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import Polynomial, polynomial

from netgen.circuits.retina.clocks import Points
from netgen.core.traces import Array

LENGTH = 3.0  # of one ramp, in units of tau2
_RUN_UP = 0.8  # each ramp starts from its end's level, and is read once this long has passed


@dataclass(frozen=True)
class Response:
    """`static` is a polynomial of the stimulus, and `error` the most that it misses.

    `charge` is the mean response to a slope of 1 in tau2.
    """

    static: Array
    charge: float
    error: float

    def __call__(self, stimulus: Array) -> Array:
        return np.asarray(polynomial.polyval(stimulus, self.static))


@dataclass(frozen=True)
class Triangle:
    """From 0 at `start` to `low`, up to `high`, down again, and back to 0. Times are seconds."""

    start: float
    tau: float
    low: float
    high: float

    @property
    def corners(self) -> Array:
        return self.start + self.tau * LENGTH * np.array([0, 0.5, 1.5, 2.5, 3])

    @property
    def end(self) -> float:
        return float(self.corners[-1] + _RUN_UP * self.tau)

    def points(self, zero: float = 0, scale: float = 1) -> Points:
        levels = zero + scale * np.array([0, self.low, self.high, self.low, 0])
        return list(zip(self.corners.tolist(), levels.tolist(), strict=True))

    def response(self, time: Array, values: Array, degree: int, share: float = 0.85) -> Response:
        """Over the middle `share` of the ramps, which leaves out what follows their corners."""
        fits, error = [], 0.0
        _, *corners, _ = self.corners
        for begin, ends in zip(
            corners, ((self.low, self.high), (self.high, self.low)), strict=False
        ):
            done = (time - begin) / (self.tau * LENGTH)
            read = np.abs(done - 0.5) <= share / 2
            stimulus = ends[0] + done[read] * (ends[1] - ends[0])
            fits.append(Polynomial.fit(stimulus, values[read], degree).convert())
            error = max(error, float(np.abs(fits[-1](stimulus) - values[read]).max()))
        up, down = fits
        middle = (
            self.low + self.high + (self.high - self.low) * np.linspace(-share, share, 21)
        ) / 2
        charge = (up - down)(middle).mean() / 2 * LENGTH / (self.high - self.low)
        static = ((up + down) / 2).coef
        return Response(np.pad(static, (0, degree + 1 - len(static))), float(charge), error)
