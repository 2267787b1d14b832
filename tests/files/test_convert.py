import re

import imagecodecs
import numpy as np
import pytest
import tifffile
import zarr
from PIL import Image

from fastinpaint._files.formats import FORMATS
from tests.pictures import SHAPE, damaged, gdal_load, gdal_save, load, noise, read, run, save, smooth


def convert(source, name):
    """With no holes, so that all that changes is the format. Returns the output and the warnings."""
    output = source.with_name(name)
    blank = save(source.with_name("m.png"), np.zeros(SHAPE, bool))
    return output, run("fill", source, blank, "-o", output).stderr


@pytest.mark.parametrize("name", ["png", "tiff", "webp", "bmp", "npy"])
@pytest.mark.parametrize("channels", [1, 2, 3, 4])
def test_lossless_formats_take_the_pixels_as_they_are(tmp_path, channels, name):
    source = save(tmp_path / ("a.tif" if name == "png" else "a.png"), noise(channels).squeeze())
    output, warnings = convert(source, f"b.{name.upper()}")
    assert "drops" not in warnings
    if name == "npy":
        np.testing.assert_array_equal(np.load(output), load(source))
    else:
        with Image.open(source) as old, Image.open(output) as new:
            assert new.format == name.upper()
            assert new.convert("RGBA").tobytes() == old.convert("RGBA").tobytes()


