from pathlib import Path

import imagecodecs
import numpy as np
import pytest
from PIL import Image, ImageCms, ImageOps

from tests.pictures import assert_repaired, damaged, holes, save, smooth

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
    options = {"bitspersample": bits, "pixelformat": "420", "primaries": 9, "transfer": 16, "matrix": 9}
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
