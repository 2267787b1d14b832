"""--protect, --as-stored and --dry-run, on both routes and in batches."""

import json
from pathlib import Path

import numpy as np
import pytest
import rasterio
import tifffile
from PIL import Image

import fastinpaint
from fastinpaint._base.boxes import Box
from fastinpaint._base.pool import Pool
from fastinpaint._filling import route
from fastinpaint._filling.file import fill_file
from fastinpaint._filling.route import Memory, open_for_filling
from fastinpaint._filling.settings import FillSettings
from fastinpaint._masks import mask as held_masks
from fastinpaint._solver import region
from tests.methods import every_method, flags_of
from tests.pictures import (
    assert_repaired,
    damaged,
    gdal_load,
    gdal_save,
    holes,
    load,
    noise,
    run,
    save,
    smooth,
)

SHAPE = 100, 150
ROWS, COLUMNS = np.indices(SHAPE)
SPOT = np.hypot(ROWS - 60, COLUMNS - 66) < 9  # across the corner of four blocks
KEEP = (abs(ROWS - 60) < 20) & (abs(COLUMNS - 45) < 20)  # over a part of the spot
PICTURE = smooth(shape=SHAPE)


def save_tiff(name, pixels, orientation=1):
    Path(name).parent.mkdir(exist_ok=True)
    tifffile.imwrite(name, pixels, tile=(32, 32), extratags=[(274, "H", 1, orientation)])


def save_mask(name, mask, **options):
    return save(Path(name), mask * np.uint8(255), **options)


def exif(orientation):
    tags = Image.Exif()
    tags[274] = orientation
    return tags


@every_method
def test_protected_pixels_are_neither_filled_nor_read(fill_by_route, method):
    save_mask("mask.png", SPOT), save_mask("keep.png", KEEP)
    results = []
    for seed in (0, 1):
        picture = np.where(KEEP[..., None], noise(shape=SHAPE, seed=seed), damaged(PICTURE, SPOT))
        save_tiff("in.tif", picture)
        assert not fill_by_route("in.tif", "mask.png", "--protect", "keep.png", *flags_of(method))
        results.append(tifffile.imread("out.tif"))
        assert_repaired(results[-1], np.where(KEEP[..., None], picture, PICTURE), SPOT & ~KEEP, within=12)
    np.testing.assert_array_equal(results[0][~KEEP], results[1][~KEEP])


@pytest.mark.parametrize("grow", [3, "auto"])
def test_neither_a_finder_nor_growth_takes_in_protected_pixels(fill_by_route, grow):
    save_tiff("in.tif", picture := damaged(PICTURE, SPOT, (255, 0, 255)))
    save_mask("keep.png", KEEP)
    flags = "--protect", "keep.png", "--grow", grow, "--save-mask", "saved.png"
    assert not fill_by_route("in.tif", "--color", "ff00ff", *flags)
    saved = load("saved.png") > 0
    assert saved[SPOT & ~KEEP].all()
    assert not saved[KEEP].any()
    assert_repaired(tifffile.imread("out.tif"), np.where(KEEP[..., None], picture, PICTURE), saved, within=8)


def test_a_protecting_mask_is_never_inverted_and_may_be_large_or_scaled(fill_by_route):
    save_tiff("in.tif", PICTURE)
    save_mask("mask.png", ~SPOT), save_mask("keep.png", (COLUMNS >= 66)[::2, ::2])
    warnings = fill_by_route(
        "in.tif", "mask.png", "--invert", "--protect", "keep.png", "--save-mask", "s.png"
    )
    assert warnings.endswith("the protecting mask keep.png is 75 x 50 pixels, and is scaled to 150 x 100")
    assert warnings.count("Warning") == 1
    np.testing.assert_array_equal(load("s.png") > 0, SPOT & (COLUMNS < 66))


def test_a_page_that_the_protecting_mask_does_not_fit_is_not_filled(fill_by_route):
    pages = [damaged(PICTURE, SPOT, (255, 0, 255)), damaged(PICTURE, SPOT, (255, 0, 255))[:90]]
    with tifffile.TiffWriter("in.tif") as file:
        for page in pages:
            file.write(page)
    save_mask("keep.png", KEEP)
    warnings = fill_by_route("in.tif", "--color", "ff00ff", "--protect", "keep.png")
    assert "page 2 is not the size of the protecting mask" in warnings
    np.testing.assert_array_equal(tifffile.imread("out.tif", key=1), pages[1])


def test_a_protecting_mask_is_an_input_that_nothing_replaces():
    save(Path("in.png"), PICTURE), save_mask("mask.png", SPOT), save_mask("keep.png", KEEP)
    command = "fill", "in.png", "mask.png", "--protect", "keep.png"
    assert "is an input" in run(*command, "-o", "keep.png", status=2).stderr
    assert "is an input" in run(*command, "-o", "o.png", "--save-mask", "keep.png", status=1).stderr


