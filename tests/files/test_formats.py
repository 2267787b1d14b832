import struct
import sys
import zlib

import numpy as np
import pytest
import tifffile
from PIL import Image

from fastinpaint._files.convert import convert
from fastinpaint._files.formats import FORMATS, open_image
from fastinpaint._files.image_file import Metadata
from fastinpaint._files.page import Page
from fastinpaint._files.problems import FileProblem
from tests.pictures import SHAPE, holes, noise, read, run, save

pytestmark = pytest.mark.filterwarnings("ignore::astropy.utils.exceptions.AstropyWarning")


def sample(folder, name):
    path = folder / f"sample.{name}"
    if name in ("png", "jpeg", "tiff", "webp", "bmp", "avif", "gif"):
        return save(path, noise())
    page, metadata, _ = convert(Page.guess(noise()), Metadata(), FORMATS[name])
    with path.open("w+b") as file:
        FORMATS[name].codec.create(file, page, metadata)
    return path


@pytest.mark.parametrize("name", FORMATS)
def test_the_format_comes_from_the_content(tmp_path, name):
    with open_image(sample(tmp_path, name).rename(tmp_path / "żółw [1] 写真.JPG")) as image:
        assert image.format is FORMATS[name]
        assert image.read().shape == SHAPE


@pytest.mark.parametrize("name", FORMATS)
def test_a_file_cut_anywhere_is_called_truncated(tmp_path, name):
    path = sample(tmp_path, name)
    data = path.read_bytes()
    for length in (20, 40, 100, 200, len(data) // 2, len(data.rstrip(b"\0")) - 20):
        path.write_bytes(data[:length])
        with pytest.raises(FileProblem, match=r"sample.*(truncated|header is damaged)") as caught:
            read(path)
        assert (
            length < (3000 if name in ("gif", "openexr", "fits") else 200)
            or "truncated" in caught.value.cause
        )


@pytest.mark.parametrize("name", FORMATS)
def test_random_damage_gives_a_picture_or_one_line(tmp_path, name):
    path = sample(tmp_path, name)
    original, rng = path.read_bytes(), np.random.default_rng(0)
    causes = []
    for _ in range(100):
        data = np.frombuffer(original, np.uint8).copy()
        data[rng.integers(0, 700, 3)] = rng.integers(0, 256, 3)
        path.write_bytes(data)
        try:
            with open_image(path, max_pixels=10**6) as image:
                assert image.read().pixels.ndim == 3
        except FileProblem as problem:
            causes.append(problem.cause)
    assert causes
    assert not any("\n" in cause for cause in causes)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (b"BMW parts list, 1998", "not an image"),
        (b"<!DOCTYPE html>", "web page"),
        (b"%PDF-1.7", "a PDF"),
    ],
)
def test_other_content_is_named(tmp_path, content, cause):
    (tmp_path / "a.png").write_bytes(content)
    with pytest.raises(FileProblem, match=f"a.png: .*{cause}"):
        open_image(tmp_path / "a.png")


def claim(path, name, side):
    data = bytearray(path.read_bytes())
    if name == "png":
        struct.pack_into(">II", data, 16, side, side)
        struct.pack_into(">I", data, 29, zlib.crc32(data[12:29]))
    elif name == "jpeg":
        struct.pack_into(">HH", data, data.index(b"\xff\xc0") + 5, side, side)
    elif name == "bmp":
        struct.pack_into("<ii", data, 18, side, side)
    elif name == "npy":
        data = data.replace(b"(45, 70, 3), }      ", f"({side}, {side}, 3), }}".encode())
    path.write_bytes(data)
    if name == "tiff":
        with tifffile.TiffFile(path, mode="r+") as file:
            for code in (256, 257):
                file.pages[0].tags[code].overwrite(side)
    return path


@pytest.mark.parametrize("name", ["png", "jpeg", "bmp", "tiff", "npy"])
def test_the_limit_on_pixels_is_checked_on_the_header(tmp_path, name):
    with pytest.raises(FileProblem, match="60000 x 60000 pixels.*--max-pixels 3600000000"):
        open_image(claim(sample(tmp_path, name), name, 60000))
    open_image(tmp_path / f"sample.{name}", max_pixels=3600000000).close()
    with pytest.raises(FileProblem):  # under the limit, the missing data gives it away
        read(claim(sample(tmp_path, name), name, 10000))


@pytest.mark.parametrize("name", ["png", "webp", "gif", "avif"])
def test_an_animation_is_not_cut_to_one_frame(tmp_path, name):
    path = save(
        tmp_path / f"a.{name}", noise(), save_all=True, append_images=[Image.fromarray(noise(seed=1))]
    )
    with pytest.raises(FileProblem, match="animated"):
        open_image(path)


@pytest.mark.parametrize("name", FORMATS)
def test_every_format_heeds_the_limit_and_can_be_a_mask_and_be_enlarged(tmp_path, name):
    mask, large = (tmp_path / f"{stem}{FORMATS[name].suffixes[0]}" for stem in ("mask", "large"))
    source = save(tmp_path / "a.png", holes() * np.uint8(255))
    run("fill", source, "--color", "ff0000", "-o", mask)
    assert f"Filled {holes().sum()} pixels" in run("fill", source, mask, "-o", tmp_path / "b.png").stdout
    run("upscale", mask, "--factor", 2, "-o", large)
    assert read(large).shape == (90, 140)
    with pytest.raises(FileProblem, match="--max-pixels"):
        open_image(mask, max_pixels=3000)


@pytest.mark.parametrize("name", [name for name, kind in FORMATS.items() if kind.needs and kind.needs.extra])
def test_a_missing_extra_is_named_with_its_format(tmp_path, monkeypatch, name):
    path, kind = sample(tmp_path, name), FORMATS[name]
    monkeypatch.setitem(sys.modules, kind.needs.module, None)
    with pytest.raises(FileProblem, match=f"{kind.name} needs .* `pip install {kind.needs.package}`"):
        open_image(path)


@pytest.mark.parametrize("name", [name for name, kind in FORMATS.items() if kind.needs])
def test_a_library_that_is_too_old_is_named_with_the_version_that_will_do(tmp_path, monkeypatch, name):
    path, needs = sample(tmp_path, name), FORMATS[name].needs
    monkeypatch.setattr(f"{needs.module}.__version__", "0.99.1rc2")
    with pytest.raises(
        FileProblem, match=f'0.99.1rc2 is installed: run `pip install "{needs.package}>='
    ) as caught:
        open_image(path)
    assert f"needs {needs.package} {needs.least} or later" in caught.value.cause
    assert "damaged" not in caught.value.cause
    monkeypatch.setattr(f"{needs.module}.__version__", "10000.0")
    open_image(path).close()


def test_an_import_error_is_not_called_damage(tmp_path, monkeypatch):
    path = sample(tmp_path, "gif")
    monkeypatch.setitem(sys.modules, "fastinpaint._files.library.gif", None)
    with pytest.raises(FileProblem, match="missing or too old") as caught:
        open_image(path)
    assert "damaged" not in caught.value.cause
