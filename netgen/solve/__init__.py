"""Compiled solvers. They know no circuit, and Numba loads only when one of them runs."""
