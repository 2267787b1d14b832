"""What a file or a DataArray declares about its values counts alike in every format, and by every route."""

import warnings
from pathlib import Path
from unittest import mock

import netCDF4
import numpy as np
import pytest
import rasterio
import tifffile
import xarray
import zarr
from astropy.io import fits

import fastinpaint
from fastinpaint._filling import route
from tests.pictures import run, save

pytestmark = pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")

Y, X = np.mgrid[:41, :61]
HOLE = (Y >= 20) & (Y < 26) & (X >= 30) & (X < 38)
BESIDE = (Y >= 26) & (Y < 29) & (X >= 30) & (X < 38)
RAMP = (1000 + X + Y).astype(np.int16)
SUFFIXES = {"netcdf": "nc", "zarr": "zarr", "tiff": "tif", "streamed tiff": "tif", "fits": "fits"}
FILES = ["netcdf", "zarr", "tiff", "streamed tiff"]
EVERY_WAY = [*FILES, "xarray", "lazy xarray"]


def write(way, samples, attributes):
    """Store (rows, columns) or (bands, rows, columns) with each format's own library, and return the name."""
    name, attributes = f"a.{SUFFIXES[way]}", dict(attributes)
    dimensions = ("band", "y", "x")[-samples.ndim :]
    if way == "netcdf":
        with netCDF4.Dataset(name, "w") as file:
            for dimension, length in zip(dimensions, samples.shape, strict=True):
                file.createDimension(dimension, length)
            gap = attributes.pop("_FillValue", None)
            file.createVariable("v", samples.dtype, dimensions, fill_value=gap)[:] = samples
            file["v"].setncatts(attributes)
    elif way == "zarr":
        plain = {key: np.asarray(value).tolist() for key, value in attributes.items()}
        zarr.create_array(name, data=samples, dimension_names=dimensions, attributes=plain)
    elif way == "fits":
        cards = {"_FillValue": "BLANK", "scale_factor": "BSCALE", "add_offset": "BZERO"}
        unit = fits.PrimaryHDU(samples)
        unit.header.update({cards.get(key, key): value for key, value in attributes.items()})
        unit.writeto(name)
    else:
        bands = samples.reshape(-1, *samples.shape[-2:])
        layout = {"dtype": samples.dtype, "nodata": attributes.pop("_FillValue", None)}
        with rasterio.open(name, "w", "GTiff", *bands.shape[:0:-1], len(bands), **layout) as file:
            file.write(bands)
            file.scales = np.broadcast_to(attributes.pop("scale_factor", 1), len(bands)).tolist()
            file.offsets = np.broadcast_to(attributes.pop("add_offset", 0), len(bands)).tolist()
            for key, value in attributes.items():  # as GDAL copies them from NetCDF
                text = "{" + ",".join(map(str, value)) + "}" if np.ndim(value) else value
                file.update_tags(1, **{key: text})
    return name


def stored(name):
    if name.endswith("nc"):
        with netCDF4.Dataset(name) as file:
            file.set_auto_maskandscale(False)
            return file["v"][:]
    if name.endswith("fits"):
        return fits.getdata(name, do_not_scale_image_data=True)
    if name.endswith("zarr"):
        return zarr.load(name)
    with rasterio.open(name) as file:
        return file.read().squeeze()


def filled(way, samples, attributes, mask=None, *flags):
    """Return the samples as they are stored after a fill, which must give no warning."""
    if way.endswith("xarray"):
        image = xarray.DataArray(samples, dims=("y", "x"), attrs=attributes)
        with warnings.catch_warnings(action="error"):
            image = image.chunk(32) if way == "lazy xarray" else image
            return fastinpaint.inpaint(image, mask).values
    source = write(way, samples, attributes)
    arguments = [] if mask is None else [save(Path("mask.png"), mask)]
    with mock.patch.object(route, "can_hold", lambda *_: way != "streamed tiff"):
        said = run("fill", source, *arguments, *flags, "-o", f"b.{SUFFIXES[way]}").stderr
    assert "Warning" not in said
    return stored(f"b.{SUFFIXES[way]}")


