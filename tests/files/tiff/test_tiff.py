import numpy as np
import pytest
import rasterio
import tifffile
from PIL import Image

from fastinpaint._files.formats import open_image
from fastinpaint._files.problems import FileProblem
from fastinpaint._files.tiff.writing import directories
from fastinpaint._files.tiff.writing.updater import SegmentUpdater
from tests.pictures import damaged, gdal_load, gdal_save, holes, load, noise, read, repaint, save, smooth

TILES = {"tiled": True, "blockxsize": 16, "blockysize": 32}
LAYOUTS = [
    {"blockysize": 8},
    {**TILES, "interleave": "band", "endianness": "big"},
    {**TILES, "bigtiff": "yes"},
]


def tags_of(path):
    with tifffile.TiffFile(path) as file:
        moving = (273, 279, 324, 325)
        pages = [
            {tag.code: repr(tag.value) for tag in page.tags if tag.code not in moving} for page in file.pages
        ]
        return file.byteorder, file.is_bigtiff, pages


def assert_rewritten(path):
    np.testing.assert_array_equal(read(path).pixels, gdal_load(path))
    output, expected = repaint(path)
    np.testing.assert_array_equal(gdal_load(output), expected)
    assert tags_of(output) == tags_of(path)


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize(
    ("dtype", "options"),
    [
        ("uint8", {}),
        ("uint8", {"compress": "packbits"}),
        ("int8", {"compress": "lzma"}),
        ("uint16", {"compress": "lzw", "predictor": 2}),
        ("int16", {"compress": "zstd"}),
        ("uint32", {"compress": "deflate", "predictor": 2}),
        ("float32", {"compress": "deflate", "predictor": 3}),
        ("float32", {"compress": "lzw", "predictor": 2}),
        ("float64", {"compress": "packbits"}),
        *(("uint8", {"nbits": bits, "compress": "lzw"}) for bits in (1, 2, 4)),
        ("uint16", {"nbits": 12}),
        ("uint32", {"nbits": 24}),
    ],
)
def test_pixels_and_tags_are_kept(tmp_path, dtype, options, layout):
    picture = noise(3, dtype, white=2 ** options["nbits"] - 1 if "nbits" in options else None)
    assert_rewritten(gdal_save(tmp_path / "a.tif", picture, **options, **layout))


@pytest.mark.parametrize(
    ("picture", "options"),
    [
        *((noise(1, white=1), {"compress": f"ccitt{name}", "nbits": 1}) for name in ("rle", "fax3", "fax4")),
        (noise(3), {"compress": "webp", "webp_level": 50}),
        (noise(1, "float32"), {"compress": "lerc_zstd"}),
        (noise(3, "uint16"), {"compress": "lerc"}),
        (noise(7, "int16"), {}),
    ],
)
@pytest.mark.parametrize("layout", LAYOUTS[::2])
def test_rarer_codecs_are_kept(tmp_path, picture, options, layout):
    assert_rewritten(gdal_save(tmp_path / "a.tif", picture, **options, **layout))


@pytest.mark.parametrize("compression", ["group4", "tiff_lzw", "raw"])
def test_bits_in_reverse_order_are_kept(tmp_path, compression):
    path = save(tmp_path / "a.tif", noise(0) > 99, compression=compression, tiffinfo={266: 2})
    output, expected = repaint(path)
    np.testing.assert_array_equal(gdal_load(output), expected)
    np.testing.assert_array_equal(expected[~holes()], gdal_load(path)[~holes()])


@pytest.mark.parametrize("layout", [{"blockysize": 16}, TILES])
@pytest.mark.parametrize(
    ("channels", "options"), [(1, {}), (3, {}), (3, {"photometric": "ycbcr"}), (3, {"interleave": "band"})]
)
def test_jpeg_segments_change_only_near_the_holes(tmp_path, channels, options, layout):
    path = gdal_save(
        tmp_path / "a.tif", smooth(channels), compress="jpeg", jpeg_quality=95, **options, **layout
    )
    output, expected = repaint(path)
    before, after = gdal_load(path), gdal_load(output)
    np.testing.assert_array_equal(after[:, 33:], before[:, 33:])
    new, old = (np.abs(each - expected.astype(int))[holes()].mean() for each in (after, before))
    assert new < old / 2


