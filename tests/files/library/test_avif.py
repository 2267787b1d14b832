import struct
from pathlib import Path

import imagecodecs
import numpy as np
import pytest
from PIL import Image, ImageCms, ImageOps
from skimage import data

from fastinpaint._files.library.heif.container import EntityGroup, Property
from fastinpaint._files.library.heif.parsing import parse
from fastinpaint._files.library.heif.serialising import serialise
from tests.pictures import assert_repaired, damaged, holes, load, save, smooth

PROFILE = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()


def decoded(name):
    return imagecodecs.avif_decode(Path(name).read_bytes())


@pytest.mark.parametrize(("orientation", "channels"), [(1, 3), (6, 4), (5, 0)])
def test_exif_profile_and_orientation_are_kept(fill, orientation, channels):
    exif, mask = Image.Exif(), Image.fromarray(holes())
    exif.update({271: "Maker", 274: orientation})
    mask.getexif()[274] = orientation
    ImageOps.exif_transpose(mask).save("mask.png")
    options = {"exif": exif.tobytes(), "icc_profile": PROFILE, "xmp": b"<x>words</x>"}
    save(Path("a.avif"), damaged(smooth(channels)), quality=95, **options)
    assert ("encoded again" in fill("a.avif", "mask.png", "--grow", 2, "-o", "b.avif")) == (channels > 0)
    with Image.open("b.avif") as new:
        assert dict(new.getexif()).items() >= {(271, "Maker")}
        assert new.getexif().get(274, 1) == orientation
        assert (new.info["icc_profile"], new.info["xmp"]) == (PROFILE, b"<x>words</x>")
        assert np.abs(np.array(new, int) - smooth(channels)).max() < 10


@pytest.mark.parametrize(("bits", "channels"), [(10, 3), (12, 4), (10, 2)])
def test_depth_and_an_hdr_colour_space_are_kept(fill, bits, channels):
    truth = smooth(channels, np.uint16, white=2**bits - 1)
    options = {
        "bitspersample": bits,
        "pixelformat": imagecodecs.AVIF.PIXEL_FORMAT.YUV420,
        "primaries": 9,
        "transfer": 16,
        "matrix": 9,
    }
    Path("a.avif").write_bytes(imagecodecs.avif_encode(damaged(truth), 95, speed=9, **options))
    fill("a.avif", "mask.png", "--grow", 2, "-o", "b.avif")
    assert np.abs(decoded("b.avif").astype(int) - truth).max() < 0.04 * 2**bits
    assert b"colrnclx\0\x09\0\x10\0\x09" in Path("b.avif").read_bytes()


def test_a_lossless_file_stays_lossless(fill):
    Path("a.avif").write_bytes(imagecodecs.avif_encode(damaged(smooth()), 100, speed=9))
    assert not fill("a.avif", "mask.png", "-o", "b.avif")
    assert_repaired(decoded("b.avif"), smooth())


def test_sixteen_bits_become_ten_and_keep_their_profile(fill):
    truth = smooth(0, np.uint16)
    save(Path("a.png"), damaged(truth), icc_profile=PROFILE)
    assert "16 bits become 10" in fill("a.png", "mask.png", "-o", "b.avif")
    assert np.abs(decoded("b.avif") / 1023 - truth / 65535).max() < 0.01
    with Image.open("b.avif") as new:
        assert new.info["icc_profile"] == PROFILE


def box(name, body):
    return struct.pack(">I", 8 + len(body)) + name + body


# 40 x 30 pixels, whose centre lies 5 to the right of the picture's and 2.5 below it.
CROP = struct.pack(">8i", 40, 1, 30, 1, 5, 1, 5, 2)
SHOWN = np.s_[10:40, 20:60]


def write_cropped(pixels, quarter_turns):
    container = parse(imagecodecs.avif_encode(pixels, 100, speed=9))
    container.properties[container.primary] += [
        Property(b"pasp", struct.pack(">2I", 4, 3)),
        Property(b"clap", CROP, True),
        Property(b"irot", bytes([quarter_turns]), True),
    ]
    Path("a.avif").write_bytes(serialise(container))


@pytest.mark.parametrize(("quarter_turns", "channels"), [(0, 3), (1, 4)])
@pytest.mark.parametrize("is_mask_cropped", [True, False])
def test_a_crop_is_kept_and_a_mask_may_have_either_size(fill, quarter_turns, channels, is_mask_cropped):
    marks = np.zeros_like(holes())
    marks[15:19, 25:32] = True
    write_cropped(damaged(smooth(channels), marks), quarter_turns)
    save(Path("mask.png"), np.rot90(marks[SHOWN] if is_mask_cropped else marks, quarter_turns))
    assert not fill("a.avif", "mask.png", "-o", "b.avif")
    assert_repaired(decoded("b.avif"), smooth(channels), marks)
    for kept in (
        box(b"clap", CROP),
        box(b"pasp", struct.pack(">2I", 4, 3)),
        box(b"irot", bytes([quarter_turns])),
    ):
        assert kept in Path("b.avif").read_bytes()
    assert "pixels outside its crop" in fill("a.avif", "mask.png", "-o", "b.png")
    np.testing.assert_array_equal(load("b.png"), np.rot90(decoded("b.avif")[SHOWN], quarter_turns))


@pytest.mark.parametrize("orientation", range(1, 9))
def test_a_conversion_is_turned_as_libavif_says(fill, orientation):
    exif = Image.Exif()
    exif[274] = orientation
    save(Path("a.avif"), smooth(), exif=exif.tobytes(), speed=10)
    fill("a.avif", "--color", "ff00ff", "-o", "b.png")
    with Image.open("a.avif") as old:
        assert np.abs(load("b.png") - np.array(ImageOps.exif_transpose(old), int)).max() < 3


def test_the_file_is_the_same_for_any_number_of_workers(fill):
    save(Path("a.avif"), data.coffee()[:270, :420], speed=10)
    for workers in (1, 2, 5):
        fill("a.avif", "mask.png", "--workers", workers, "-o", f"{workers}.avif")
    assert Path("1.avif").read_bytes() == Path("2.avif").read_bytes() == Path("5.avif").read_bytes()


def test_an_older_imagecodecs_reads_avif_and_names_the_version_that_writes_it(fill, monkeypatch):
    Path("a.avif").write_bytes(imagecodecs.avif_encode(smooth(), 100, speed=10))
    monkeypatch.setattr(imagecodecs, "__version__", "2025.8.2")
    fill("a.avif", "mask.png", "-o", "b.png")
    said = fill("a.avif", "mask.png", "-o", "b.avif", status=1)
    assert 'run `pip install "imagecodecs>=2025.11.11"`' in said and "damaged" not in said


@pytest.mark.parametrize(("groups", "named"), [([], "further pictures"), ([b"ster"], "stereo pair")])
def test_a_second_picture_is_named_as_it_is_dropped(fill, groups, named):
    container = parse(imagecodecs.avif_encode(smooth(), 100, speed=10))
    container.items[2], container.properties[2] = container.items[1], container.properties[1]
    container.groups = [EntityGroup(name, 3, [1, 2]) for name in groups]
    Path("a.avif").write_bytes(serialise(container))
    assert named in fill("a.avif", "mask.png", "-o", "b.avif")
