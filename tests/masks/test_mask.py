import numpy as np
import pytest
import tifffile
from PIL import Image, ImageOps

from fastinpaint._files.options import OpenOptions
from fastinpaint._masks.mask import PLANS_KEPT, HeldMask
from fastinpaint._masks.options import HoleOptions
from tests.pictures import SHAPE, assert_repaired, damaged, holes, load, run, save, smooth

UNDO = {2: "FLIP_LEFT_RIGHT", 3: "ROTATE_180", 4: "FLIP_TOP_BOTTOM", 5: "TRANSPOSE", 6: "ROTATE_90"}
UNDO |= {7: "TRANSVERSE", 8: "ROTATE_270"}


def save_turned(path, shown, orientation):
    image, exif = Image.fromarray(shown), Image.Exif()
    exif[274] = orientation
    image = image.transpose(Image.Transpose[UNDO[orientation]]) if orientation > 1 else image
    image.save(
        path,
        exif=exif,
        lossless=True,
        **({"quality": 100, "subsampling": 0} if path.suffix == ".jpg" else {}),
    )
    return path


def viewed(path):
    with path.open("rb") as file:
        return np.array(ImageOps.exif_transpose(Image.open(file))).astype(int)


@pytest.mark.parametrize("orientation", range(1, 9))
@pytest.mark.parametrize(
    "names", ["a.jpg b.jpg", "a.png b.png", "a.tif b.tif", "a.webp b.webp", "a.jpg b.bmp", "a.jpg b.tif"]
)
def test_a_mask_applies_to_the_picture_as_shown(tmp_path, names, orientation):
    source, output = (tmp_path / name for name in names.split())
    save_turned(source, damaged(smooth()), orientation)
    run("fill", source, save(tmp_path / "m.png", holes()), "-o", output)
    assert np.abs(viewed(output) - smooth()).max() <= 6


def test_a_masks_own_orientation_counts(tmp_path):
    mask = save_turned(tmp_path / "m.png", holes(), 8)
    run("fill", save_turned(tmp_path / "a.png", damaged(smooth()), 6), mask, "-o", tmp_path / "b.png")
    assert np.abs(viewed(tmp_path / "b.png") - smooth()).max() <= 3


@pytest.mark.parametrize(
    ("shape", "words"),
    [
        ((30, 40), "40 x 30: give a mask"),
        (SHAPE[::-1], "45 x 70: turn the"),
        ((140, 90), "90 x 140: turn the"),
        ((44, 69), "69 x 44: give"),
        ((92, 140), "140 x 92: give"),
        ((1, 1), "1 x 1: give"),
    ],
)
def test_another_size_is_an_error_with_both_sizes(tmp_path, shape, words):
    files = save(tmp_path / "a.png", smooth()), save(tmp_path / "m.png", np.eye(*shape, 1, bool))
    message = run("fill", *files, "-o", tmp_path / "b.png", status=1).stderr
    assert "70 x 45" in message and words in message


def test_a_mask_that_covers_most_or_all_names_invert(tmp_path):
    command = (
        "fill",
        save(tmp_path / "a.png", damaged(smooth())),
        tmp_path / "m.png",
        "-o",
        tmp_path / "b.png",
    )
    save(tmp_path / "m.png", ~holes())
    assert "covers 97% of the picture: if its holes are the black part, add --invert" in run(*command).stderr
    assert "Warning" not in run(*command, "--invert").stderr
    assert_repaired(load(tmp_path / "b.png"), smooth())
    save(tmp_path / "m.png", np.ones(SHAPE, bool))
    assert "--invert" in run(*command, status=1).stderr


def write_pages(path, pages):
    with tifffile.TiffWriter(path) as file:
        for page in pages:
            file.write(page, metadata=None)
    return path


def test_one_mask_serves_each_page_of_its_size(tmp_path):
    other = damaged(smooth(shape=(30, 40)))
    source = write_pages(tmp_path / "a.tif", [damaged(smooth()), other, damaged(smooth(0, np.uint16))])
    result = run("fill", source, save(tmp_path / "m.png", holes()), "-o", tmp_path / "b.tif")
    assert "page 2 is not the size of the mask" in result.stderr
    first, second, third = (tifffile.imread(tmp_path / "b.tif", key=index) for index in range(3))
    assert_repaired(first, smooth())
    np.testing.assert_array_equal(second, other)
    assert_repaired(third, smooth(0, np.uint16), within=600)


def test_a_mask_may_have_a_page_for_each_page(tmp_path):
    masks = [holes(), holes()[::-1]]
    command = "fill", tmp_path / "a.tif", tmp_path / "m.tif", "-o", tmp_path / "b.tif"
    write_pages(tmp_path / "a.tif", [damaged(smooth(), mask) for mask in masks])
    write_pages(tmp_path / "m.tif", [mask.astype(np.uint8) for mask in masks])
    run(*command)
    for page, mask in zip(tifffile.imread(tmp_path / "b.tif"), masks, strict=True):
        assert_repaired(page, smooth(), mask)
    write_pages(tmp_path / "a.tif", [smooth()] * 3)
    assert "has 2 pages and the picture has 3" in run(*command, status=1).stderr


def test_a_mask_with_a_thin_border_is_not_taken_for_a_scaled_one(tmp_path):
    picture = save(tmp_path / "a.png", np.zeros((400, 400), np.uint8))
    mask = save(tmp_path / "m.png", np.eye(406, dtype=bool))
    assert (
        "give a mask of the same size"
        in run("fill", picture, mask, "-o", tmp_path / "b.png", status=1).stderr
    )


def test_a_mask_keeps_the_plans_of_only_the_last_few_sizes():
    mask, made = HeldMask(holes(), HoleOptions(), OpenOptions()), []
    for key in [*range(PLANS_KEPT), 0, PLANS_KEPT, 0, 1]:
        mask.planned(key, lambda key=key: made.append(key) or "plans")
    assert made == [*range(PLANS_KEPT), PLANS_KEPT, 1]
