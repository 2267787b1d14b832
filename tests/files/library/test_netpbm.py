from pathlib import Path

import cv2
import numpy as np
import pytest

from tests.pictures import assert_repaired, damaged, holes, load, run, smooth


def opencv_load(name):
    pixels = cv2.imread(name, cv2.IMREAD_UNCHANGED)
    return pixels[..., ::-1] if pixels.ndim == 3 else pixels


@pytest.mark.parametrize("white", [100, 255, 1000, 4095, 65535])
@pytest.mark.parametrize("kind", [2, 3, 5, 6])
def test_the_header_and_the_samples_are_kept_at_any_maximum(fill, kind, white):
    truth = smooth(3 if kind % 3 == 0 else 0, np.uint16 if white > 255 else np.uint8, white=white)
    header, samples = b"P%d\n# a camera\n70 45\n%d\n" % (kind, white), damaged(truth).ravel()
    stored = samples.dtype.newbyteorder(">")
    body = " ".join(map(str, samples)).encode() if kind < 4 else samples.astype(stored).tobytes()
    Path("a.pnm").write_bytes(header + body)
    assert not fill("a.pnm", "mask.png", "-o", "b.pnm")
    before, _, body = Path("b.pnm").read_bytes().partition(header)
    result = np.array(body.split(), int) if kind < 4 else np.frombuffer(body, stored)
    assert not before
    assert_repaired(result.astype(truth.dtype).reshape(truth.shape), truth, within=2 + white / 100)


def test_an_odd_maximum_is_white_in_a_conversion_and_stays_in_an_enlargement(fill):
    Path("a.pgm").write_bytes(b"P5 2 2 1000\n" + np.array([0, 200, 1000, 1000], ">u2").tobytes())
    fill("a.pgm", "--nodata", 7, "-o", "b.png")
    assert load("b.png").ravel().tolist() == [0, 13107, 65535, 65535]
    run("upscale", "a.pgm", "--factor", 2, "-o", "b.pgm")
    assert Path("b.pgm").read_bytes().split()[:4] == [b"P5", b"4", b"4", b"1000"]
    assert load("b.pgm")[::2, ::2].ravel().tolist() == [0, 13107, 65535, 65535]


@pytest.mark.parametrize("binary", [0, 1])
def test_a_bitmap_stays_one(fill, binary):
    truth = np.full((45, 70), 255, np.uint8)
    truth[30:, 5:] = 0
    cv2.imwrite("a.pbm", damaged(truth), [cv2.IMWRITE_PXM_BINARY, binary])
    fill("a.pbm", "mask.png", "-o", "b.pbm")
    assert Path("b.pbm").read_bytes()[:2] == Path("a.pbm").read_bytes()[:2]
    np.testing.assert_array_equal(opencv_load("b.pbm"), truth)


@pytest.mark.parametrize("channels", [0, 3])
def test_a_pfm_is_filled_the_right_way_up(fill, channels):
    truth = 90 * smooth(channels, np.float32)
    cv2.imwrite("a.pfm", np.atleast_3d(damaged(truth))[..., ::-1])
    fill("a.pfm", "mask.png", "-o", "b.pfm")
    assert_repaired(opencv_load("b.pfm"), truth, within=0.5)
    np.save("c.npy", damaged(truth, value=np.nan))
    assert not fill("c.npy", "-o", "c.pfm")
    assert_repaired(opencv_load("c.pfm"), truth, within=0.5)


def test_a_big_endian_pfm_keeps_its_scale(fill):
    truth, header = smooth(0, np.float32), b"Pf\n70 45\n2.5\n"
    Path("a.pfm").write_bytes(header + damaged(truth, value=np.nan)[::-1].astype(">f4").tobytes())
    fill("a.pfm", "-o", "b.pfm")
    assert Path("b.pfm").read_bytes().startswith(header)
    assert_repaired(load("b.pfm"), truth, within=0.01)


def test_several_pictures_in_one_file_are_not_cut_to_one(fill):
    Path("a.pgm").write_bytes(2 * (b"P5 70 45 255\n" + holes().tobytes()))
    assert "animated" in fill("a.pgm", "mask.png", "-o", "b.pgm", status=1)
