import pytest

import netgen

ROW = {"m0": -0.9, "m1": 1, "m2": 1, "u1": -1, "u2": 1, "epsilon": 1 / 35, "beta": 0.55}
ROW |= {"gamma": 1.2, "g": 1.1, "d_u": 0.5}


def test_a_row_becomes_currents_by_eq_13():
    spec = netgen.ArraySpec.from_dimensionless(top="50 nA", **ROW)
    assert (spec.i_g / spec.i_s, spec.i_du / spec.i_s) == pytest.approx((1.1, 0.5))
    assert spec.i_e / spec.i_s * spec.c_u / spec.c_v == pytest.approx(1 / 35)
    assert 0 < spec.u1 < spec.u2 < 50e-9


def test_a_misspelt_or_missing_name_is_refused():
    with pytest.raises(netgen.InputError, match='did you mean "d_v"'):
        netgen.ArraySpec.from_dimensionless(**ROW, dv=1)
    with pytest.raises(netgen.InputError, match="missing: m1"):
        netgen.ArraySpec.from_dimensionless(m0=-1)