@pytest.mark.parametrize("given", ["file", "array", "folder", "beside"])
def test_a_batch_protects_all_its_pictures_or_those_that_have_a_mask(given):
    for name in ("a", "b"):
        save(Path(f"in/{name}.png"), PICTURE)
    path = {"folder": "keep/a.png", "beside": "in/a_protect.png"}.get(given, "keep.png")
    save_mask(path, KEEP)
    protect = {"file": path, "array": KEEP}.get(given, Path(path).parent)
    a, b = fastinpaint.batch("in", "out", mask=SPOT, protect=protect)
    assert a.pixels == (SPOT & ~KEEP).sum()
    assert b.pixels == (a.pixels if given in ("file", "array") else SPOT.sum())


def test_a_misnamed_protecting_mask_stops_a_batch_before_it_starts():
    save(Path("in/a.png"), PICTURE), save_mask("keep/aa.png", KEEP)
    with pytest.raises(ValueError, match=r"aa\.png: it belongs to no image"):
        fastinpaint.batch("in", "out", mask=SPOT, protect="keep")
    assert not Path("out").exists()


@pytest.mark.parametrize("protect", [None, "keep.png"])
def test_a_batch_reads_and_plans_its_masks_once(monkeypatch, protect):
    calls = []

    def count(module, name):
        function = getattr(module, name)
        monkeypatch.setattr(module, name, lambda *given: calls.append(name) or function(*given))

    count(held_masks, "drawn_holes"), count(region, "map_mask")
    for name in "abcd":
        save(Path(f"in/{name}.png"), PICTURE)
    for name, west in {"e": 0, "f": 9000}.items():  # a drawn mask lies alike on maps of different places
        gdal_save(f"in/{name}.tif", PICTURE, transform=rasterio.Affine(30, 0, west, 0, -30, 0))
    save_mask("mask.png", holes(SHAPE)), save_mask("keep.png", KEEP)
    fastinpaint.batch("in", "out", mask="mask.png", protect=protect, grow=1)
    assert calls == ["drawn_holes"] * (1 + bool(protect)) + ["map_mask"]


@pytest.mark.parametrize("orientation", range(1, 9))
def test_masks_may_lie_on_the_pixels_as_stored(fill_by_route, orientation):
    mask = holes(SHAPE) | SPOT
    save_tiff("in.tif", damaged(PICTURE, mask & ~KEEP), orientation)
    save_mask("mask.png", mask, exif=exif(9 - orientation))  # its own tag counts no more than the picture's
    save_mask("keep.png", KEEP)
    flags = "--as-stored", "--protect", "keep.png", "--save-mask", "saved.png"
    assert not fill_by_route("in.tif", "mask.png", *flags)
    assert_repaired(tifffile.imread("out.tif"), PICTURE, mask & ~KEEP, within=8)
    np.testing.assert_array_equal(load("saved.png") > 0, mask & ~KEEP)


def test_one_mask_of_a_sensor_serves_pictures_at_any_angle():
    for orientation in (1, 3, 6, 8):
        save(Path(f"in/{orientation}.png"), damaged(PICTURE), exif=exif(orientation))
    save_mask("mask.png", holes(SHAPE))
    assert "or add --as-stored" in run("batch", "in", "--mask", "mask.png", "-o", "shown", status=1).stderr
    for result in fastinpaint.batch("in", "out", mask="mask.png", as_stored=True):
        assert_repaired(load(result.output), PICTURE)


@pytest.mark.parametrize("output", ["out.tif", "out.png", "out.zarr"])
def test_a_dry_run_saves_the_mask_and_gives_the_warnings_but_writes_no_image(output):
    if output.endswith("zarr"):
        pytest.importorskip("zarr")
    save_tiff("in.tif", damaged(PICTURE, SPOT))
    save_mask("mask.png", SPOT[::2, ::2])
    Path("in.tfw").write_text("1\n0\n0\n-1\n0\n0\n")
    command = "fill", "in.tif", "mask.png", "-o", output, "--save-mask"
    dry = run(*command, "dry.png", "--dry-run")
    assert sorted(path.name for path in Path().iterdir()) == ["dry.png", "in.tfw", "in.tif", "mask.png"]
    real = run(*command, "real.png")
    assert Path("dry.png").read_bytes() == Path("real.png").read_bytes()
    assert dry.stdout.split()[1] == real.stdout.split()[1]  # the number of pixels
    assert "is scaled" in dry.stderr


