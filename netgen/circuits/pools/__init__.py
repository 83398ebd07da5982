"""Hartline's chemical pools on a cascoded multiplier (Tsay, El-Leithy and Newcomb)."""

from netgen.circuits.pools.multiplier import Multiplier
from netgen.circuits.pools.pools import Pool, Pools

CIRCUITS = (Multiplier(), Pool(), Pools())
