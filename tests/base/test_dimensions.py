import pytest

from fastinpaint._base.dimensions import AmbiguousAxes, Axes, find_axes


@pytest.mark.parametrize(
    ("names", "expected"),
    [
        ("band y x", Axes(1, 2, 0)),
        ("y band x", Axes(0, 2, 1)),
        ("x y z", Axes(0, 1)),
        ("z_t nlat nlon", Axes(1, 2)),
        ("time rlat rlon", Axes(1, 2)),
        ("what rows cols", Axes(1, 2, 0)),
        ("valid_time northing easting", Axes(1, 2)),
        ("s_rho eta_rho xi_rho", Axes(1, 2, 0)),
        ("Time bottom_top south_north west_east", Axes(2, 3)),
        ("st_ocean yt_ocean xt_ocean", Axes(1, 2, 0)),
        ("time a b", Axes(1, 2)),
        ("a b wavelength", Axes(0, 1, 2)),
        ("height width what", Axes(0, 1, 2)),
        ("time height lat lon", Axes(2, 3)),
        ("lat lon height", Axes(0, 1)),
        ("depth band x", Axes(0, 2, 1)),
        ("t c z y x", Axes(3, 4, 1)),
        ("STOKES FREQ DEC--SIN RA---SIN", Axes(2, 3)),
    ],
)
def test_names_settle_a_cube_whose_shape_says_nothing(names, expected):
    assert find_axes([50] * len(names.split()), names.split()) == expected


@pytest.mark.parametrize(
    "attributes",
    [
        [{"axis": "Y"}, None, {"axis": "X"}],
        [{"units": "degrees_north"}, {}, {"units": "degree_E"}],
        [{"standard_name": "projection_y_coordinate"}, {}, {"standard_name": "grid_longitude"}],
        [{}, {"units": "days since 2000-01-01"}, {}],
        [{}, {"positive": "down"}, {}],
        [{}, {"standard_name": "height"}, {}],
        [{"type": "space"}, {"type": "time"}, {"type": "space"}],
    ],
)
def test_the_attributes_of_coordinates_settle_it_too(attributes):
    assert find_axes((50, 50, 50), "abd", attributes)[:2] == (0, 2)


def test_the_user_outranks_attributes_which_outrank_names_which_outrank_the_mask():
    shape, names = (30, 40, 50), ("what", "y", "x")
    assert find_axes(shape, mask_shape=(30, 50)) == Axes(0, 2, 1)
    assert find_axes(shape, names, mask_shape=(30, 50)) == Axes(1, 2, 0)
    assert find_axes(shape, names, [{}, {"axis": "Z"}, {}]) == Axes(0, 2)
    assert find_axes(shape, names, [{}, {"axis": "Z"}, {}], channel_axis=-1) == Axes(0, 1, 2)


@pytest.mark.parametrize(
    ("shape", "expected", "sure"),
    [
        ((480, 640), (0, 1, None), True),
        ((480, 640, 3), (0, 1, 2), True),
        ((2, 640, 4), (0, 1, 2), True),
        ((480, 640, 13), (0, 1, 2), True),
        ((13, 480, 640), (1, 2, 0), True),
        ((40, 200, 200), (1, 2, 0), True),
        ((200, 200, 40), (0, 1, 2), True),
        ((610, 340, 103), (0, 1, 2), False),
        ((20, 120, 160), (1, 2, 0), False),
        ((145, 145, 200), (0, 1, 2), False),
        ((1000, 32, 32), (1, 2, 0), False),
        ((3, 500, 120, 160), (2, 3, None), True),
        ((30, 120, 160, 3), (1, 2, 3), True),
        ((2, 64, 64, 40), (1, 2, None), False),
        ((2, 45, 45, 100), (1, 2, None), False),
        ((2, 90, 100, 60), (1, 2, None), False),
        ((2, 100, 120, 200), (2, 3, None), False),
        ((12, 30, 180, 360), (2, 3, None), True),
        ((12, 50, 64, 64), (2, 3, None), True),
    ],
)
def test_a_bare_shape_is_read_as_people_store_pictures_and_a_guess_says_so(shape, expected, sure):
    axes = find_axes(shape, option="--channel-axis")
    assert axes[:3] == expected
    assert axes.doubt is None if sure else "--channel-axis" in axes.doubt


@pytest.mark.parametrize(
    ("shape", "names"),
    [
        ((64, 64, 64), None),
        ((365, 180, 360), None),
        ((120, 20, 160), None),
        ((5, 60, 80), ("time", "z", "x")),
    ],
)
def test_what_nothing_settles_is_refused_with_the_remedy(shape, names):
    with pytest.raises(AmbiguousAxes, match="channel_axis"):
        find_axes(shape, names)
    assert find_axes(shape, names, channel_axis=0) == Axes(1, 2, 0)