def test_a_dry_run_leaves_a_batch_all_to_do():
    save(Path("in/a.png"), damaged(PICTURE))
    options = {"mask": holes(SHAPE), "report": "report.jsonl", "save_mask": "masks"}
    (dry,) = fastinpaint.batch("in", "out", dry_run=True, **options)
    assert (dry.dry_run, dry.pixels, dry.output.exists()) == (True, holes(SHAPE).sum(), False)
    assert json.loads(Path("report.jsonl").read_text())["dry_run"]
    np.testing.assert_array_equal(load("masks/a.png") > 0, holes(SHAPE))
    (real,) = fastinpaint.batch("in", "out", **options)
    assert (real.status, real.dry_run) == ("filled", False)
    assert_repaired(load(real.output), PICTURE)


def test_a_dry_run_leaves_an_earlier_output_alone(fill_by_route):
    save_tiff("in.tif", np.stack([damaged(PICTURE, SPOT)] * 2))
    save_mask("mask.png", SPOT)
    Path("out.tif").write_text("earlier")
    fill_by_route("in.tif", "mask.png", "--dry-run", "--save-mask", "saved.tif")
    assert Path("out.tif").read_text() == "earlier"
    np.testing.assert_array_equal(tifffile.imread("saved.tif", key=[0, 1]) > 0, [SPOT, SPOT])


@pytest.mark.parametrize("streamed", [False, True])
@pytest.mark.parametrize("dry_run", [False, True])
def test_a_watcher_sees_each_repair_even_in_a_dry_run(streamed, dry_run):
    save_tiff("in.tif", spoiled := damaged(PICTURE, SPOT))
    box, seen = Box(40, 50, 80, 90), []

    def watch(repair):
        seen.append((repair.holes(box), repair.before(box).pixels.copy(), repair.after(box).pixels.copy()))

    settings, memory = FillSettings(dry_run=dry_run), Memory.of(10**9)
    with open_for_filling(Path("in.tif"), None, settings, memory, prefer_stream=streamed) as opened:
        assert opened.streamed == streamed
        fill_file(opened, SPOT, Path("out.tif"), Pool(1, memory.budget), watcher=watch)
    ((found, before, after),) = seen
    crop = box.within(Box())
    np.testing.assert_array_equal(found, SPOT[crop])
    np.testing.assert_array_equal(before, spoiled[crop])
    assert_repaired(after, PICTURE[crop], SPOT[crop])


def test_pictures_that_share_a_mask_keep_their_own_protection_and_gaps():
    for name in "abc":
        save(Path(f"in/{name}.png"), damaged(PICTURE, SPOT))
    save_mask("keep/a.png", KEEP), save_mask("keep/b.png", ROWS < 60)
    gdal_save("in/d.tif", damaged(PICTURE, SPOT | KEEP), nodata=0)
    a, b, c, d = fastinpaint.batch("in", "out", mask=SPOT, protect="keep", workers=1)
    assert [a.pixels, b.pixels, c.pixels] == [(SPOT & ~KEEP).sum(), SPOT[60:].sum(), SPOT.sum()]
    assert_repaired(gdal_load(d.output), damaged(PICTURE, KEEP & ~SPOT), SPOT, within=8)


def test_the_most_opaque_pixel_of_a_page_may_lie_in_its_last_block(fill_by_route):
    opacity = np.where((ROWS > 90) & (COLUMNS > 140), 250, 200).astype(np.uint8)
    tifffile.imwrite("in.tif", np.dstack([PICTURE, opacity]), extrasamples=["unassalpha"], tile=(32, 32))
    fill_by_route("in.tif", "--transparent", "--dry-run", "--save-mask", "saved.png")
    np.testing.assert_array_equal(load("saved.png") > 0, opacity < 250)


def test_streamed_files_of_a_batch_do_not_read_its_mask_again(monkeypatch):
    monkeypatch.setattr(route, "can_hold", lambda *_: False)  # of the pictures
    save_tiff("in/a.tif", damaged(PICTURE))
    save_tiff("in/b.tif", damaged(PICTURE, holes(SHAPE)[::-1, ::-1]), orientation=3)
    mask = save_mask("mask.png", holes(SHAPE))
    a, b = fastinpaint.batch("in", "out", mask=mask, workers=1, callback=lambda _: mask.write_bytes(b""))
    assert_repaired(tifffile.imread(a.output), PICTURE)
    assert_repaired(tifffile.imread(b.output), PICTURE, holes(SHAPE)[::-1, ::-1])


@pytest.mark.parametrize("is_held", [True, False])
def test_protecting_all_but_the_holes_is_named_as_the_reason_for_failing(monkeypatch, is_held):
    monkeypatch.setattr(route, "can_hold", lambda *_: is_held)
    save_tiff("in.tif", PICTURE)
    masks = save(Path("mask.png"), SPOT), "--protect", save(Path("keep.png"), ~SPOT)
    said = run("fill", "in.tif", *masks, "-o", "out.tif", status=1).stderr
    assert "a hole or is protected" in said and "protect less" in said
