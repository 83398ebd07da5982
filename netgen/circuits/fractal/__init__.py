"""The fractal block decoder: a recurrent network of log-coded neurons."""

from netgen.circuits.fractal.decoder import Fractal

CIRCUITS = (Fractal(),)
