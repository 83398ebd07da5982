"""A user's own deck as a circuit, so that every command and study takes it."""

PREFIX = "ode:"  # before a deck's path, in the name that a study finds the circuit by