@pytest.mark.parametrize("way", EVERY_WAY)
@pytest.mark.parametrize("mask", [None, HOLE], ids=["its own gaps", "a mask"])
def test_values_outside_the_valid_range_are_gaps(way, mask):
    samples = np.select([HOLE, BESIDE], [-999, 32000], RAMP).astype(np.int16)
    result = filled(way, samples, {"_FillValue": -999, "valid_range": np.int16([0, 10000])}, mask)
    expected = RAMP if mask is None else np.where(BESIDE, 32000, RAMP)
    assert np.abs(result - expected).max() <= 3


@pytest.mark.parametrize("way", EVERY_WAY)
def test_a_named_code_is_neither_filled_nor_used(way):
    samples = np.select([HOLE, BESIDE], [-999, 32000], RAMP).astype(np.int16)
    result = filled(way, samples, {"_FillValue": -999, "valid_max": 10000, "flag_values": [32000, 32001]})
    assert np.abs(result - np.where(BESIDE, 32000, RAMP)).max() <= 3


@pytest.mark.parametrize("way", EVERY_WAY)
@pytest.mark.parametrize("declaration", [{"flag_values": [10, 200]}, {"flag_masks": [2, 8, 64, 128]}])
def test_classes_get_only_classes_that_exist(way, declaration):
    classes = np.where(X < 34, 10, 200).astype(np.uint8)
    result = filled(way, np.where(HOLE, np.uint8(0), classes), {"_FillValue": 0} | declaration)
    np.testing.assert_array_equal(result, classes)


def test_a_method_that_would_mix_classes_is_set_aside_with_a_warning():
    classes = np.where(X < 34, 10, 200).astype(np.uint8)
    source, mask = write("tiff", classes, {"LAYER_TYPE": "thematic"}), save(Path("mask.png"), HOLE)
    assert (
        "nearest is used in place of harmonic"
        in run("fill", source, mask, "--method", "harmonic", "-o", "b.tif").stderr
    )
    run("upscale", source, "--factor", 2, "-o", "c.tif")
    image = xarray.DataArray(classes, dims=("y", "x"), attrs={"flag_values": [10, 200]})
    with pytest.warns(UserWarning, match="nearest is used"):
        results = [fastinpaint.inpaint(image, HOLE, method="harmonic"), fastinpaint.upscale(image, 2)]
    for result in (*results, stored("b.tif"), stored("c.tif")):
        assert set(np.unique(result)) == {10, 200}


@pytest.mark.parametrize("way", [*EVERY_WAY, "fits"])
def test_a_bayer_mosaic_is_filled_colour_by_colour(way):
    mosaic = RAMP + np.int16([[900, 2000], [2000, 400]])[Y % 2, X % 2]
    holes = HOLE | ((Y == 7) & (X % 9 == 4))
    result = filled(way, np.where(holes, np.int16(30000), mosaic), {"BAYERPAT": "RGGB"}, holes)
    assert np.abs(result - mosaic).max() <= 2


def test_a_colour_with_no_known_pixel_is_filled_from_the_others():
    image = xarray.DataArray(
        np.where(Y % 2 | X % 2, 5.0, np.nan), dims=("y", "x"), attrs={"BAYERPAT": "RGGB"}
    )
    np.testing.assert_allclose(fastinpaint.inpaint(image), 5)


def test_a_picture_that_was_made_from_a_mosaic_is_no_longer_one():
    colours = np.random.default_rng(0).integers(0, 999, (3, *HOLE.shape), np.int16)
    result = filled("fits", colours, {"BAYERPAT": "RGGB"}, HOLE)
    np.testing.assert_array_equal(result, fastinpaint.inpaint(colours, HOLE, channel_axis=0))


PACKING = {"scale_factor": 0.01, "add_offset": 280.0}


@pytest.mark.parametrize("way", [*FILES, "fits"])
@pytest.mark.parametrize(("sample", "value"), [(-28000, 0), (-9999, -9999), (-32768, -32768)])
def test_nodata_names_an_unpacked_value_unless_no_sample_could_stand_for_it(way, sample, value):
    result = filled(way, np.where(HOLE, np.int16(sample), RAMP), PACKING, None, f"--nodata={value}")
    assert np.abs(result - RAMP).max() <= 1


