"""The two-layer retina CNN of Carmona et al. (2003), and the blocks that it is made of."""

from netgen.circuits.retina.cnn import Cnn
from netgen.circuits.retina.conveyor import Conveyor
from netgen.circuits.retina.memory import S3i
from netgen.circuits.retina.synapse import MosSynapse

CIRCUITS = (MosSynapse(), Conveyor(), S3i(), Cnn())
