import numpy as np
import pytest
from scipy import ndimage
from skimage import data

from fastinpaint._solver.fringe import MARGIN, WIDEST, count_fringe, finder, is_clear_fringe, with_fringe

PHOTO = data.chelsea()
SQUARE, CROSS = np.ones((3, 3), bool), ndimage.generate_binary_structure(2, 1)


def spots(shape, seed, count=25):
    """Discs and bars, some of which cross the border."""
    rng = np.random.default_rng(seed)
    y, x = np.indices(shape)
    mask = np.zeros(shape, bool)
    for row, column, radius in rng.integers([0, 0, 2], [*shape, 8], (count, 3)):
        mask |= np.hypot(y - row, (x - column) / rng.choice([1, 1, 6])) <= radius
    return mask


def soft_damage(photo=PHOTO, blur=1.2, colour=255, seed=0, count=25):
    """The damaged picture, its tight mask, and the share of each pixel that the damage hides."""
    cover = ndimage.gaussian_filter(spots(photo.shape[:2], seed, count) * 1.0, blur)
    image = np.rint(photo + cover[..., None] * (np.float64(colour) - photo)).astype(np.uint8)
    return image, cover > 0.5, cover


def plain_evidence(image, rings, usable, ring):
    """For each cell, the sums over its rays: of 1, excess, |inner|, |outer|, direction and the inner step."""
    pad = 8
    values = np.pad(image.astype(float), ((pad, pad), (pad, pad), (0, 0)))
    inside = np.pad(rings[ring - 1], pad)
    starts, beyond, far = (
        np.pad(usable & mask, pad)
        for mask in (rings[ring] & ~rings[ring - 1], ~rings[ring], ~rings[ring + 1])
    )
    sums = np.zeros((-(-image.shape[0] // 32), -(-image.shape[1] // 32), 4 + 2 * image.shape[2]))
    for dy, dx in (0, 1), (0, -1), (1, 0), (-1, 0):
        y, x = np.nonzero(starts & np.roll(inside, (dy, dx), (0, 1)))
        spacing = np.where(far[y + 2 * dy, x + 2 * dx], 2, 3)
        full = far[y + spacing * dy, x + spacing * dx] & far[y + 2 * spacing * dy, x + 2 * spacing * dx]
        kept = full | (beyond[y + dy, x + dx] & beyond[y + 2 * dy, x + 2 * dx])
        y, x, spacing = y[kept], x[kept], np.where(full, spacing, 1)[kept]
        first, second, third = (values[y + k * spacing * dy, x + k * spacing * dx] for k in range(3))
        step = first - second
        inner, outer = abs(step).sum(1), abs(second - third).sum(1)
        both = np.maximum(inner + outer, 1e-9)
        excess = np.where(abs(inner - outer) > image.shape[2], (inner - outer) / both, 0)
        items = np.c_[np.ones_like(inner), excess, inner, outer, step / both[:, None], step]
        np.add.at(sums, ((y - pad) // 32, (x - pad) // 32), items)
    return sums


def plain_fringe(image, hole, ignore):
    """The finder for 8-bit colour, over whole arrays."""
    rings = [hole]
    for ring in range(1, WIDEST + 2):
        rings.append(ndimage.binary_dilation(rings[-1], SQUARE if ring % 3 == 1 else CROSS))
    wider, active = hole.copy(), True
    for ring in range(1, WIDEST + 1):
        sums = plain_evidence(image, rings, ~ignore, ring)
        small, large = (ndimage.correlate(sums, np.ones((n, n, 1)), mode="constant").T for n in (3, 9))
        damaged = False
        for around, excess_limit, limit in (small, 0.25, 0.4), (large, 0.04, 0.15 if ring == 1 else 0.05):
            rays, excess, direction = around[0], around[1], abs(around[4:7]).sum(0)
            damaged |= excess > excess_limit * rays + 2.4 * rays**0.5
            damaged |= (excess > 0.02 * rays) & (direction > limit * rays + 1.7 * rays**0.5)
        if ring > 1:
            strength = np.maximum(abs(large[7:]).sum(0), large[2] - large[3]) / np.maximum(large[0], 1)
            damaged &= strength > 0.52 * small[3] / np.maximum(small[0], 1)
        active = active & damaged
        wider |= (
            rings[ring] & ~ignore & np.kron(active.T, np.ones((32, 32), bool))[: len(hole), : hole.shape[1]]
        )
    return wider


@pytest.mark.parametrize("seed", range(8))
def test_it_matches_plain_numpy(seed):
    blur, colour = [(0.5, 140), (1, 0), (2, (200, 90, 40)), (3.5, 255)][seed % 4]
    photo = PHOTO[seed : 290 - 9 * seed, : 451 - 31 * seed]
    image, hole, _ = soft_damage(photo, blur, colour, seed, count=40)
    ignore = spots(hole.shape, 100 + seed, 10 * (seed // 4)) & ~hole
    expected = plain_fringe(image, hole, ignore)
    assert (expected & ~hole).any()
    np.testing.assert_array_equal(with_fringe(image, hole, ignore), expected)


@pytest.mark.parametrize("shape", [(1, 1), (1, 90), (90, 1), (7, 9), (31, 33), (5, 64), (65, 63)])
def test_it_matches_plain_numpy_on_tiny_pictures(shape):
    for seed in range(4):
        image, hole, _ = soft_damage(PHOTO[: shape[0], : shape[1]], seed=seed, count=2)
        np.testing.assert_array_equal(
            with_fringe(image, hole), plain_fringe(image, hole, np.zeros_like(hole))
        )


@pytest.mark.parametrize("blur", [0.6, 1.2, 2.5])
@pytest.mark.parametrize("colour", [0, 255])
def test_it_takes_in_the_damage_and_little_else(blur, colour):
    image, hole, cover = soft_damage(blur=blur, colour=colour)
    wider = with_fringe(image, hole)
    assert wider[(cover > 0.15) & ndimage.binary_dilation(hole, SQUARE, 3)].mean() > 0.99
    assert wider[cover < 1e-3].sum() < 0.2 * (wider & ~hole).sum()


def test_light_and_dark_specks_side_by_side_do_not_cancel():
    light, first, _ = soft_damage(colour=255, seed=1)
    image, second, _ = soft_damage(light, colour=0, seed=2)
    hole = first | second
    assert with_fringe(image, hole)[ndimage.binary_dilation(hole, SQUARE)].mean() > 0.99


Y, X = np.mgrid[:200, :260]
CLEAN = {
    "photograph": PHOTO,
    "noise": np.random.default_rng(0).random((200, 260)),
    "flat": np.full((200, 260), 7, np.uint8),
    "rounded ramp": (X // 3 + Y // 5).astype(np.uint8),
}


@pytest.mark.parametrize("name", CLEAN)
def test_an_exact_mask_has_no_fringe(name):
    image = CLEAN[name]
    for seed in range(5):
        hole = spots(image.shape[:2], seed)
        np.testing.assert_array_equal(with_fringe(image, hole), hole)
        assert not is_clear_fringe(*count_fringe(image, hole))


def test_a_hilltop_and_the_foot_of_a_slope_are_no_fringe():
    radius = np.hypot(Y - 100, X - 130)
    assert with_fringe(-(radius**2), radius < 20).sum() == (radius < 20).sum()
    assert with_fringe(X * 0.1, X < 20).sum() == (X < 20).sum()


def test_the_steps_of_a_rounded_ramp_are_no_fringe():
    for left in range(100, 106):
        hole = (left <= X) & (left + 4 > X)
        assert count_fringe((X // 6).astype(np.uint8), hole) == (0, 400)


def test_a_fringe_is_clear_only_along_a_good_share_of_the_holes():
    image, hole, _ = soft_damage()
    damaged, tested = count_fringe(image, hole)
    assert is_clear_fringe(damaged, tested)
    assert not is_clear_fringe(damaged, 4 * tested)
    assert not is_clear_fringe(20, 20)


def test_a_fringe_that_the_grain_hides_is_taken_in_but_is_not_clear():
    hole = (X % 20 < 4) & (X > 10)
    ring = ndimage.binary_dilation(hole) & ~hole
    image = np.random.default_rng(0).normal(size=hole.shape) + 0.8 * ring
    assert with_fringe(image, hole)[ring].mean() > 0.5
    assert not is_clear_fringe(*count_fringe(image, hole))


@pytest.mark.parametrize("value", [0, -1e30, np.nan, np.inf])
def test_holes_and_ignored_pixels_are_not_read(value):
    image, hole, _ = soft_damage()
    image, ignore = image.astype(np.float32), spots(hole.shape, 9) & ~hole
    expected = with_fringe(image, hole, ignore)
    assert not (expected & ignore).any()
    image[hole | ignore] = value
    np.testing.assert_array_equal(with_fringe(image, hole, ignore), expected)


def test_no_pixel_far_from_the_holes_is_read():
    image, hole, _ = soft_damage(blur=3.5, count=6)
    expected, counts = with_fringe(image, hole), count_fringe(image, hole)
    image[~ndimage.binary_dilation(hole, SQUARE, WIDEST + 6)] = 0
    np.testing.assert_array_equal(with_fringe(image, hole), expected)
    image[~ndimage.binary_dilation(hole, SQUARE, 7)] = 0
    assert count_fringe(image, hole) == counts


def test_samples_that_are_not_finite_neither_hide_a_fringe_nor_join_it():
    image, hole, _ = soft_damage()
    image = image.astype(np.float64)
    bad = (np.random.default_rng(0).random(hole.shape) < 0.03) & ~hole
    image[bad, 1] = np.resize([np.nan, np.inf, -np.inf], bad.sum())
    ring = ndimage.binary_dilation(hole, SQUARE)
    np.testing.assert_array_equal(with_fringe(image, hole)[ring], ~bad[ring])


@pytest.mark.parametrize(
    ("dtype", "scale", "offset"),
    [
        ("u2", 256, 0),
        ("i2", 128, -20000),
        (">u2", 256, 0),
        ("i4", 2**20, -7),
        ("u8", 2**40, 0),
        ("f2", 2**-8, 0),
        ("f4", 2.0**-100, 0),
        ("f8", 2.0**900, 0),
        ("f8", 1, 1e12),
    ],
)
def test_the_dtype_and_the_range_do_not_matter(dtype, scale, offset):
    image, hole, _ = soft_damage()
    values = image.astype(np.float64)
    stored = (values * scale + offset).astype(dtype)
    np.testing.assert_array_equal(with_fringe(stored, hole), with_fringe(values, hole))


def test_the_layout_and_the_number_of_channels_do_not_matter():
    image, hole, _ = soft_damage()
    grey = image[..., 0].astype(np.float32)
    expected = with_fringe(grey, hole)
    assert expected.sum() > 1.2 * hole.sum()
    layouts = (
        np.asfortranarray(grey),
        grey[::-1].copy()[::-1],
        np.broadcast_to(grey[..., None], (*hole.shape, 8)),
    )
    for same, mask in zip(layouts, (np.asfortranarray(hole), hole * np.uint8(128), hole * 0.5), strict=True):
        np.testing.assert_array_equal(with_fringe(same, mask), expected)


def test_windows_and_workers_give_the_result_of_the_whole_picture(monkeypatch):
    """The damage is so faint that many cells are close to the limit."""
    photo = np.tile(PHOTO, (3, 2, 1))[:700, :800]
    cover = ndimage.gaussian_filter(spots(photo.shape[:2], 0, 120) * 1.0, 1.5)
    image, hole = photo + 14 * cover[..., None].astype(np.float32), cover > 0.5
    whole = with_fringe(image, hole)
    assert 0.1 < whole[ndimage.binary_dilation(hole) & ~hole].mean() < 0.9
    for top, left in np.random.default_rng(0).integers(0, 250, (12, 2)):
        window = np.s_[top : top + 2 * MARGIN + 70, left : left + 2 * MARGIN + 150]
        part = with_fringe(image[window], hole[window], origin=(top, left))
        inner = np.s_[MARGIN:-MARGIN, MARGIN:-MARGIN]
        np.testing.assert_array_equal(part[inner], whole[window][inner])
    monkeypatch.setattr(finder, "BAND_CELLS", 30)
    np.testing.assert_array_equal(with_fringe(image, hole, workers=3), whole)


def test_a_sample_tells_exact_masks_from_those_with_one_tight_scratch():
    photo = np.tile(PHOTO, (4, 3, 1))
    y, x = np.indices(photo.shape[:2])
    exact = (y % 41 < 4) & (x % 37 < 4)
    assert finder.is_plainly_exact(photo, exact, workers=2)
    assert not finder.is_plainly_exact(photo, exact & (y < 100), workers=2)
    cover = ndimage.gaussian_filter((abs(y - 620) < 3) * (abs(x - 500) < 150) * np.float32(1), 1)[..., None]
    scratched = np.uint8(photo * (1 - cover))
    assert not finder.is_plainly_exact(scratched, exact | (cover[..., 0] > 0.5), workers=2)


def test_masks_of_another_shape_are_refused():
    with pytest.raises(ValueError, match="height and width"):
        with_fringe(PHOTO, np.zeros((3, 3), bool))
