"""Rasters that GDAL writes and reads back, on both routes."""

from pathlib import Path

import imagecodecs
import numpy as np
import pytest
import rasterio
import rasterio.shutil
import tifffile
from PIL import Image
from rasterio.enums import Resampling
from rasterio.env import GDALVersion
from rasterio.rpc import RPC

from tests.pictures import damaged, gdal_load, gdal_save, run, save, smooth

pytestmark = pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
SHAPE = 100, 140
TILED = {"tiled": True, "blockxsize": 32, "blockysize": 32}
HOLE, GAP = np.zeros((2, *SHAPE), bool)
HOLE[56:72, 50:70], GAP[32:64, 96:128] = True, True  # one lies across blocks, and the other is a whole tile
NEEDS_NAN_IN_BANDS = pytest.mark.skipif(
    not GDALVersion.runtime().at_least("3.10"), reason="its libtiff cannot read the LERC that it writes"
)


@pytest.fixture(autouse=True)
def mask(in_tmp_path):
    save(Path("mask.png"), HOLE)


def slope(channels=1, dtype="f4"):
    return (smooth(channels, "f8", SHAPE) * 200).astype(dtype)


def hidden(name, **options):
    with rasterio.open(name, **options) as file:
        return file.read_masks(1) == 0


def add_overviews(name, factors=(2, 4), resampling=Resampling.average):
    with rasterio.open(name, "r+") as file:
        file.build_overviews(factors, resampling)


def assert_close(result, truth, within=2):
    np.testing.assert_allclose(result.astype(float), truth, atol=within)


@pytest.mark.parametrize(
    ("channels", "dtype", "options"),
    [
        (1, "f4", {"compress": "lerc", **TILED}),
        (1, "f8", {"compress": "lerc_zstd", "max_z_error": 0.1, "nodata": np.nan}),
        pytest.param(3, "f4", {"compress": "lerc_deflate", **TILED}, marks=NEEDS_NAN_IN_BANDS),
        (2, "f4", {"compress": "lerc", "interleave": "band"}),
        (1, "f4", {"compress": "lerc", "driver": "COG", "blocksize": 64, "nodata": np.nan}),
    ],
)
def test_nan_under_lerc_is_filled_or_kept(fill_by_route, channels, dtype, options):
    truth = slope(channels, dtype)
    given = damaged(damaged(truth, GAP, np.nan), HOLE, np.nan)
    given[3:6, 3:6, -1] = np.nan
    before = gdal_load(gdal_save("in.tif", given, **options))
    fill_by_route("in.tif")
    assert_close(gdal_load("out.tif"), truth)
    fill_by_route("in.tif", "mask.png")
    np.testing.assert_array_equal(gdal_load("out.tif")[~HOLE], before[~HOLE])
    assert_close(gdal_load("out.tif")[HOLE], truth[HOLE])


@pytest.mark.parametrize(("channels", "options"), [(4, {"photometric": "rgb"}), (2, {})])
def test_alpha_under_lerc_is_kept(fill_by_route, channels, options):
    truth = slope(channels, "u1")
    truth[..., -1], truth[:, :40] = 255, 0
    gdal_save("in.tif", damaged(truth, HOLE, 255), compress="lerc", alpha="yes", **options, **TILED)
    fill_by_route("in.tif", "mask.png")
    np.testing.assert_array_equal(gdal_load("out.tif")[~HOLE], truth[~HOLE])
    assert_close(gdal_load("out.tif"), truth)


@pytest.mark.parametrize(
    ("dtype", "nodata", "options"),
    [
        ("i2", 32767, {"compress": "deflate"}),
        ("u4", 2**32 - 1, {"interleave": "band"}),
        ("f4", float(np.finfo("f4").min), {"compress": "lerc"}),
        ("f8", np.nan, {}),
    ],
)
def test_absent_tiles_are_holes_or_stay_gaps(fill_by_route, dtype, nodata, options):
    truth = slope(2, dtype)
    gdal_save("in.tif", damaged(truth, GAP, nodata), nodata=nodata, sparse_ok=True, **TILED, **options)
    add_overviews("in.tif")
    fill_by_route("in.tif")
    assert_close(gdal_load("out.tif"), truth)
    assert_close(gdal_load("out.tif", overview_level=1), truth[2::4, 2::4], 3)
    fill_by_route("in.tif", "mask.png")
    np.testing.assert_array_equal(hidden("out.tif"), GAP)


