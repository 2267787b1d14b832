from dataclasses import replace
from pathlib import Path

import numpy as np
import pillow_heif
import pytest
from PIL import Image, ImageCms

from fastinpaint._files.library.heif.container import Container, EntityGroup, Property
from fastinpaint._files.library.heif.parsing import parse
from fastinpaint._files.library.heif.serialising import serialise
from tests.pictures import assert_repaired, damaged, holes, load, noise, run, save, smooth

PROFILE = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
HDR = {"color_primaries": 9, "transfer_characteristics": 18, "matrix_coefficients": 9, "full_range_flag": 1}


def write(name, pixels, **options):
    mode = {1: "L", 3: "RGB", 4: "RGBA"}[np.atleast_3d(pixels).shape[2]] + ";16" * (pixels.itemsize - 1)
    pillow_heif.encode(mode, pixels.shape[1::-1], pixels.tobytes(), name, quality=90, **options)


def shown(name):
    file = pillow_heif.open_heif(name, convert_hdr_to_8bit=False)
    return np.array(file) / np.iinfo(np.asarray(file).dtype).max, file.info


@pytest.mark.parametrize(
    ("orientation", "bits", "channels"), [(1, 8, 3), (6, 10, 3), (7, 12, 3), (8, 8, 4), (2, 10, 0)]
)
def test_exif_profile_orientation_and_depth_are_kept(fill, orientation, bits, channels):
    exif = Image.Exif()
    exif.update({271: "Maker", 274: orientation})
    options = {"exif": exif.tobytes(), "icc_profile": PROFILE, "xmp": b"<x>words</x>", "bit_depth": bits}
    truth = smooth(channels, np.uint8 if bits == 8 else np.uint16, shape=(66, 70))
    write("truth.heic", truth, **options)
    write("a.heic", damaged(truth), **options)
    (expected, _), (given, old) = shown("truth.heic"), shown("a.heic")
    save(Path("mask.png"), np.atleast_3d(expected - given).mean(axis=2) > 0.15)
    assert "encoded again" in fill("a.heic", "mask.png", "--grow", 2, "-o", "b.heic")
    result, new = shown("b.heic")
    assert np.abs(result - expected).max() < 0.04
    for name in ("exif", "icc_profile", "xmp", "bit_depth"):
        assert new[name] == old[name]


def test_a_lossless_file_stays_lossless(fill):
    truth = smooth()
    given = pillow_heif.from_pillow(Image.fromarray(damaged(truth)))
    given.save("a.heic", quality=-1, chroma=444, matrix_coefficients=0)
    assert not fill("a.heic", "mask.png", "-o", "b.heic")
    assert_repaired(np.array(pillow_heif.open_heif("b.heic")), truth)


def test_an_hdr_colour_space_is_kept_or_named(fill):
    truth = smooth(3, np.uint16)
    write("a.heic", damaged(truth), **HDR)
    fill("a.heic", "mask.png", "--grow", 2, "-o", "b.heic")
    result, info = shown("b.heic")
    assert HDR.items() <= info["nclx_profile"].items()
    assert np.abs(result - truth / 65535).max() < 0.04
    run("upscale", "a.heic", "--factor", 2, "-o", "c.heic")
    assert shown("c.heic")[1]["nclx_profile"]["transfer_characteristics"] == 18
    assert "HDR colour space" in fill("a.heic", "mask.png", "-o", "b.png")


def test_a_thumbnail_is_dropped_and_each_picture_is_filled(fill):
    file = pillow_heif.from_pillow(Image.fromarray(damaged(smooth() // 2)))
    file.add_from_pillow(Image.fromarray(damaged(smooth())))
    file.save("a.heic", quality=90, primary_index=1, thumbnails=[32])
    assert shown("a.heic")[1]["thumbnails"]
    fill("a.heic", "mask.png", "--grow", 2, "-o", "b.heic")
    result = pillow_heif.open_heif("b.heic")
    assert (result.primary_index, result.info["thumbnails"]) == (1, [])
    for image, truth in zip(result, (smooth() // 2, smooth()), strict=True):
        assert np.abs(np.array(image, int) - truth)[holes()].max() < 10
    assert "pages after the first" in fill("a.heic", "mask.png", "--grow", 2, "-o", "b.png")
    assert np.abs(load("b.png").astype(int) - smooth()).max() < 10


def test_depth_and_gain_maps_are_named():
    header = b"auxC....urn:mpeg:hevc:2015:auxid:2\0auxC....urn:com:apple:photo:2020:aux:hdrgainmap\0"
    assert Container(b"", header).second_pictures() == ["depth map", "gain map"]
    assert not Container(b"", b"auxC....urn:mpeg:hevc:2015:auxid:1\0").second_pictures()  # alpha


def test_a_sequence_is_refused(fill):
    write("a.heic", smooth())
    Path("a.heic").write_bytes(Path("a.heic").read_bytes().replace(b"ftypheic", b"ftypmsf1"))
    assert "animated" in fill("a.heic", "mask.png", "-o", "b.heic", status=1)


@pytest.mark.parametrize(
    ("channels", "dtype", "options"),
    [
        (0, np.uint8, {}),
        (0, np.uint16, {}),
        (3, np.uint8, {"chroma": 444, "matrix_coefficients": 0, "icc_profile": PROFILE}),
        (3, np.uint8, {"chroma": 420}),
        (4, np.uint16, {"chroma": 444, "icc_profile": PROFILE}),
    ],
)
def test_any_lossless_file_keeps_the_pixels_that_it_showed(fill, channels, dtype, options):
    pixels = noise(channels, dtype)
    mode = {0: "L", 3: "RGB", 4: "RGBA"}[channels] + ";16" * (pixels.itemsize - 1)
    pillow_heif.encode(mode, pixels.shape[1::-1], pixels.tobytes(), "a.heic", quality=-1, **options)
    assert not fill("a.heic", "mask.png", "-o", "b.heic")
    (old, old_info), (new, new_info) = shown("a.heic"), shown("b.heic")
    np.testing.assert_array_equal(new[~holes()], old[~holes()])
    assert new_info.get("icc_profile") == old_info.get("icc_profile")


def test_a_stereo_pair_stays_one_with_its_cameras(fill):
    views = pillow_heif.HeifFile()
    for level in (50, 100, 150):
        views.add_from_pillow(Image.new("RGB", (70, 45), (level,) * 3))
    views.save("a.heic", thumbnails=[32])
    old = parse(Path("a.heic").read_bytes())
    thumbnails = {each.source for each in old.references if each.name == b"thmb"}
    shown_items = {number for number, item in old.items.items() if not item.is_hidden}
    _, right, left = sorted(shown_items - thumbnails)
    old.groups.append(EntityGroup(b"ster", 99, [left, right]))
    old.properties[left].insert(0, camera := Property(b"uuid", b"a camera's place" + bytes(8)))
    Path("a.heic").write_bytes(serialise(old))

    assert "stereo" not in fill("a.heic", "mask.png", "-o", "b.heic")
    new = parse(Path("b.heic").read_bytes())
    (pair,) = new.groups
    assert (pair.name, camera in new.properties[pair.members[0]]) == (b"ster", True)
    for member, level in zip(pair.members, (150, 100), strict=True):  # libheif shows each in turn
        Path("c.heic").write_bytes(serialise(replace(new, primary=member)))
        assert abs(shown("c.heic")[0].mean() * 255 - level) < 3