def test_a_sample_that_only_looks_like_the_nodata_is_kept_and_named():
    source = write("netcdf", np.where(HOLE, np.int16(0), RAMP), PACKING)
    assert "give --nodata=280" in run("fill", source, "--nodata", 0, "-o", "b.nc").stderr
    assert not stored("b.nc")[HOLE].any()


@pytest.mark.parametrize("way", [*FILES, "fits"])
def test_a_conversion_has_the_values_that_packed_samples_stand_for(way):
    source = write(way, np.where(HOLE, np.int16(-999), RAMP), PACKING | {"_FillValue": -999})
    output = "b.zarr" if way == "streamed tiff" else "b.npy"
    run("fill", source, "-o", output)
    result = zarr.load(output) if way == "streamed tiff" else np.load(output)
    assert np.abs(result - (280 + RAMP / 100)).max() < 0.02


def test_each_band_of_a_geotiff_has_its_own_scale():
    bands = np.stack([RAMP, 2 * RAMP])
    bands[:, HOLE] = [[-50], [-100]]
    source = write("tiff", bands, {"scale_factor": [0.1, 0.05], "add_offset": [5, 5]})
    run("fill", source, "--nodata", 0, "-o", "b.npy")
    assert np.abs(np.load("b.npy") - (5 + RAMP / 10)[..., None]).max() < 0.2


def test_a_scale_is_never_applied_twice():
    transform = rasterio.Affine(1, 0, 5, 0, -1, 90)
    with rasterio.open("a.tif", "w", "GTiff", 61, 41, 1, dtype="int16", transform=transform) as file:
        file.write(RAMP, 1)
        file.scales = [0.5]
    run("upscale", "a.tif", "--factor", 2, "-o", "b.tif")
    with rasterio.open("b.tif") as file:
        assert file.read(1)[0, 0] * file.scales[0] == 500

    tifffile.imwrite("c.tif", RAMP)
    Path("c.tif.aux.xml").write_text(
        '<PAMDataset><PAMRasterBand band="1"><Scale>0.5</Scale></PAMRasterBand></PAMDataset>'
    )
    run("upscale", "c.tif", "--factor", 2, "-o", "d.tif")
    run("fill", "c.tif", save(Path("mask.png"), HOLE), "-o", "d.nc")
    for name in ("d.tif", "d.nc"):
        with rasterio.open(name) as file:
            assert file.read(1)[0, 0] * file.scales[0] == 500


def test_a_conversion_marks_invalid_values_that_were_left():
    source = write("netcdf", np.where(BESIDE, np.int16(32000), RAMP), {"_FillValue": -9, "valid_max": 9999})
    run("fill", source, save(Path("mask.png"), HOLE), "-o", "b.tif")
    with rasterio.open("b.tif") as file:
        np.testing.assert_array_equal(file.read(1, masked=True).mask, BESIDE)


@pytest.mark.parametrize(
    "valid_range", [np.int16([0, 1100]), np.float32([280, 291])], ids=["stored", "unpacked"]
)
@pytest.mark.parametrize("chunks", [None, 32])
def test_the_range_of_a_packed_variable_holds_once_xarray_has_decoded_it(valid_range, chunks):
    samples = np.select([HOLE, BESIDE], [-999, 32000], RAMP).astype(np.int16)
    source = write("netcdf", samples, PACKING | {"_FillValue": -999, "valid_range": valid_range})
    with xarray.open_dataarray(source, chunks=chunks) as image:
        result = fastinpaint.inpaint(image).values
        np.testing.assert_array_equal(result[~(HOLE | BESIDE)], image.values[~(HOLE | BESIDE)])
    assert np.abs(result - (280 + RAMP / 100)).max() < 0.03
    run("fill", source, "-o", "b.nc")
    assert np.abs(stored("b.nc") - RAMP).max() <= 3