@pytest.mark.parametrize("channels", [2, 3, 4])
@pytest.mark.parametrize("interleave", ["pixel", "band"])
def test_jpeg_bands_are_not_taken_for_colours(fill_by_route, channels, interleave):
    truth = np.full((*SHAPE, channels), (40, 100, 220, 160)[:channels], "u1")
    options = {"compress": "jpeg", "photometric": "minisblack", "interleave": interleave}
    gdal_save("in.tif", damaged(truth, GAP), **options, **TILED)
    fill_by_route("in.tif", save(Path("gap.png"), GAP))
    assert_close(gdal_load("out.tif"), truth, 4)


@pytest.mark.parametrize("is_internal", [True, False])
@pytest.mark.parametrize("method", ["viscous", "nearest"])
def test_a_mask_band_marks_the_holes_and_hides_only_what_is_left(fill_by_route, is_internal, method):
    truth = slope(3, "u1")
    gdal_save("in.tif", damaged(truth, HOLE | GAP), **TILED)
    with rasterio.Env(GDAL_TIFF_INTERNAL_MASK=is_internal):
        with rasterio.open("in.tif", "r+") as file:
            file.write_mask(~(HOLE | GAP))
        add_overviews("in.tif", [2] * is_internal)
    fill_by_route("in.tif", "--method", method)
    assert_close(gdal_load("out.tif"), truth, 8)
    assert not hidden("out.tif").any()
    fill_by_route("in.tif", "mask.png", "--method", method)
    np.testing.assert_array_equal(hidden("out.tif"), GAP)
    if is_internal:
        np.testing.assert_array_equal(hidden("out.tif", overview_level=0), GAP[::2, ::2])


@pytest.mark.parametrize("channels", [1, 3])
def test_nodata_beside_the_file_marks_the_holes(fill_by_route, channels):
    truth = slope(channels, "i2")
    gdal_save("in.tif", damaged(truth, HOLE, -99), **TILED)
    declare("in.tif", [-99] * channels)
    np.testing.assert_array_equal(hidden("in.tif"), HOLE)
    fill_by_route("in.tif")
    assert_close(gdal_load("out.tif"), truth)


def test_an_overview_after_the_last_page_is_sampled_from_the_first(fill_by_route):
    with tifffile.TiffWriter("in.tif") as tiff:
        for shade in (50, 200):
            tiff.write(damaged(np.full(SHAPE, shade, "u1"), HOLE), metadata=None)
    add_overviews("in.tif")
    fill_by_route("in.tif", "mask.png")
    for level in range(2):
        np.testing.assert_array_equal(gdal_load("out.tif", overview_level=level), 50)


@pytest.mark.parametrize(
    ("method", "resampling"), [("viscous", "lanczos"), ("texture", "gauss"), ("nearest", "nearest")]
)
def test_no_overview_shows_what_was_removed(fill_by_route, method, resampling):
    gdal_save("in.tif", damaged(np.full(SHAPE, 1000, "u2"), HOLE, 60000), **TILED)
    add_overviews("in.tif", [2, 3, 8], Resampling[resampling])
    fill_by_route("in.tif", "mask.png", "--method", method)
    for level in range(3):
        assert_close(gdal_load("out.tif", overview_level=level), 1000)


