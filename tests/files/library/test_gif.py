from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from tests.pictures import assert_repaired, damaged, gdal_load, holes, noise, save, smooth


def test_the_palette_the_indices_the_transparency_and_the_comment_are_kept(fill):
    image = Image.fromarray(damaged(smooth())).quantize(200)
    image.putpalette([*image.getpalette()[:600], 255, 0, 255])
    image.paste(200, (30, 0, 70, 20))  # up to the hole's rim
    image.save("a.gif", transparency=200, comment=b"a banner", optimize=False)
    assert not fill("a.gif", "mask.png", "-o", "b.gif")
    np.testing.assert_array_equal(gdal_load("b.gif")[~holes()], gdal_load("a.gif")[~holes()])
    with Image.open("a.gif") as old, Image.open("b.gif") as new:
        assert new.getpalette() == old.getpalette()
        assert (new.info["transparency"], new.info["comment"]) == (200, b"a banner")
        result = np.array(new.convert("RGBA"))
    assert np.abs(result[..., :3].astype(int) - smooth())[holes() & (result[..., 3] > 0)].max() < 8


def test_a_picture_on_a_larger_canvas_is_named(fill):
    data = save(Path("a.gif"), smooth(shape=(40, 60))).read_bytes()
    Path("a.gif").write_bytes(data[:6] + np.array(holes().shape[::-1], "<u2").tobytes() + data[10:])
    assert "only part of its canvas" in fill("a.gif", "mask.png", "-o", "b.gif")


def test_a_ramp_of_greys_stays_grey(fill):
    save(Path("a.gif"), damaged(smooth(0)), optimize=False)
    fill("a.gif", "mask.png", "-o", "b.gif")
    with Image.open("b.gif") as new:
        assert_repaired(np.array(new.convert("L")), smooth(0))


@pytest.mark.parametrize("colours", [255, 3000])
def test_a_new_gif_keeps_as_many_colours_as_fit_and_says_if_it_cannot(fill, colours):
    picture = noise(4, shape=(1, colours))[0][np.arange(45 * 70).reshape(45, 70) % colours]
    picture[..., 3] = 255
    picture[40:, :9] = 0
    save(Path("a.png"), picture)
    assert ("beyond 256" in fill("a.png", "--color", "010203", "-o", "b.gif")) == (colours > 256)
    with Image.open("b.gif") as new:
        result = np.array(new.convert("RGBA"))
    np.testing.assert_array_equal(result[..., 3], picture[..., 3])
    assert np.abs(result.astype(int) - picture).mean() <= (12 if colours > 256 else 0)