def test_a_range_that_was_left_behind_by_arithmetic_does_not_hide_the_data():
    kelvin = xarray.DataArray(np.where(HOLE, np.nan, 300), dims=("y", "x"))
    np.testing.assert_allclose(
        fastinpaint.inpaint(kelvin.assign_attrs(valid_range=np.uint16([7500, 65535]))), 300
    )
    with pytest.raises(ValueError, match="drop valid_range"):
        fastinpaint.inpaint(kelvin.assign_attrs(valid_range=[-60.0, 60.0]))


@pytest.mark.parametrize("kind", ["fits", "netcdf", "zarr", "npy", "npy with bands last", "tiff called RGB"])
def test_three_bands_of_measurements_have_gaps_of_their_own(kind):
    cube = np.full((3, *HOLE.shape), 500, np.int16)
    cube[1, HOLE] = -9999
    if kind.startswith("npy"):
        np.save(source := "a.npy", np.moveaxis(cube, 0, 2) if "last" in kind else cube)
    elif kind.startswith("tiff"):
        tifffile.imwrite(source := "a.tif", np.moveaxis(cube, 0, 2), photometric="rgb")
    else:
        source = write(kind, cube, {})
    run("fill", source, "--nodata=-9999", "-o", "b.npy")
    assert (np.load("b.npy") == 500).all()


def test_a_photograph_in_an_array_has_a_gap_only_where_every_colour_does():
    photograph = np.full((*HOLE.shape, 3), 90, np.uint8)
    photograph[HOLE, 0] = 0
    np.save("a.npy", photograph)
    assert "no holes" in run("fill", "a.npy", "--nodata", 0, "-o", "b.npy").stderr


@pytest.mark.parametrize(
    "listing",
    [
        "<CategoryNames><Category>water</Category></CategoryNames>",
        '<GDALRasterAttributeTable tableType="thematic"></GDALRasterAttributeTable>',
    ],
)
def test_classes_may_be_listed_beside_a_geotiff(listing):
    classes = np.where(X < 34, 10, 200).astype(np.uint8)
    Path("a.tif.aux.xml").write_text(
        f'<PAMDataset><PAMRasterBand band="1">{listing}</PAMRasterBand></PAMDataset>'
    )
    tifffile.imwrite("a.tif", classes)
    run("fill", "a.tif", save(Path("mask.png"), HOLE), "-o", "b.tif")
    np.testing.assert_array_equal(stored("b.tif"), classes)


def test_the_labels_of_a_microscopes_picture_are_classes():
    labels = np.where(X < 34, 10, 200).astype(np.uint16)
    pyramid = {"axes": ["y", "x"], "datasets": [{"path": "0"}]}
    group = zarr.create_group("a.zarr", attributes={"ome": {"multiscales": [pyramid], "image-label": {}}})
    group.create_array("0", data=labels)
    run("fill", "a.zarr", save(Path("mask.png"), HOLE), "-o", "b.zarr")
    np.testing.assert_array_equal(zarr.load("b.zarr/0"), labels)


def test_a_geotiff_that_was_unpacked_ignores_the_attributes_that_it_kept():
    kelvin = np.where(HOLE, np.nan, 280 + RAMP / 100).astype(np.float32)
    with rasterio.open("a.tif", "w", "GTiff", 61, 41, 1, dtype="float32") as file:
        file.write(kelvin, 1)
        file.update_tags(1, scale_factor=0.02, valid_range="{7500,65535}")
    run("fill", "a.tif", "-o", "b.npy")
    assert np.abs(np.load("b.npy") - (280 + RAMP / 100)).max() < 0.02


@pytest.mark.parametrize("way", ["zarr", "lazy xarray"])
def test_a_wide_hole_in_a_mosaic_keeps_its_colours_across_blocks(way, monkeypatch):
    monkeypatch.setattr("fastinpaint._blocks.sizes.LONGEST_SIDE", 64)
    mosaic = np.tile(np.int16([[900, 2000], [2000, 400]]), (100, 100))
    holes = np.pad(np.ones((90, 90), bool), 55)
    np.testing.assert_array_equal(filled(way, mosaic * ~holes, {"BAYERPAT": "RGGB"}, holes), mosaic)