def test_sixteen_bit_colour_passes_between_png_and_tiff(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", noise(3, np.uint16), byteorder=">")
    output, _ = convert(convert(tmp_path / "a.tif", "b.png")[0], "c.tif")
    np.testing.assert_array_equal(gdal_load(output), noise(3, np.uint16))


@pytest.mark.parametrize("target", ["jpg", "png", "tif", "webp"])
@pytest.mark.parametrize("origin", ["jpg", "png", "tif"])
def test_metadata_moves_with_the_picture(tmp_path, origin, target):
    exif = Image.Exif()
    exif[315], exif[34665], exif[34853] = "Ada", {36867: "2001:02:03 04:05:06"}, {1: "N"}
    first = save(tmp_path / "first.jpg", smooth(), exif=exif, xmp=b"<x/>", icc_profile=b"icc", dpi=(300, 150))
    output, warnings = convert(convert(first, f"a.{origin}")[0], f"b.{target}")
    with Image.open(output) as image:
        kept = image.getexif()
        assert (kept[315], kept.get_ifd(34665), kept.get_ifd(34853)) == ("Ada", exif[34665], exif[34853])
        assert (image.info["xmp"], image.info["icc_profile"]) == (b"<x/>", b"icc")
        assert (
            "resolution" in warnings
            if target == "webp"
            else np.allclose(np.float64(image.info["dpi"]), (300, 150), 1e-3)
        )


def test_dropped_depth_and_alpha_are_named(tmp_path):
    (tmp_path / "a.png").write_bytes(imagecodecs.png_encode(smooth(4, np.uint16)))
    output, warnings = convert(tmp_path / "a.png", "b.jpg")
    assert "drops its alpha, depth (16 bits become 8)" in warnings
    assert np.abs(load(output) - smooth().astype(int)).max() <= 4


def test_dropped_pages_are_named(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", np.stack([noise(seed=0), noise(seed=1)]))
    output, warnings = convert(tmp_path / "a.tif", "b.png")
    assert "pages after the first (it has 2)" in warnings
    np.testing.assert_array_equal(load(output), noise(seed=0))


def test_elevations_are_stretched_without_their_nodata(tmp_path):
    heights = np.linspace(-100, 900, SHAPE[0] * SHAPE[1], dtype=np.float32).reshape(SHAPE)
    output, warnings = convert(
        gdal_save(tmp_path / "a.tif", damaged(heights, value=-9999), nodata=-9999), "b.png"
    )
    assert "georeferencing, nodata value, depth (float32 from -100 to 900 becomes whole numbers" in warnings
    assert np.abs(load(output) - damaged((heights + 100) * 65.535)).max() < 0.6


@pytest.mark.parametrize(
    "options", [{"photometric": "miniswhite"}, {"photometric": "separated"}, {"extrasamples": [1]}]
)
def test_other_colour_models_look_the_same(tmp_path, options):
    stored = smooth(0 if "miniswhite" in options.values() else 4)
    tifffile.imwrite(
        tmp_path / "a.tif", stored // 2 + np.uint8([0, 0, 0, 99]) if stored.ndim > 2 else stored, **options
    )
    with Image.open(tmp_path / "a.tif") as old, Image.open(convert(tmp_path / "a.tif", "b.png")[0]) as new:
        assert np.abs(np.array(new.convert("RGBA"), int) - np.array(old.convert("RGBA"))).max() <= 1


@pytest.mark.parametrize("name", FORMATS)
@pytest.mark.parametrize("dtype", ["?", "i1", ">u2", "f2", "i8"])
def test_any_array_can_be_written_in_any_format(tmp_path, dtype, name):
    white = 60000 if "u2" in dtype else 100
    np.save(tmp_path / "a.npy", ((smooth(0) > 128) * white).astype(dtype))
    result = read(convert(tmp_path / "a.npy", f"b{FORMATS[name].suffixes[0]}")[0]).direct().pixels[..., 0]
    np.testing.assert_array_equal(result > result.max() / 2, smooth(0) > 128)


@pytest.mark.skipif(np.dtype(np.longdouble).itemsize == 8, reason="needs a long double")
@pytest.mark.parametrize(("name", "reader"), [("b.tif", gdal_load), ("b.zarr", zarr.load)])
def test_long_doubles_become_doubles(tmp_path, name, reader):
    np.save(tmp_path / "a.npy", noise().astype(np.longdouble))
    output, warnings = convert(tmp_path / "a.npy", name)
    assert "become 64-bit floats" in warnings
    np.testing.assert_array_equal(reader(output), noise().astype(np.float64), strict=True)


def test_whole_numbers_that_fit_keep_their_values(tmp_path):
    np.save(tmp_path / "a.npy", noise(0, np.int32, white=4000))
    output, warnings = convert(tmp_path / "a.npy", "b.png")
    assert "drops" not in warnings
    np.testing.assert_array_equal(load(output), noise(0, np.int32, white=4000))


def test_any_exif_tag_passes_to_tiff_and_back(tmp_path):
    exif = Image.Exif()
    exif.update(tags := {11: "Editor", 18246: 4, 18249: 75, 50341: b"PrintIM", 60000: "private"})
    middle, _ = convert(save(tmp_path / "a.jpg", smooth(), exif=exif), "b.tif")
    for output in (middle, convert(middle, "c.png")[0]):
        with Image.open(output) as image:
            assert tags.items() <= dict(image.getexif()).items()


@pytest.mark.parametrize("name", ["b.npy", "b.zarr"])
@pytest.mark.parametrize(
    ("stored", "straight"),
    [
        (np.uint8([100, 50, 25, 128, 7]), [199, 100, 50, 128, 7]),
        (np.float32([2, 0.25, 0, 0.5, 7]), [4, 0.5, 0, 0.5, 7]),
    ],
)
def test_premultiplied_colour_becomes_straight_in_an_array(tmp_path, name, stored, straight):
    tifffile.imwrite(
        tmp_path / "a.tif",
        np.tile(stored, (*SHAPE, 1)),
        photometric="rgb",
        planarconfig="contig",
        extrasamples=[1, 0],
    )
    output, _ = convert(tmp_path / "a.tif", name)
    np.testing.assert_array_equal((np.load if name == "b.npy" else zarr.load)(output)[3, 3], straight)


@pytest.mark.parametrize(
    ("options", "named"), [({"ome": True}, "OME"), ({"imagej": True}, "ImageJ"), ({}, "")]
)
def test_an_enlarged_tiff_is_not_described_at_its_old_size(tmp_path, options, named):
    tifffile.imwrite(tmp_path / "a.tif", smooth(0), software="kept", **options)
    warnings = run("upscale", tmp_path / "a.tif", "--factor", 2, "-o", tmp_path / "b.tif").stderr
    with tifffile.TiffFile(tmp_path / "b.tif") as tiff:
        assert (tiff.series[0].shape, tiff.pages.first.description, tiff.pages.first.software) == (
            (90, 140),
            "",
            "kept",
        )
    assert f"{named} description" in warnings if named else "lacks" not in warnings


def test_exif_and_xmp_give_the_size_of_a_turned_and_enlarged_picture(tmp_path):
    exif = Image.Exif()
    exif.update({270: "A caption", 274: 6, 282: 72.0, 283: 96.0, 34665: {40962: 70, 40963: 45}})
    xmp = b'<d exif:PixelXDimension="70"><exif:PixelYDimension>45</exif:PixelYDimension></d>'
    save(tmp_path / "a.jpg", smooth(), exif=exif, xmp=xmp)
    run("upscale", tmp_path / "a.jpg", "--factor", 2, "-o", tmp_path / "b.png")
    with Image.open(tmp_path / "b.png") as image:
        new = image.getexif()
        assert (new.get_ifd(34665)[40962], new.get_ifd(34665)[40963]) == image.size == (90, 140)
        assert (new[270], new[274], new[282], new[283]) == ("A caption", 1, 192, 144)
        assert dict(re.findall(rb'Pixel(.)Dimension[=">]+(\d+)', image.info["xmp"])) == {
            b"X": b"90",
            b"Y": b"140",
        }
