from pathlib import Path

import numpy as np
import OpenEXR
import pytest

from tests.pictures import assert_repaired, damaged, holes, load, noise, save, smooth


def channels_of(name, part=0):
    file = OpenEXR.File(name, separate_channels=True)
    return {name: each.pixels for name, each in file.channels(part).items()}


def test_every_part_and_layer_is_filled_in_its_own_type_but_for_object_numbers(fill):
    light = 40 * smooth(0, np.float32)
    layers = {f"View.Combined.{name}": (light + k).astype(np.float16) for k, name in enumerate("RGB")}
    truths = [layers | {"View.Depth.Z": light * 1e5}, {"Y": light}]
    numbers = {"id": noise(0, np.uint32), "CryptoObject00.r": noise(0, np.float32)}
    window = (np.int32([-5, 10]), np.int32([64, 54]))
    header = {
        "comments": "shot 12",
        "compression": OpenEXR.PIZ_COMPRESSION,
        "dataWindow": window,
        "displayWindow": window,
    }
    parts = [
        OpenEXR.Part(
            dict(header), {name: damaged(each) for name, each in truth.items()} | numbers, f"part {k}"
        )
        for k, truth in enumerate(truths)
    ]
    OpenEXR.File(parts).write("a.exr")
    assert "CryptoObject00.r, id" in fill("a.exr", "mask.png", "-o", "b.exr")
    for k, truth in enumerate(truths):
        result = channels_of("b.exr", k)
        for name, each in truth.items():
            assert_repaired(result[name], each, within=0.01 * float(each.max()))
        for name, each in numbers.items():
            np.testing.assert_array_equal(result[name], each, strict=True)
        old, new = (OpenEXR.File(name).header(k) for name in ("a.exr", "b.exr"))
        assert repr(new) == repr(old)


def test_the_preview_goes_and_the_tiles_stay(fill):
    tiles = OpenEXR.TileDescription()
    tiles.xSize = tiles.ySize = 16
    header = {"type": OpenEXR.tiledimage, "tiles": tiles, "preview": OpenEXR.PreviewImage(8, 8)}
    OpenEXR.File(header, {"RGB": damaged(smooth(3, np.float32), value=np.nan)}).write("a.exr")
    assert not fill("a.exr", "-o", "b.exr")
    result = OpenEXR.File("b.exr")
    assert ("preview" in result.header(), result.header()["tiles"].xSize) == (False, 16)
    assert_repaired(result.channels()["RGB"].pixels, smooth(3, np.float32), within=0.01)


@pytest.mark.parametrize(("compression", "is_lossy"), [("DWAA", True), ("B44", True), ("PXR24", False)])
def test_a_lossy_compression_says_that_it_was_used_again(fill, compression, is_lossy):
    header = {"compression": getattr(OpenEXR, f"{compression}_COMPRESSION")}
    OpenEXR.File(header, {"RGB": damaged(smooth(3, np.float16))}).write("a.exr")
    assert ("encoded again" in fill("a.exr", "mask.png", "-o", "b.exr")) == is_lossy


def test_colour_is_premultiplied_on_the_way_in_and_straight_on_the_way_out(fill):
    save(Path("a.png"), picture := np.full((*holes().shape, 4), (255, 102, 0, 51), np.uint8))
    assert "0 to 255 becomes 0 to 1" in fill("a.png", "mask.png", "-o", "b.exr")
    result = channels_of("b.exr")
    np.testing.assert_allclose(
        [result[name][0, 0] for name in "RGBA"], [0.2, 0.2 * 0.132868, 0, 0.2], atol=1e-6
    )
    fill("b.exr", "mask.png", "-o", "c.webp")
    np.testing.assert_array_equal(load("c.webp"), picture)


def test_text_that_is_not_utf_8_keeps_its_bytes(fill):
    header = {"owner": "Muller", "Stuck": "aQ", "comments": "déjà vu", "views": ["links", "Grun"]}
    channels = {"Y": damaged(smooth(0, np.float32)), "Hohe": smooth(0, np.float32)}
    OpenEXR.File([OpenEXR.Part(dict(header), dict(channels), name) for name in ("one", "two")]).write("a.exr")
    data = Path("a.exr").read_bytes()
    words = {"Muller": "Müller", "Stuck": "Stück", "Grun": "Grün", "Hohe": "Höhe"}
    for plain, word in words.items():
        data = data.replace(plain.encode(), word.encode("latin-1"))
    Path("a.exr").write_bytes(data)
    assert not fill("a.exr", "mask.png", "-o", "b.exr")
    result = Path("b.exr").read_bytes()
    for plain, word in words.items():
        assert result.count(word.encode("latin-1")) == 2
        result = result.replace(word.encode("latin-1"), plain.encode())
    Path("b.exr").write_bytes(result)
    assert header.items() <= OpenEXR.File("b.exr").header(1).items()
    assert_repaired(channels_of("b.exr", 1)["Y"], smooth(0, np.float32), within=0.01)