@pytest.mark.parametrize("layout", ["SubIFDs", "pages", "slide"])
def test_every_level_of_a_pyramid_loses_the_object(fill_by_route, layout):
    truth = slope(3, "u1")
    given, options = damaged(truth, HOLE, 255), {"tile": (32, 32), "metadata": None}
    first = {"SubIFDs": {"subifds": 2}, "slide": {"description": "Aperio Image Library"}}.get(layout, {})
    with tifffile.TiffWriter("in.tif") as tiff:
        tiff.write(given, **first, **options)
        for step in (2, 4):
            tiff.write(given[::step, ::step], **options)
        if layout == "slide":
            tiff.write(truth[:30, :30], description="Aperio\nlabel 30x30", subfiletype=1, metadata=None)
    said = fill_by_route("in.tif", "mask.png")
    assert ("30 x 30 pixels, is copied as it is" in said) if layout == "slide" else not said
    with tifffile.TiffFile("out.tif") as tiff:
        levels = list(tiff.pages.first.pages or tiff.pages[1:3])
        for step, level in zip((2, 4), levels, strict=True):
            assert_close(level.asarray(), truth[::step, ::step], 3)


@pytest.mark.parametrize("output", ["out.tif", "out.zarr"])
@pytest.mark.parametrize("claimed_by", ["tags", "JPEG"])
def test_a_tile_far_larger_than_its_picture_is_refused(claimed_by, output):
    tile = bytes(imagecodecs.jpeg8_encode(np.zeros((160, 160), "u1")))
    if claimed_by == "JPEG":
        tile = tile.replace((160).to_bytes(2) * 2, (20_000).to_bytes(2) * 2, 1)
    tifffile.imwrite("in.tif", iter([tile]), shape=SHAPE, dtype="u1", tile=(160, 160), compression="jpeg")
    with tifffile.TiffFile("in.tif", mode="r+") as tiff:
        for name in ("TileWidth", "TileLength") * (claimed_by == "tags"):
            tiff.pages.first.tags[name].overwrite(20_000)
    assert "claims tiles of 400MB" in run("fill", "in.tif", "mask.png", "-o", output, status=1).stderr


def test_overviews_in_the_manner_of_erdas_are_named_if_they_outlive_their_pixels(fill_by_route):
    gdal_save("in.tif", damaged(slope(), HOLE), **TILED)
    with rasterio.Env(USE_RRD=True):
        add_overviews("in.tif")
    assert "in.aux is not copied" in fill_by_route("in.tif", "mask.png")
    assert "in.aux is left as it was" in fill_by_route("in.tif", "mask.png", "--overwrite", output="in.tif")


def test_a_satellite_cameras_model_follows_the_picture(fill_by_route):
    names = [
        f"{name}_{kind}" for name in ("height", "lat", "long", "line", "samp") for kind in ("off", "scale")
    ]
    terms = {f"{name}_{part}_coeff": [1.0] * 20 for name in ("line", "samp") for part in ("num", "den")}
    model = RPC(**dict.fromkeys(names, 2.0), **terms)
    gdal_save("in.tif", slope(), rpcs=model, profile="baseline", **TILED)
    Path("in.tif.aux.xml").unlink()
    fill_by_route("in.tif", "mask.png")
    with rasterio.open("out.tif") as file:
        assert file.rpcs.line_num_coeff == model.line_num_coeff


@pytest.mark.parametrize(
    ("dtype", "nodata", "expected"), [("u1", 100, 101), ("i2", 100, 101), ("i2", -100, -99), ("u1", 255, 254)]
)
def test_a_fill_that_lands_on_nodata_steps_up_if_there_is_room(fill_by_route, dtype, nodata, expected):
    sides = np.where(np.indices(SHAPE)[1] < 70, nodata - 1, nodata + 1)
    line = np.indices(SHAPE)[1] == 70
    if nodata == 255:  # the slopes meet above white
        sides = (274 - 20 * abs(np.indices(SHAPE)[1] - 70)).clip(0, 254)
    gdal_save("in.tif", damaged(sides.astype(dtype), line, nodata), nodata=nodata, **TILED)
    fill_by_route("in.tif", "--method", "biharmonic" if nodata == 255 else "harmonic")
    np.testing.assert_array_equal(gdal_load("out.tif")[line], expected)