def test_a_tiff_of_a_colour_filter_array_is_a_mosaic():
    mosaic = np.uint16([[900, 2000], [2000, 400]])[Y % 2, X % 2]
    tifffile.imwrite("a.tif", mosaic, photometric="cfa")
    run("fill", "a.tif", save(Path("mask.png"), HOLE), "-o", "b.tif")
    np.testing.assert_array_equal(tifffile.imread("b.tif"), mosaic)


def test_each_extension_of_a_fits_file_has_the_method_that_suits_it():
    mosaic = RAMP + np.int16([[900, 2000], [2000, 400]])[Y % 2, X % 2]
    units = [fits.ImageHDU(each * ~HOLE) for each in (RAMP, mosaic)]
    units[1].header["BAYERPAT"] = "RGGB"
    fits.HDUList([fits.PrimaryHDU(), *units]).writeto("a.fits")
    run("fill", "a.fits", save(Path("mask.png"), HOLE), "-o", "b.fits")
    assert np.abs(fits.getdata("b.fits", 1) - RAMP).max() <= 2
    assert np.abs(fits.getdata("b.fits", 2) - mosaic).max() <= 2


@pytest.mark.parametrize("is_streamed", [False, True])
@pytest.mark.parametrize("place", [0, 1])
def test_each_page_of_a_tiff_has_the_method_that_suits_it(is_streamed, place):
    thematic = '<GDALMetadata><Item name="LAYER_TYPE" sample="0">thematic</Item></GDALMetadata>'
    pages = [(RAMP * ~HOLE, [])]
    pages.insert(place, (np.where(X < 34, 10, 200).astype(np.uint8), [(42112, "s", 0, thematic)]))
    for pixels, tags in pages:
        tifffile.imwrite("a.tif", pixels, extratags=tags, append=True)
    with mock.patch.object(route, "can_hold", lambda *_: not is_streamed):
        run("fill", "a.tif", save(Path("mask.png"), HOLE), "-o", "b.tif")
    assert set(tifffile.imread("b.tif", key=place).flat) == {10, 200}
    assert np.abs(tifffile.imread("b.tif", key=1 - place) - RAMP).max() <= 1


@pytest.mark.parametrize("way", ["netcdf", "zarr", "xarray", "lazy xarray"])
def test_signed_samples_that_are_declared_unsigned_are_filled_as_such(way):
    rising = (32600 + 5 * X).astype(np.uint16)  # it passes 32,767 within the hole
    samples = np.where(HOLE, -1, rising.view(np.int16))
    result = filled(way, samples, {"_Unsigned": "true", "_FillValue": -1})
    assert result.dtype == np.int16
    assert np.abs(result.view(np.uint16).astype(int) - rising).max() <= 2


@pytest.mark.parametrize("text", ["10b, 50b", "10,50", "10UB 50UB", "10s,50s"])
def test_classes_may_be_listed_as_text(text):
    classes = np.where(X < 34, 10, 50).astype(np.int8)
    assert set(filled("netcdf", classes, {"flag_values": text}, HOLE).flat) == {10, 50}


def test_flags_that_are_all_negative_are_codes_whatever_the_unit():
    samples = np.select([HOLE, BESIDE], [np.nan, -9999], RAMP).astype(np.float32)
    result = filled("netcdf", samples, {"flag_values": [-9999.0, -8888.0], "units": "PSU"})
    assert np.abs(result - np.where(BESIDE, -9999, RAMP)).max() <= 2


@pytest.mark.parametrize("way", FILES)
def test_a_valid_range_that_hides_all_data_is_named(way):
    source = write(way, RAMP, {"valid_range": np.int16([0, 10])})
    with mock.patch.object(route, "can_hold", lambda *_: way != "streamed tiff"):
        said = run("fill", source, "-o", f"b.{SUFFIXES[way]}", status=1).stderr
    assert "valid_range" in said


