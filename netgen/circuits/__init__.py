"""The circuits: one package a family, each of which lists its own in `CIRCUITS`."""
