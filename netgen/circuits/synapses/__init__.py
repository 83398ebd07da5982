"""Log-domain synapses and a fourth-order filter, after Papadimitriou and others (2015)."""

from netgen.circuits.synapses.depressing import Depressing
from netgen.circuits.synapses.dpi import Dpi
from netgen.circuits.synapses.facilitating import Facilitating
from netgen.circuits.synapses.filter import Filter
from netgen.circuits.synapses.ldi import Ldi

CIRCUITS = (Dpi(), Ldi(), Facilitating(), Depressing(), Filter())
