"""The two-layer retina CNN of Carmona et al. (2003), and the blocks that it is made of."""

from netgen.circuits.retina.chip.circuit import RetinaChip
from netgen.circuits.retina.circuit import Cnn
from netgen.circuits.retina.conveyor import Conveyor
from netgen.circuits.retina.mos_synapse import MosSynapse
from netgen.circuits.retina.s3i import S3i

CIRCUITS = (MosSynapse(), Conveyor(), S3i(), Cnn(), RetinaChip())
