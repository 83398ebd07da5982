"""The log-domain reaction-diffusion array of Serrano-Gotarredona and Linares-Barranco (2003)."""

from netgen.circuits.reaction_diffusion.circuits import Array, Cell

CIRCUITS = (Cell(), Array())