def test_exif_gps_and_profile_are_kept(tmp_path):
    exif = Image.Exif()
    exif[315], exif[700], exif[34675] = "Ada", b"<x/>", b"profile"
    exif[34665], exif[34853] = {36867: "2001:02:03 04:05:06"}, {1: "N"}
    output, _ = repaint(save(tmp_path / "a.tif", noise(), exif=exif.tobytes(), dpi=(600, 600)))
    with Image.open(output) as image:
        kept = image.getexif()
        assert (kept.get_ifd(34665), kept.get_ifd(34853)) == (exif[34665], exif[34853])
        assert (kept[315], kept[700], image.info["icc_profile"]) == ("Ada", b"<x/>", b"profile")
        assert image.info["dpi"] == (600, 600)


@pytest.mark.parametrize("flavour", [{}, {"imagej": True}, {"ome": True}])
def test_a_stack_is_still_a_stack(tmp_path, flavour):
    stack = np.stack([noise(0, np.uint16, seed=seed) for seed in range(5)])
    tifffile.imwrite(tmp_path / "a.tif", stack, **flavour)
    stack[:, holes()] = stack[:, -1, -1:]
    np.testing.assert_array_equal(tifffile.imread(repaint(tmp_path / "a.tif")[0]), stack)


def test_a_stack_with_one_directory_is_not_cut_to_one_plane(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", np.zeros((5, 8, 8), np.uint8), imagej=True, truncate=True)
    with pytest.raises(FileProblem, match="outside TIFF's own list of pages"):
        open_image(tmp_path / "a.tif")


def test_overviews_lose_their_holes_and_stay_ahead_of_the_full_picture(tmp_path):
    picture = damaged(np.full((300, 300), 200, np.uint8))
    path = gdal_save(tmp_path / "a.tif", picture, driver="COG", blocksize=128, overview_resampling="average")
    assert gdal_load(path, overview_level=1).min() < 150
    output, _ = repaint(path)
    assert all((gdal_load(output, overview_level=level) == 200).all() for level in (0, 1))
    with tifffile.TiffFile(output) as file:
        starts = [page.dataoffsets[0] for page in file.pages]
        assert max(page.offset for page in file.pages) < starts[2] < starts[1] < starts[0]


def test_overviews_in_sub_directories_lose_their_holes(tmp_path):
    picture = damaged(np.full((64, 64), 200, np.uint8))
    with tifffile.TiffWriter(tmp_path / "a.tif") as file:
        file.write(picture, subifds=2)
        for step in (2, 4):
            file.write(picture[::step, ::step], subfiletype=1)
    with tifffile.TiffFile(repaint(tmp_path / "a.tif")[0]) as file:
        assert [level.asarray().min() for level in file.series[0].levels] == [200] * 3


@pytest.mark.parametrize(("dtype", "nodata"), [("float32", -3.4e38), ("int16", -9999)])
def test_tiles_left_out_are_nodata(tmp_path, dtype, nodata):
    picture = noise(1, dtype)
    picture[:32, :32] = nodata
    assert_rewritten(gdal_save(tmp_path / "a.tif", picture, nodata=nodata, sparse_ok=True, **TILES))


def test_an_internal_mask_is_kept_but_for_what_is_filled(tmp_path):
    path = gdal_save(tmp_path / "a.tif", noise())
    with rasterio.Env(GDAL_TIFF_INTERNAL_MASK=True), rasterio.open(path, "r+") as file:
        file.write_mask(noise(0) > 9)
    with rasterio.open(repaint(path)[0]) as file:
        np.testing.assert_array_equal(file.dataset_mask() > 0, (noise(0) > 9) | holes())


def test_lab_has_no_jump_at_neutral(tmp_path):
    stored = (smooth().astype(int) - [0, 120, 120]).astype(np.uint8)
    tifffile.imwrite(tmp_path / "a.tif", stored, photometric="cielab")
    assert np.abs(np.diff(read(tmp_path / "a.tif").pixels.astype(int), axis=1)).max() <= 1
    np.testing.assert_array_equal(tifffile.imread(repaint(tmp_path / "a.tif")[0])[~holes()], stored[~holes()])


def test_a_compression_with_no_encoder_becomes_deflate(tmp_path, monkeypatch):
    monkeypatch.setattr(SegmentUpdater, "can_encode", False)
    output, expected = repaint(
        gdal_save(tmp_path / "a.tif", noise(), compress="jpeg", photometric="ycbcr", **TILES)
    )
    np.testing.assert_array_equal(load(output), expected)


def test_a_file_near_the_classic_limit_becomes_a_bigtiff(tmp_path, monkeypatch):
    monkeypatch.setattr(directories, "SAFE_CLASSIC_BYTES", 1000)
    output, expected = repaint(gdal_save(tmp_path / "a.tif", noise()))
    np.testing.assert_array_equal(gdal_load(output), expected)
    assert tags_of(output)[1]


def test_the_lzw_of_tiff_5_is_not_mixed_with_todays(tmp_path):
    def old_lzw(row):
        codes = [256, *row.tolist(), 257]  # clear, literals, end: nine bits each, lowest first
        return sum(code << 9 * place for place, code in enumerate(codes)).to_bytes(
            len(codes) * 9 // 8 + 1, "little"
        )

    rows = noise(0)
    options = {"shape": rows.shape, "dtype": rows.dtype, "compression": "lzw", "rowsperstrip": 1}
    tifffile.imwrite(tmp_path / "a.tif", map(old_lzw, rows), **options)
    assert_rewritten(tmp_path / "a.tif")


def test_two_dimensional_fax_coding_is_kept(tmp_path):
    assert_rewritten(save(tmp_path / "a.tif", noise(0) > 99, compression="group3", tiffinfo={292: 5}))


def test_a_tag_that_points_nowhere_does_not_lose_the_picture(tmp_path):
    path = save(tmp_path / "a.tif", noise(), artist="Somebody")
    with tifffile.TiffFile(path) as file:
        place = file.pages[0].tags[315].offset + 8
    data = path.read_bytes()
    path.write_bytes(data[:place] + b"\xff" * 4 + data[place + 4 :])
    output, expected = repaint(path)
    np.testing.assert_array_equal(load(output), expected)
    with open_image(path) as image:
        assert "tag 315" in image.notes[0]


def test_a_thumbnail_may_come_first(tmp_path):
    picture = damaged(np.full((64, 64), 200, np.uint8))
    with tifffile.TiffWriter(tmp_path / "a.tif") as file:
        file.write(picture[::2, ::2], subfiletype=1, metadata=None)
        file.write(picture, metadata=None)
    output, expected = repaint(tmp_path / "a.tif")
    assert expected.shape == (64, 64, 1)
    assert [tifffile.imread(output, key=index).min() for index in (0, 1)] == [200, 200]


@pytest.mark.parametrize("photometric", ["rgb", "ycbcr"])
def test_a_jpeg_tile_that_was_left_out_can_be_filled(tmp_path, photometric):
    picture = np.full((64, 64, 3), (200, 100, 50), np.uint8)
    picture[:32, :32] = 0
    options = {"compress": "jpeg", "photometric": photometric, "sparse_ok": True, **TILES}
    output, _ = repaint(gdal_save(tmp_path / "a.tif", picture, **options), picture[..., 0] == 0)
    assert np.abs(gdal_load(output) - [200, 100, 50]).max() <= 3


def test_beside_an_old_imagecodecs_a_fax_is_read_or_names_the_version_that_it_needs(tmp_path, monkeypatch):
    monkeypatch.setattr("imagecodecs.__version__", "2026.1.14")
    path = save(tmp_path / "a.tif", noise(0) > 99, compression="group4")
    assert_rewritten(path)
    monkeypatch.setattr(Image, "MAX_IMAGE_PIXELS", 1000)
    with pytest.raises(FileProblem, match='needs imagecodecs 2026.3.6.*pip install "imagecodecs>=') as caught:
        read(path)
    assert "damaged" not in str(caught.value)


def test_a_compression_that_has_no_decoder_is_named(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", noise())
    with tifffile.TiffFile(tmp_path / "a.tif", mode="r+b") as file:
        file.pages.first.tags[259].overwrite(32809)
    with pytest.raises(FileProblem, match="its compression, THUNDERSCAN, cannot be read"):
        read(tmp_path / "a.tif")
