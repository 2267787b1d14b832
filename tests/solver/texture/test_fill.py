"""What a texture fill reads and writes."""

import numpy as np
import pytest
from scipy import ndimage

import fastinpaint as fi
from fastinpaint._solver.texture import fill
from fastinpaint._solver.texture.canvas import largest_canvas
from fastinpaint._solver.texture.groups import plan_groups
from fastinpaint._solver.tiles.tile_map import map_mask

Y, X = np.mgrid[:210, :263]
HOLES = (np.hypot(Y - 90, X - 120) < 35) | (abs(Y - 0.1 * X - 160) < 2) | ((Y < 14) & (X > 240))


def grainy(channels=3, seed=0):
    """From 0 to 1."""
    noise = np.random.default_rng(seed).uniform(0, 0.4, (*HOLES.shape, channels))
    return noise + (0.3 + 0.3 * np.sin(X / 40 + Y / 70))[..., None]


def texture(image, holes=HOLES, **options):
    return fi.inpaint(image, holes, method=options.pop("method", "texture"), **options)


def detail(image, holes=HOLES):
    inside = ndimage.binary_erosion(holes)
    return ndimage.laplace(image.astype(float), axes=(0, 1))[inside].std(0)


@pytest.mark.parametrize(
    ("dtype", "scale", "offset", "channels"),
    [
        ("u1", 255, 0, 1),
        ("u2", 4095, 30_000, 2),
        ("i2", 9000, -8000, 4),
        ("f4", 1e-6, 0, 7),
        ("f2", 1, 0, 3),
        ("f8", 1e-3, 1e9, 3),
        ("i8", 1e12, 0, 1),
    ],
)
def test_every_channel_gets_its_detail_whatever_the_units(dtype, scale, offset, channels):
    image = (grainy(channels) * scale + offset).astype(dtype)
    result = texture(image)
    np.testing.assert_array_equal(result[~HOLES], image[~HOLES], strict=True)
    np.testing.assert_allclose(detail(result), detail(image), rtol=0.15)
    assert image[~HOLES].min() <= result.min() and result.max() <= image[~HOLES].max()


@pytest.mark.parametrize("under", [0, 1e30, np.nan, -np.inf])
def test_values_under_the_mask_have_no_effect(under):
    image = grainy().astype(np.float32)
    np.testing.assert_array_equal(
        texture(np.where(HOLES[..., None], np.float32(under), image)), texture(image)
    )


@pytest.mark.parametrize("large", [fill.LARGE, 1], ids=["side by side", "together"])
def test_the_bits_are_the_same_for_any_number_of_workers(large, monkeypatch):
    image = grainy().astype(np.float32)
    alone = texture(image, workers=1)
    monkeypatch.setattr(fill, "LARGE", large)
    for workers in (2, 3, 7):
        np.testing.assert_array_equal(texture(image, workers=workers), alone)


def test_a_seed_gives_another_take_of_the_same_quality():
    image = grainy().astype(np.float32)
    first, second = (texture(image, method=fi.Texture(seed=seed)) for seed in (0, 2**70 + 1))
    assert np.mean(first[HOLES] != second[HOLES]) > 0.5
    np.testing.assert_allclose(detail(first), detail(second), rtol=0.1)


def test_missing_pixels_are_never_copied():
    image = grainy().astype(np.float32)
    missing = ((X % 37 < 3) & (Y % 29 < 5) | (abs(X - 160) < 8)) & ~HOLES
    missing = np.broadcast_to(missing[..., None], image.shape)
    results = [texture(np.ma.MaskedArray(np.where(missing, np.float32(v), image), missing)) for v in (-9, 9)]
    results.append(texture(np.where(missing, np.float32("nan"), image)))
    for result in results:
        np.testing.assert_array_equal(np.asarray(result)[HOLES], results[0].data[HOLES])
    np.testing.assert_allclose(np.std(results[2][HOLES]), np.std(image[HOLES]), rtol=0.15)


def test_with_nothing_to_copy_it_is_the_default_fill():
    image, sparse = grainy().astype(np.float32), np.random.default_rng(0).random(HOLES.shape) < 0.8
    np.testing.assert_array_equal(texture(image, sparse), fi.inpaint(image, sparse))
    np.testing.assert_array_equal(fi.upscale(image, 2, method="texture"), fi.upscale(image, 2))


def test_it_reads_nothing_beyond_its_reach():
    image = np.random.default_rng(0).integers(0, 100, (400, 400), np.uint8)
    hole = np.pad(np.ones((40, 40), bool), 180)
    far = ~ndimage.binary_dilation(
        hole, np.ones((3, 3)), 32 + 50 + 8
    )  # as the manual states it, in whole tiles
    np.testing.assert_array_equal(
        texture(np.where(far, 255 - image, image), hole)[hole], texture(image, hole)[hole]
    )


@pytest.mark.parametrize("seed", range(30))
def test_any_shape_and_mask_is_filled_within_the_known_range(seed):
    rng = np.random.default_rng(seed)
    shape = rng.integers(1, (20, 90, 300)[seed % 3], 2)
    field = ndimage.gaussian_filter(rng.normal(size=shape), rng.uniform(0.5, 20))
    holes, image = field > np.quantile(field, rng.uniform(0.05, 0.95)), rng.integers(40, 200, shape, np.uint8)
    result = texture(np.where(holes, np.uint8(255), image), holes)
    np.testing.assert_array_equal(result[~holes], image[~holes])
    assert result.min() >= 40 and result.max() < 200


def test_workers_agree_where_tiles_find_their_first_source_late():
    """Few patches are whole, and on the coarse levels none is."""
    rng = np.random.default_rng(0)
    image, holes = rng.random((1000, 1100), np.float32), np.pad(np.ones((960, 1060), bool), 20)
    image[rng.random(image.shape) < 0.01] = np.nan
    np.testing.assert_array_equal(texture(image, holes, workers=3), texture(image, holes, workers=1))


@pytest.mark.parametrize("shape", [(16, 4000), (4000, 16), (3, 9000), (50, 9000)])
def test_the_canvas_of_a_long_strip_is_no_more_than_a_few_times_the_strip(shape):
    tiles = map_mask(np.indices(shape).sum(0) > 100, None)
    assert largest_canvas(plan_groups(tiles, tiles.hole_cells()).table) < 2 * tiles.words.size


def test_a_long_strip_gets_grain_from_its_known_end():
    strip = np.random.default_rng(0).normal(100, 10, (16, 2000))
    hole = np.broadcast_to(np.arange(2000) < 1900, strip.shape)
    assert 8 < texture(strip, hole)[:, :1000].std() < 12
