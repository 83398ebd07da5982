"""Machine code comes back from the disk, unless it needs Numba's runtime."""

import ctypes
import math

import numba
import numpy as np
import pytest

from netgen.solve import native


def plain(x):
    return math.tanh(x) + math.exp(x)


def allocates(x):
    return np.full(int(x) + 3, x).sum()


def raises(x):
    if x < 0:
        raise ValueError
    return x


@pytest.mark.parametrize(("function", "compiles"), [(plain, 1), (allocates, 2), (raises, 2)])
def test_a_second_load_gives_the_same_function(function, compiles, tmp_path):
    asked = []

    def compile(cached):
        asked.append(cached)
        return numba.cfunc("float64(float64)", error_model="numpy")(function)

    for _ in range(2):
        address = native.address(str(tmp_path), compile)
        called = ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_double)(address)
        assert called(0.7) == pytest.approx(function(0.7), rel=1e-14)
    assert asked == [False, True][:compiles]