@pytest.mark.parametrize("name", ["thumbnail", "Image1"])
@pytest.mark.parametrize("dtype", ["u1", "u2"])
def test_an_ome_thumbnail_in_other_tones_loses_the_object(fill_by_route, name, dtype):
    truth = slope(1, dtype).reshape(SHAPE) // 4
    given, shades = damaged(truth, HOLE, 75), (np.arange(76) / 75) ** 0.7 * 255
    with tifffile.TiffWriter("in.tif", ome=True) as tiff:
        tiff.write(np.stack([given, given]), tile=(32, 32), subifds=1, metadata={"axes": "ZYX"})
        tiff.write(np.stack([given, given])[:, ::4, ::4], tile=(32, 32), subfiletype=1)
        tiff.write(shades[given[::2, ::2]].astype("u1"), metadata={"Name": name})
    assert not fill_by_route("in.tif", "mask.png")
    assert_close(tifffile.imread("out.tif", series=1), shades[truth[::2, ::2]], 12)
    assert_close(tifffile.imread("out.tif", level=1)[0], truth[::4, ::4])


@pytest.mark.parametrize("name", ["Thumbnail image", "another well"])
def test_only_its_name_makes_a_thumbnail_of_an_unlike_ome_image(fill_by_route, name):
    small = damaged(np.random.default_rng(0).integers(0, 100, SHAPE, "u1"), HOLE, 110)[::2, ::2]
    with tifffile.TiffWriter("in.tif", ome=True) as tiff:
        tiff.write(slope(1, "u2").reshape(SHAPE), tile=(32, 32))
        tiff.write(small, metadata={"Name": name})
    is_kept = "page 2 is not the size" in fill_by_route("in.tif", "mask.png")
    assert is_kept == (name == "another well") == (tifffile.imread("out.tif", series=1) == 110).any()


def test_a_grown_mask_is_saved_beside_a_mask_band(fill_by_route):
    with rasterio.open(gdal_save("in.tif", slope(1, "u1"), **TILED), "r+") as file:
        file.write_mask(~GAP)
    fill_by_route("in.tif", "mask.png", "--grow", "1", "--save-mask", "saved.png")
    assert gdal_load("saved.png")[HOLE].all()
    np.testing.assert_array_equal(hidden("out.tif"), GAP)


def declare(name, values):
    band = '<PAMRasterBand band="{}"><NoDataValue>{:.14E}</NoDataValue></PAMRasterBand>'
    bands = "".join(band.format(k + 1, value) for k, value in enumerate(values) if value is not None)
    Path(f"{name}.aux.xml").write_text(f"<PAMDataset>{bands}</PAMDataset>")


@pytest.mark.parametrize("values", [(-99, 7, 500), (None, 7, None)])
def test_each_band_may_have_a_nodata_value_of_its_own(fill_by_route, values):
    truth = slope(3, "i2") + np.int16(10)
    truth[:20, :20, 0] = 7  # which is data in this band
    given = truth.copy()
    for band, (value, hole) in enumerate(zip(values, (HOLE, GAP, HOLE), strict=True)):
        given[hole & (value is not None), band] = value or 0
    declare(gdal_save("in.tif", given, **TILED), values)
    add_overviews("in.tif", [2])
    with rasterio.open("in.tif") as file:
        assert file.nodatavals == values
    fill_by_route("in.tif")
    assert_close(gdal_load("out.tif"), truth)
    assert_close(gdal_load("out.tif", overview_level=0), truth[::2, ::2], 3)
    fill_by_route("in.tif", "mask.png")
    np.testing.assert_array_equal(gdal_load("out.tif")[GAP], given[GAP])