@pytest.mark.parametrize("suffix", ["nc", "zarr"])
def test_what_describes_a_variable_does_not_count_as_another(suffix):
    sides = "y", "x"
    dataset = xarray.Dataset(
        {
            "v": (sides, np.where(HOLE, np.nan, RAMP), {"ancillary_variables": "error"}),
            "error": (sides, np.where(HOLE, np.nan, 1)),
            "lat": (sides, Y * 1.0, {"units": "degrees_north"}),
            "time_bnds": (("time", "ends"), np.ones((3, 2))),
        }
    )
    with warnings.catch_warnings(action="ignore"):  # of consolidated metadata
        dataset.to_netcdf("a.nc") if suffix == "nc" else dataset.to_zarr("a.zarr")
    run("fill", f"a.{suffix}", "-o", f"v.{suffix}")
    run("fill", f"a.{suffix}", "--variable", "error", "-o", f"error.{suffix}")
    for name, other in (("v", "error"), ("error", "v")):
        with xarray.open_dataset(f"{name}.{suffix}") as result:
            assert result[name].notnull().all()
            assert result[other].isnull().any()


@pytest.mark.parametrize("suffix", ["npy", "zarr", "fits"])
@pytest.mark.parametrize(("axis", "count"), [(0, 100), (0, 20), (2, 100), (2, 61), (2, 12)])
def test_the_size_of_a_mask_tells_which_axes_of_an_array_are_its_plane(suffix, axis, count):
    truth = np.stack([RAMP + 500 * (band % 2) for band in range(count)], axis)
    samples = truth * np.expand_dims(~HOLE, axis)
    {"npy": np.save, "zarr": zarr.save, "fits": fits.writeto}[suffix](f"a.{suffix}", samples)
    said = run("fill", f"a.{suffix}", save(Path("mask.png"), HOLE), "-o", f"b.{suffix}").stderr
    assert "Warning" not in said
    result = np.load("b.npy") if suffix == "npy" else stored(f"b.{suffix}")
    assert np.abs(result - truth).max() <= 2


def test_a_batch_finds_the_plane_of_an_array_by_its_mask():
    truth = np.stack([RAMP] * 70)
    Path("in").mkdir()
    np.save("in/a.npy", truth * ~HOLE)
    run("batch", "in", "--mask", save(Path("mask.png"), HOLE), "-o", "out")
    assert np.abs(np.load("out/a.npy") - truth).max() <= 2


@pytest.mark.parametrize("name", ["FLUXERR", "SCIVAR", "ERRDATA", "STDEV", "IVM"])
def test_an_extension_of_errors_may_have_its_words_run_together(name):
    units = [fits.ImageHDU(RAMP * ~HOLE, name=each) for each in ("FLUX", name)]
    fits.HDUList([fits.PrimaryHDU(), *units]).writeto("a.fits")
    run("fill", "a.fits", save(Path("mask.png"), HOLE), "-o", "b.fits")
    assert fits.getdata("b.fits", 1).all()
    assert not fits.getdata("b.fits", 2)[HOLE].any()


def test_enlarging_a_mosaic_warns_that_its_colours_are_mixed():
    source = write("fits", RAMP, {"BAYERPAT": "RGGB"})
    assert "demosaic" in run("upscale", source, "--factor", 2, "-o", "b.fits").stderr


@pytest.mark.parametrize("is_stale", [True, False])
def test_a_range_of_integers_that_outlived_the_unpacking_of_a_file_is_set_aside(is_stale):
    truth = RAMP / 10 if is_stale else RAMP * 1.0
    samples = np.where(HOLE, np.nan if is_stale else 9999, truth)
    said = run("fill", write("netcdf", samples, {"valid_range": np.int16([900, 5000])}), "-o", "b.nc").stderr
    assert ("valid range" in said) == is_stale
    assert np.abs(stored("b.nc") - truth).max() < 1


def test_a_mask_that_cannot_be_read_is_blamed_before_the_axes_that_it_would_settle():
    np.save("a.npy", np.stack([RAMP] * 70))
    assert "lost.png" in run("fill", "a.npy", "lost.png", "-o", "b.npy", status=1).stderr
