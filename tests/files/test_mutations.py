"""Damaged files are filled or refused: nothing crashes, hangs or reads outside an array.

The kernels check their bounds only if told so before they are imported, so this runs as a process of its own.
For a longer search: NUMBA_BOUNDSCHECK=1 python -m tests.files.test_mutations FOLDER FORMAT COUNT
"""

import faulthandler
import io
import json
import os
import shutil
import struct
import sys
import warnings
import zlib
from collections import Counter
from contextlib import suppress
from functools import partial
from pathlib import Path
from unittest import mock

import numpy as np
import png
import pytest
import tifffile
from click.testing import CliRunner
from PIL import Image

from fastinpaint._cli import main
from fastinpaint._files.jpeg import indexing
from fastinpaint._files.tiff.coding import lzw
from tests.pictures import damaged, noise, smooth
from tests.processes import python

COUNT = 60  # mutations of each file
HANG_SECONDS = 300  # the first case compiles
KERNEL_FAULT = "index is out of bounds"  # Numba's words, which the command reports as it does any error
PICTURE = damaged(smooth() + noise(white=40))
EDGES = [0, 1, 2, 0x0F, 0x10, 0x7F, 0x80, 0xF0, 0xFE, 0xFF]


def by_pillow(kind, mode="RGB", **options):
    exif, file = Image.Exif(), io.BytesIO()
    exif[0x010F] = "A maker"
    exif.get_ifd(0x8769)[0x9003] = "2020:01:02 03:04:05"
    Image.fromarray(PICTURE).convert(mode).save(file, kind, exif=exif, dpi=(300, 300), **options)
    return file.getvalue()


def by_tifffile(picture=PICTURE, overview=False, bigtiff=False, byteorder="<", **options):
    file = io.BytesIO()
    with tifffile.TiffWriter(file, bigtiff=bigtiff, byteorder=byteorder) as tiff:
        tiff.write(picture, photometric="rgb", **options)
        if overview:
            tiff.write(picture[::2, ::2], photometric="rgb", subfiletype=1, **options)
    return file.getvalue()


def interlaced_png():
    """Pillow writes none."""
    file, (height, width, _) = io.BytesIO(), PICTURE.shape
    rows = (PICTURE * np.uint16(257)).reshape(height, -1).tolist()
    png.Writer(width, height, greyscale=False, bitdepth=16, interlace=True).write(file, rows)
    return file.getvalue()


def run_length_bmp():
    """Pillow writes none. Each pixel is a run of one."""
    plain = bytearray(by_pillow("BMP", "L"))
    (start,), rows = struct.unpack_from("<I", plain, 10), PICTURE[::-1, :, 0]
    runs = b"".join(np.dstack([np.ones_like(row), row]).tobytes() + b"\0\0" for row in rows) + b"\0\1"
    struct.pack_into("<II", plain, 30, 1, len(runs))
    return bytes(plain[:start]) + runs


ORIGINALS = {
    "jpg": [
        partial(by_pillow, "JPEG"),
        partial(by_pillow, "JPEG", progressive=True),
        partial(by_pillow, "JPEG", subsampling="4:2:2", restart_marker_blocks=2, optimize=True),
        partial(by_pillow, "JPEG", "L", progressive=True, restart_marker_rows=1, quality=100),
        partial(by_pillow, "JPEG", "CMYK", subsampling="4:2:0", optimize=True),
        partial(by_pillow, "MPO", save_all=True, append_images=[Image.fromarray(PICTURE[::4, ::4])]),
    ],
    "tif": [
        partial(by_tifffile, rowsperstrip=8, compression="lzw", predictor=True),
        partial(by_tifffile, tile=(32, 32), compression="zlib", overview=True, bigtiff=True),
        partial(by_tifffile, tile=(32, 32), compression="jpeg"),
        partial(by_tifffile, np.moveaxis(PICTURE, 2, 0) * np.uint16(257), planarconfig=2, byteorder=">"),
        partial(by_tifffile, PICTURE * np.uint16(257), compression="lzw"),  # long enough to fill its table
    ],
    "png": [
        partial(by_pillow, "PNG", icc_profile=bytes(200)),
        partial(by_pillow, "PNG", "P", transparency=5),
        partial(by_pillow, "PNG", "LA"),
        interlaced_png,
    ],
    "bmp": [partial(by_pillow, "BMP", mode) for mode in ("RGB", "RGBA", "P", "1")] + [run_length_bmp],
}


def mutated(original, rng):
    data = bytearray(original)
    # Headers are few of the bytes and most of the logic: those at the start, and those of a JPEG's scans.
    scans = [at for at in range(len(data)) if data[at : at + 2] in (b"\xff\xda", b"\xff\xc4", b"\xff\xc0")]
    for _ in range(rng.integers(1, 4)):
        places = [rng.integers(len(data)), rng.integers(60), rng.integers(400)]
        places.append(rng.choice(scans or [0]) + rng.integers(24))
        at, length = int(rng.choice(places)) % len(data), int(rng.choice([1, 2, 4, 40]))
        match rng.integers(10):
            case 0:
                del data[at + 1 :]
            case 1:
                del data[at + 1 : at + 1 + length]
            case 2:
                data[at:at] = rng.bytes(length)
            case 3:
                data[at : at + length] = bytes([rng.choice(EDGES)]) * length
            case 4 | 5 | 6:
                data[at] = rng.choice(EDGES)
            case _:
                data[at] ^= 1 << int(rng.integers(8))
    return data


