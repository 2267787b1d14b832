import numpy as np
import pytest
import tifffile

from tests.pictures import holes, noise, repaint

LOSSLESS = {
    "jpeg2000": {"reversible": True, "planar": False},
    "jpegxl": {"lossless": True, "planar": False},
    "webp": {"lossless": True},
    "png": {},
    "lerc": {},
}


def written(path, picture, codec, **layout):
    photometric = "rgb" if picture.shape[2] in (3, 4) else "minisblack"
    planar = {"planarconfig": "contig"} if picture.shape[2] > 1 else {}
    picture = picture if planar else picture[..., 0]
    options = {"compression": codec, "compressionargs": LOSSLESS[codec], **planar, **layout}
    tifffile.imwrite(path, picture, photometric=photometric, **options)
    return path


@pytest.mark.parametrize("layout", [{"rowsperstrip": rows} for rows in (1, 3, 4, 21)] + [{"tile": (16, 16)}])
@pytest.mark.parametrize(
    ("codec", "channels", "dtype"),
    [
        *(("jpeg2000", channels, "u2") for channels in (1, 3, 5)),
        ("jpeg2000", 2, "i2"),
        ("jpegxl", 3, "u2"),
        ("jpegxl", 4, "u1"),
        ("jpegxl", 1, "f4"),
        ("webp", 4, "u1"),
        ("png", 2, "u2"),
        ("lerc", 5, "f4"),
    ],
)
def test_known_pixels_and_the_codec_survive_in_segments_of_any_shape(
    tmp_path, codec, channels, dtype, layout
):
    picture = noise(channels, dtype, (22, 34))
    if codec == "jpegxl":  # the newest libjxl may refuse floats whose signs differ
        picture = abs(picture)
    picture[8:16, 16, -1] = 0  # with four channels these are transparent, and their colour must stay too
    path = written(tmp_path / "a.tif", picture, codec, **layout)
    mask = holes(picture.shape[:2])
    with tifffile.TiffFile(path) as old, tifffile.TiffFile(repaint(path)[0]) as new:
        expected = old.asarray()
        expected[mask] = expected[-1, -1]
        np.testing.assert_array_equal(new.asarray(), expected)
        allowed = [old.pages.first.compression]
        if (codec, dtype) == ("jpegxl", "f4"):  # such a libjxl fails the encoder's trial
            allowed.append(tifffile.COMPRESSION.ADOBE_DEFLATE)
        assert new.pages.first.compression in allowed


def test_a_codec_that_would_lose_bits_gives_way_to_deflate(tmp_path, monkeypatch):
    from fastinpaint._files.tiff.coding import picture_encoder

    monkeypatch.setitem(picture_encoder._LOSSLESS_OPTIONS, 50001, {"lossless": False, "level": 90})
    output, expected = repaint(written(tmp_path / "a.tif", noise(), "webp"))
    with tifffile.TiffFile(output) as file:
        np.testing.assert_array_equal(file.asarray(), expected)
        assert file.pages.first.compression == tifffile.COMPRESSION.ADOBE_DEFLATE


@pytest.mark.parametrize(("channels", "dtype"), [(1, "u2"), (3, "u1"), (3, "u2"), (4, "u2")])
@pytest.mark.parametrize("layout", [{"rowsperstrip": 4}, {"tile": (32, 32)}])
def test_lossless_jpeg_stays_lossless(tmp_path, channels, dtype, layout):
    picture = noise(channels if channels > 1 else 0, dtype, (22, 25))
    bits = 8 * picture.itemsize
    photometric = {1: "minisblack", 3: "linear_raw", 4: "linear_raw"}[channels]
    options = {"compression": "jpeg", "compressionargs": {"lossless": True, "bitspersample": bits}}
    options |= {"planarconfig": "contig"} if channels > 1 else {}
    tifffile.imwrite(
        tmp_path / "a.tif", picture, photometric=photometric, bitspersample=bits, **options, **layout
    )
    output, _ = repaint(tmp_path / "a.tif")
    picture[holes(picture.shape[:2])] = picture[-1, -1]
    np.testing.assert_array_equal(tifffile.imread(output), picture)
