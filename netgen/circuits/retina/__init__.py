"""The two-layer retina CNN of Carmona et al. (2003), and the blocks that it is made of."""

from netgen.circuits.retina.memory import S3i

CIRCUITS = (S3i(),)
