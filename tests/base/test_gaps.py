import numpy as np
import pytest

from fastinpaint._base.gaps import gap_values


@pytest.mark.parametrize(
    ("attributes", "dtype", "expected"),
    [
        ({"nodata": 0, "_FillValue": np.int16(-9999), "units": 7}, "i2", [-9999, 0]),
        ({"missing_value": np.array([-1.0, -2.0]), "_FillValue": -1}, "i4", [-1, -2]),
        ({"nodatavals": (255.0, 255.0, None)}, "u1", [255]),
        ({"_FillValue": 1e20}, "f4", [np.float32(1e20)]),
        ({"NODATA_value": "-3.4028235e+38"}, ">f4", [np.finfo("f4").min]),
        ({"nodata": b"18446744073709551615"}, "u8", [2**64 - 1]),
        ({"_FillValue": np.int8(-1), "_Unsigned": "true"}, "u1", [255]),
        ({"nodata": -np.inf}, "f8", [-np.inf]),
        ({"nodata": -9999, "_FillValue": 0.5, "missing_value": np.nan}, "u1", []),
        ({"nodata": 1e300, "_FillValue": np.nan, "missing_value": "none"}, "f4", []),
    ],
)
def test_gap_values_are_those_that_a_sample_can_hold(attributes, dtype, expected):
    found = gap_values(attributes, np.dtype(dtype))
    assert list(found) == expected
    assert all(type(value) is np.dtype(dtype).type for value in found)