@pytest.mark.parametrize("photometric", ["rgb", "minisblack"])
@pytest.mark.parametrize("profile", ["GDALGeoTIFF", "BASELINE"], ids=["in a tag", "beside the file"])
def test_nodata_values_mark_the_pixels_that_have_them_all(fill_by_route, photometric, profile):
    truth = slope(3, "u1")
    truth[:20, :20, :2] = 255, 0
    given = np.where(HOLE[..., None], np.uint8([255, 0, 250]), truth)
    gdal_save("in.tif", given, photometric=photometric, **TILED)
    with rasterio.open("in.tif", "r+") as file:
        file.update_tags(NODATA_VALUES="255 0 250")
    rasterio.shutil.copy("in.tif", "copy.tif", profile=profile, photometric=photometric, **TILED)
    np.testing.assert_array_equal(hidden("copy.tif"), HOLE)
    fill_by_route("copy.tif")
    assert_close(gdal_load("out.tif"), truth)


def test_a_fill_does_not_land_on_nodata_values(fill_by_route):
    columns = np.indices(SHAPE)[1]
    gdal_save("in.tif", (np.sign(columns - 70)[..., None] + [50, 90]).astype("u1"), **TILED)
    with rasterio.open("in.tif", "r+") as file:
        file.update_tags(NODATA_VALUES="50 90")
    np.testing.assert_array_equal(hidden("in.tif"), columns == 70)
    fill_by_route("in.tif", "--method", "harmonic")
    assert not hidden("out.tif").any()


@pytest.mark.parametrize(
    ("name", "values"), [("in.jpg", [0]), ("in.bmp", [0, 0, 0]), ("in.png", [0]), ("in.bmp", [255, 0, 255])]
)
def test_nodata_beside_any_picture_marks_its_holes(name, values):
    given = np.where(GAP[..., None], values, 120).astype("u1")
    Image.fromarray(given.squeeze()).save(name, quality=100)
    declare(name, values)
    assert hidden(name)[GAP].all()
    run("fill", name, "-o", output := name.replace("in", "out"))
    assert_close(gdal_load(output), 120)


def test_upscale_does_not_smear_the_nodata_of_each_band():
    declare(gdal_save("in.tif", np.where(HOLE[..., None], [-99, 7], 120).astype("i2")), [-99, 7])
    run("upscale", "in.tif", "--factor", "2", "-o", "out.tif")
    assert np.unique(gdal_load("out.tif").reshape(-1, 2), axis=0).tolist() == [[-99, 7], [120, 120]]


@pytest.mark.parametrize(
    "options", [{"compress": "deflate"}, {"bigtiff": "yes", "sparse_ok": True}, {"compress": "jpeg"}]
)
def test_a_cog_stays_one(fill_by_route, options):
    given = damaged(slope(4, "u1"), HOLE)
    given[..., 3], given[:64, :32] = 255, 0  # with JPEG, GDAL turns this alpha into a mask band
    gdal_save("in.tif", given, driver="COG", blocksize=32, **options)
    fill_by_route("in.tif", "mask.png")
    with rasterio.open("out.tif") as file:
        assert file.tags(ns="IMAGE_STRUCTURE")["LAYOUT"] == "COG"
    data, ends = Path("out.tif").read_bytes(), []
    with tifffile.TiffFile("out.tif") as tiff:
        for page in sorted(tiff.pages, key=lambda page: (page.imagewidth, page.is_mask)):
            for start, length in zip(page.dataoffsets, page.databytecounts, strict=True):
                if length:
                    ends.append(end := start + length)
                    assert data[start - 4 : start] == length.to_bytes(4, "little")
                    assert data[end - 4 : end] == data[end : end + 4]
        assert ends == sorted(ends)
        pixels = tiff.asarray()
    with rasterio.Env(GTIFF_HAS_OPTIMIZED_READ_MULTI_RANGE=True):  # as over HTTP, where it trusts the layout
        assert_close(gdal_load("out.tif"), pixels, 8 * (options.get("compress") == "jpeg"))
        np.testing.assert_array_equal(hidden("out.tif"), hidden("in.tif"))
