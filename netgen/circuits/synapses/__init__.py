"""Log-domain synapses and a fourth-order filter, after Papadimitriou and others (2015)."""

from netgen.circuits.synapses.dpi import Dpi
from netgen.circuits.synapses.ldi import Ldi

CIRCUITS = (Dpi(), Ldi())
