import cv2
import imagecodecs
import numpy as np
import pytest
from PIL import Image

from fastinpaint._files.jpeg import huffman, markers
from fastinpaint._files.jpeg.markers import join
from fastinpaint._files.problems import FileProblem
from tests.pictures import SHAPE, holes, load, noise, read, repaint, save, smooth

SAMPLINGS = {
    name: getattr(cv2, f"IMWRITE_JPEG_SAMPLING_FACTOR_{name}") for name in ("444", "422", "420", "440", "411")
}
NO_CHANGE = np.zeros(SHAPE, bool)


def opencv_save(path, picture, sampling="420", progressive=0, restart=0, quality=90):
    flags = [cv2.IMWRITE_JPEG_SAMPLING_FACTOR, SAMPLINGS[sampling], cv2.IMWRITE_JPEG_PROGRESSIVE, progressive]
    flags += [cv2.IMWRITE_JPEG_RST_INTERVAL, restart, cv2.IMWRITE_JPEG_QUALITY, quality]
    path.write_bytes(cv2.imencode(".jpg", picture, flags)[1])
    return path


def assert_only_blocks_change(path, within=4):
    """With a hole of whole MCUs, which become flat."""
    mask = NO_CHANGE.copy()
    mask[:32, :32] = True
    output, expected = repaint(path, mask)
    before, after = np.atleast_3d(load(path)), np.atleast_3d(load(output))
    mask[:33, :33] = True  # a decoder smooths chroma into the next pixel
    np.testing.assert_array_equal(after[~mask], before[~mask])
    assert np.abs(after[:30, :30] - expected[:30, :30].astype(int)).max() <= within
    with Image.open(path) as old, Image.open(output) as new:
        assert (new.quantization, new.layer, new.applist, new.info) == (
            old.quantization,
            old.layer,
            old.applist,
            old.info,
        )


@pytest.mark.parametrize("restart", [0, 3])
@pytest.mark.parametrize("progressive", [0, 1])
@pytest.mark.parametrize("sampling", SAMPLINGS)
def test_only_the_blocks_with_holes_change(tmp_path, sampling, progressive, restart):
    assert_only_blocks_change(opencv_save(tmp_path / "a.jpg", noise(), sampling, progressive, restart))


@pytest.mark.parametrize("progressive", [0, 1])
@pytest.mark.parametrize("quality", [1, 50, 100])
@pytest.mark.parametrize("picture", [noise(), smooth(), noise(0, white=1) * 255, np.zeros(SHAPE, np.uint8)])
def test_coefficients_survive_unpacking_and_packing(tmp_path, picture, quality, progressive):
    path = opencv_save(tmp_path / "a.jpg", picture, progressive=progressive, quality=quality)
    np.testing.assert_array_equal(load(repaint(path, NO_CHANGE)[0]), load(path))


@pytest.mark.parametrize("sampling", SAMPLINGS)
def test_new_blocks_are_as_true_as_libjpegs_own(tmp_path, sampling):
    picture = cv2.GaussianBlur(noise(), (0, 0), 1)
    path = opencv_save(tmp_path / "a.jpg", picture, sampling)
    output, expected = repaint(path, holes() | (noise(0) < 20))
    theirs = opencv_save(tmp_path / "b.jpg", expected[..., ::-1], sampling)
    ours_error, their_error = (np.std(load(each) - expected.astype(int)) for each in (output, theirs))
    assert ours_error < 1.05 * their_error


@pytest.mark.parametrize(("mode", "options"), [("L", {}), ("CMYK", {}), ("RGB", {"keep_rgb": True})])
def test_each_colour_space_is_kept_with_its_metadata(tmp_path, mode, options):
    exif = Image.Exif()
    exif[271] = "Maker"
    extras = {"exif": exif, "xmp": b"<x/>", "icc_profile": bytes(70_000), "comment": "hi", "dpi": (300, 300)}
    Image.frombytes(mode, SHAPE[::-1], noise(len(mode)).tobytes()).save(
        tmp_path / "a.jpg", **extras, **options
    )
    np.testing.assert_array_equal(read(tmp_path / "a.jpg").pixels, np.atleast_3d(load(tmp_path / "a.jpg")))
    assert_only_blocks_change(tmp_path / "a.jpg")


def test_ycck_is_kept(tmp_path):
    (tmp_path / "a.jpg").write_bytes(
        imagecodecs.jpeg8_encode(noise(4), 90, colorspace="CMYK", outcolorspace="YCCK")
    )
    assert markers.parse((tmp_path / "a.jpg").read_bytes()).colour_space == "YCCK"
    assert_only_blocks_change(tmp_path / "a.jpg")


def test_twelve_bits_are_kept(tmp_path):
    (tmp_path / "a.jpg").write_bytes(
        imagecodecs.jpeg8_encode(smooth(3, np.uint16, white=4095), 95, bitspersample=12)
    )
    output, expected = repaint(tmp_path / "a.jpg", ~NO_CHANGE)
    assert expected.max() > 2000
    assert np.abs(imagecodecs.jpeg8_decode(output.read_bytes()) - expected.astype(int)).max() <= 2


def test_a_webcam_frame_with_no_huffman_tables_is_read(tmp_path):
    path = opencv_save(tmp_path / "a.jpg", noise())
    expected = load(path)
    path.write_bytes(join([s for s in markers.parse(path.read_bytes()).segments if s.marker != markers.DHT]))
    np.testing.assert_array_equal(load(repaint(path, NO_CHANGE)[0]), expected)


@pytest.mark.parametrize("ending", [b"", b"junk\xff\xff\xd9", b"\xff\xd9 a video \xff\xda"])
def test_an_untidy_ending_is_accepted(tmp_path, ending):
    path = opencv_save(tmp_path / "a.jpg", noise())
    expected = load(path)
    path.write_bytes(path.read_bytes()[:-2] + ending)
    output, _ = repaint(path, NO_CHANGE)
    np.testing.assert_array_equal(load(output), expected)
    assert output.read_bytes().endswith(b"\xff\xd9")


def test_further_pictures_are_still_found(tmp_path):
    path = save(
        tmp_path / "a.jpg", noise(), format="MPO", save_all=True, append_images=[Image.fromarray(smooth())]
    )
    with Image.open(path) as old, Image.open(repaint(path)[0]) as new:
        old.seek(1)
        new.seek(1)
        assert new.tobytes() == old.tobytes()


@pytest.mark.parametrize("progressive", [0, 1])
def test_a_lost_stretch_is_not_painted_grey(tmp_path, progressive):
    path = opencv_save(tmp_path / "a.jpg", noise(), progressive=progressive)
    path.write_bytes(path.read_bytes()[:-200] + b"\xff\xd9")
    with pytest.raises(FileProblem, match="truncated or damaged"):
        read(path)


def test_huffman_codes_stay_short_and_spare_the_code_of_ones():
    frequencies = np.zeros(256, int)
    frequencies[:40] = 2 ** np.arange(40)
    codes = [
        (s, c >> 8, c & 255) for s, c in enumerate(huffman.encoder(huffman.best_table(frequencies))) if c
    ]
    assert sorted(symbol for symbol, _, _ in codes) == list(range(40))
    assert all(length <= 16 and code < 2**length - 1 for _, code, length in codes)