def mutated_within_a_chunk(original, rng):
    """A PNG's checksums stay right, or little damage would get past them."""
    chunks, file = list(png.Reader(bytes=original).chunks()), io.BytesIO()
    name, body = chunks[at := rng.integers(len(chunks) - 1)]
    is_packed = name == b"IDAT"
    body = mutated(zlib.decompress(body) if is_packed else body, rng)
    chunks[at] = name, zlib.compress(body) if is_packed else body
    png.write_chunks(file, chunks)
    return file.getvalue()


def outcome(source, output, holes=("--color", "000000")):
    """What the command makes of a file: "filled", "refused", or else what is wrong."""
    before = set(Path().iterdir())
    command = ["fill", source, *holes, "--max-pixels", "200000", "-o", output]
    result = CliRunner().invoke(main, command)
    made = set(Path().iterdir()) - before
    if not isinstance(result.exception, SystemExit | None) or KERNEL_FAULT in result.stderr:
        return f"{result.exception!r}: {result.stderr}"
    if result.exit_code == 0 and made == {Path(output)}:
        return "filled"
    last = result.stderr.strip().rpartition("\n")[2]
    if result.exit_code == 1 and not made and last.startswith("Error") and (source in last or output in last):
        return "refused"
    return f"status {result.exit_code}, leaving {made}: {result.stderr}"


def search(suffix, count):
    """How many files were filled and refused, and each fault. The file of a fault stays."""
    tally = Counter()
    Image.fromarray(~PICTURE.any(axis=2)).save("mask.png")
    for number, make in enumerate(ORIGINALS[suffix]):
        original = make()
        for seed in range(count + 1):  # 0 is the sound file
            mutate = mutated_within_a_chunk if suffix == "png" and seed % 4 else mutated
            # A conversion reads the metadata, and Zarr is always streamed.
            kind = "zarr" if suffix == "tif" and seed % 10 == 0 else "tif" if seed % 5 == 0 else suffix
            source, output = f"{number}-{seed}.{suffix}", f"out-{number}-{seed}.{kind}"
            Path(source).write_bytes(
                mutate(original, np.random.default_rng([number, seed])) if seed else original
            )
            faulthandler.dump_traceback_later(HANG_SECONDS, exit=True, file=sys.__stderr__)
            if suffix == "jpg" and seed % 3 == 1:  # With a mask, only a part of the picture is decoded.
                found = outcome(source, output, holes=["mask.png"])
            else:
                found = outcome(source, output)
            shutil.rmtree(output) if os.path.isdir(output) else Path(output).unlink(missing_ok=True)
            if found == "filled" or (found == "refused" and seed):
                os.remove(source)
                tally[found] += 1
            else:
                tally[f"{source}: {found}"] += 1
    return tally


@pytest.mark.slow
@pytest.mark.parametrize("suffix", ORIGINALS)
def test_a_damaged_file_is_filled_or_refused(suffix, tmp_path):
    printed = python("-m", "tests.files.test_mutations", tmp_path, suffix, COUNT, NUMBA_BOUNDSCHECK="1")
    tally = json.loads(printed)
    assert set(tally) == {"filled", "refused"}
    assert tally["filled"] > tally["refused"] / 20  # or the damage would reach little of the code


def assert_a_read_past_the_data_is_caught():
    """It happens in a routine, which is not compiled in Numba's usual way."""
    index_scan, caught = indexing.index_scan, []

    def with_no_data(coded, *rest):
        with pytest.raises(IndexError, match=KERNEL_FAULT):
            index_scan(coded._replace(data=coded.data[:0]), *rest)
        caught.append(True)
        return index_scan(coded, *rest)

    Path("sound.jpg").write_bytes(by_pillow("JPEG"))
    with mock.patch.object(indexing, "index_scan", with_no_data):
        assert outcome("sound.jpg", "out-sound.jpg") == "filled" and caught


def assert_lzw_stays_within_its_arrays(count):
    """Whole files seldom reach its limits: the longest strings, a table that is never cleared, and noise."""
    rng = np.random.default_rng(0)
    growing = [(256, 9), (0, 9), *((code, min((code + 1).bit_length(), 12)) for code in range(258, 4096))]
    bits = "".join(f"{code:0{width}b}" for code, width in [*growing, *[(4095, 12)] * 9])
    longest = np.packbits(np.array(list(bits), np.uint8)).tobytes()
    assert lzw.decode(longest, 7_400_000).size == 7_400_000
    texts = [rng.integers(0, levels, size, np.uint8) for levels in (1, 4, 256) for size in (1, 9, 30_000)]
    for stream in [longest, *map(lzw.encode, texts)]:
        for _ in range(count):
            with suppress(ValueError):
                lzw.decode(mutated(stream, rng), int(2 ** rng.uniform(0, 20)))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    os.chdir(sys.argv[1])
    assert_a_read_past_the_data_is_caught()
    if sys.argv[2] == "tif":
        assert_lzw_stays_within_its_arrays(int(sys.argv[3]))
    print(json.dumps(search(sys.argv[2], int(sys.argv[3])), indent=1))
