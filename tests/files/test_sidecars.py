import os
from pathlib import Path

import numpy as np
import pytest
import rasterio
from PIL import Image

from tests.files.second_pictures import XMP_WITH_THUMBNAIL, packet
from tests.pictures import SHAPE, damaged, gdal_save, holes, run, save, smooth

pytestmark = pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    save(Path("mask.png"), holes())
    Path("in").mkdir()
    gdal_save(Path("in/a.tif"), damaged(smooth(0), value=255))


def fill(output="b.tif", *options):
    return run("fill", "in/a.tif", "mask.png", "-o", output, *options).stderr


def add_gdal_sidecars(name):
    settings = {"TIFF_USE_OVR": True, "GDAL_TIFF_INTERNAL_MASK": False}
    with rasterio.Env(**settings), rasterio.open(name, "r+") as raster:
        raster.write_mask(np.tri(*SHAPE, dtype=bool))
        raster.build_overviews([2])
    with rasterio.open(name) as raster:
        raster.stats()


def test_statistics_are_left_out_and_the_rest_is_copied():
    with rasterio.open("in/a.tif") as raster:
        raster.stats()
    sidecar = Path("in/a.tif.aux.xml")
    added = '<Metadata><MDI key="Site">Alps</MDI></Metadata></PAMDataset>'
    sidecar.write_text(sidecar.read_text().replace("</PAMDataset>", added))
    fill()
    with rasterio.open("b.tif") as raster:
        assert raster.tags()["Site"] == "Alps" and raster.tags(1) == {}
        assert raster.stats()[0].max < 255


@pytest.mark.parametrize("command", ["fill", "upscale", "batch"])
def test_what_gdal_made_for_an_earlier_output_goes_with_it(command):
    Path("out").mkdir()
    add_gdal_sidecars(gdal_save(Path("out/a.tif"), smooth(0)))
    assert len(os.listdir("out")) == 5
    arguments = {
        "fill": ("in/a.tif", "mask.png", "-o", "out/a.tif"),
        "upscale": ("in/a.tif", "--factor", 2, "-o", "out/a.tif"),
        "batch": ("in", "--mask", "mask.png", "-o", "out", "--overwrite", "--workers", 1),
    }
    run(command, *arguments[command])
    assert [name for name in os.listdir("out") if name.startswith("a.")] == ["a.tif"]


@pytest.mark.parametrize("arguments", [["b.tif"], ["in/a.tif", "--overwrite"]], ids=["beside", "in place"])
def test_an_inputs_mask_file_is_kept_and_its_overviews_are_not(arguments):
    add_gdal_sidecars("in/a.tif")
    assert ".ovr" in fill(*arguments)
    with rasterio.open(arguments[0]) as raster:
        assert raster.overviews(1) == []
        np.testing.assert_array_equal(raster.read_masks(1) > 0, np.tri(*SHAPE, dtype=bool) | holes())


@pytest.mark.parametrize(
    ("suffix", "present", "replaced"),
    [
        (".prj", ["b.tif"], True),
        (".prj", [], False),
        (".prj", ["b.tif", "b.shp"], False),
        (".tfw", ["b.tif", "b.shp"], True),
        (".tfw", ["b.tif", "b.tiff"], False),
        (".xmp", ["b.tif"], False),
    ],
)
def test_only_the_sidecar_of_an_earlier_output_is_replaced(suffix, present, replaced):
    Path(f"in/a{suffix}").write_text("new")
    for name in (*present, f"b{suffix}"):
        Path(name).write_text("old")
    assert (f"b{suffix} is left as it was" in fill()) != replaced
    assert Path(f"b{suffix}").read_text() == ("new" if replaced else "old")


def test_a_mask_named_like_a_sidecar_is_not_removed():
    Path("mask.png").rename("b.tif.msk")
    run("fill", "in/a.tif", "b.tif.msk", "-o", "b.tif")
    assert Path("b.tif.msk").exists()


def test_an_xmp_sidecar_loses_its_thumbnail():
    Path("in/a.xmp").write_bytes(XMP_WITH_THUMBNAIL)
    fill()
    assert Path("b.xmp").read_bytes() == packet(g="ns.adobe.com/xap/1.0/g/img/")


@pytest.mark.parametrize("options", [{"worldfile": True}, {}], ids=["world file", "aux.xml"])
def test_each_sample_of_an_enlarged_raster_stays_where_its_sidecar_put_it(options):
    gdal_save(
        Path("c.png"), smooth(), driver="PNG", transform=rasterio.Affine(30, 2, 6e5, 3, -30, 5e6), **options
    )
    if options:
        Path("c.png.aux.xml").unlink()
    run("upscale", "c.png", "--factor", 3, "-o", "d.png")
    with rasterio.open("c.png") as old, rasterio.open("d.png") as new:
        np.testing.assert_allclose(new.xy(30, 60), old.xy(10, 20), rtol=0, atol=1e-6)
        assert old.xy(0, 0)[0] > 5e5


def test_an_xmp_sidecar_does_not_turn_a_converted_picture_again():
    exif = Image.Exif()
    exif[274] = 3
    save(Path("c.jpg"), smooth(), exif=exif)
    Path("c.xmp").write_bytes(packet(b'tiff:Orientation="3"'))
    run("fill", "c.jpg", "mask.png", "-o", "d.png")
    assert Path("d.xmp").read_bytes() == packet(b'tiff:Orientation="1"')


@pytest.mark.parametrize("ending", ["_RPC.TXT", "_rpc.txt", "_RPC.txt", ".RPC", ".IMD", ".tif.vat.dbf"])
def test_a_satellites_model_and_a_table_of_classes_follow_the_image(ending):
    Path(f"in/a{ending}").write_text("LINE_OFF: 32")
    assert not fill()
    assert Path(f"b{ending}").read_text() == "LINE_OFF: 32"
    assert f"a{ending} is not copied" in run("upscale", "in/a.tif", "--factor", 2, "-o", "c.tif").stderr
