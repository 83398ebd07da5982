"""The array's calibrated engine: a model of the cell, measured on benches of its own blocks."""
