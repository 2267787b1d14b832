import numpy as np
import pytest

from fastinpaint._base.meaning import gap_values, read_meaning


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


KELVIN = {"scale_factor": 0.01, "add_offset": 280.0}


@pytest.mark.parametrize(
    ("attributes", "dtype", "expected"),
    [
        ({"valid_range": "{0,100}"}, "i2", (0, 100)),
        ({"valid_range": "0, 100"}, "u1", (None, 100)),
        ({"valid_min": 0.5, "valid_max": 9.5}, "i4", (1, 9)),
        ({"valid_range": np.int8([1, -6]), "_Unsigned": "true"}, "u1", (1, 250)),
        ({"valid_range": np.float32([270, 310])} | KELVIN, "i2", (-1000, 3000)),
        ({"valid_range": np.float32([-30000, 30000])} | KELVIN, "i2", (-30000, 30000)),
        ({"valid_range": [0.0, 10.0], "scale_factor": -0.5}, "i2", (-20, 0)),
        ({"valid_max": 0.1}, "f4", (None, np.float32(0.1))),
        ({"valid_range": [0, 0]}, "f4", (None, None)),
        ({"valid_min": -1e300, "valid_max": "none"}, "f4", (None, None)),
    ],
)
def test_a_valid_range_is_given_as_stored_samples(attributes, dtype, expected):
    meaning = read_meaning(attributes, np.dtype(dtype))
    assert (meaning.lowest, meaning.highest) == expected


@pytest.mark.parametrize(
    ("attributes", "has_classes", "codes"),
    [
        ({"flag_values": "1 2 3"}, True, ()),
        ({"flag_values": [1, 2, 254], "valid_range": [1, 2]}, True, (254,)),
        ({"flag_values": [251, 254, 255], "valid_range": [0, 100], "_FillValue": 255}, False, (251, 254)),
        ({"flag_values": [251, 254], "scale_factor": 0.004}, False, (251, 254)),
        ({"flag_values": [255], "_FillValue": 255}, False, ()),
        ({"flag_values": [253, 254], "units": "percent"}, False, (253, 254)),
        ({"flag_values": [1, 2], "units": "1"}, True, ()),
    ],
)
def test_flags_are_classes_unless_they_stand_beside_measurements(attributes, has_classes, codes):
    meaning = read_meaning(attributes, np.dtype("u1"))
    assert (meaning.has_classes, meaning.codes) == (has_classes, codes)


def test_a_fill_steps_off_a_gap_without_leaving_the_valid_range():
    meaning = read_meaning({"valid_range": [10, 100], "_FillValue": 100}, np.dtype("u1"))
    assert meaning.as_data(np.uint8([3, 50, 100, 200])).tolist() == [10, 50, 99, 99]


def test_the_zero_that_landsat_stores_in_its_gaps_is_not_unpacked():
    meaning = read_meaning({"scale_factor": 2.75e-5, "add_offset": -0.2}, np.dtype("u2"))
    assert [meaning.sample_for(value, np.dtype("u2")) for value in (0, 0.075)] == [0, 10000]
