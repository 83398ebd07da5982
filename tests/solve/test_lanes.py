import numba
import numpy as np
import pytest
from scipy.interpolate import RegularGridInterpolator

from netgen.solve.lanes import LANES, PATCH, as_index, bilinear, load, patches, store, whole


def look_up(table, p):
    """p has the rows, then the columns; then room for the indices and for eight results."""
    row, column = load(p, 0), load(p, LANES)
    store(p, 2 * LANES, as_index((whole(row) * 7 + whole(column)) * PATCH))
    store(p, 0, row - whole(row))
    store(p, LANES, column - whole(column))
    found = bilinear(table, p, 2 * LANES, 0, LANES)
    for k in range(LANES):
        store(p, (3 + k) * LANES, found[k])


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_each_lane_interpolates_as_scipy_does(dtype):
    random = np.random.default_rng(0)
    table, p = random.normal(size=(5, 7, LANES)), np.zeros((3 + LANES, LANES), dtype)
    p[:2] = random.uniform(0, [[4], [6]], (2, LANES))
    expected = RegularGridInterpolator((range(5), range(7)), table)(p[:2].T)
    arrays = patches(table), p
    pointers = [numba.types.CPointer(numba.from_dtype(each.dtype)) for each in arrays]
    compiled = numba.cfunc(numba.void(*pointers))(look_up).ctypes
    compiled(*(x.ctypes.data_as(kind) for x, kind in zip(arrays, compiled.argtypes, strict=True)))
    assert np.abs(p[3:].T - expected).max() < 1e-5
