"""A tile or a chunk may not unpack to far more than its file says it holds."""

import shutil
import struct
import tracemalloc
from pathlib import Path

import imagecodecs
import numcodecs
import numpy as np
import pytest
import tifffile
import zarr
from zarr.codecs import BloscCodec, GzipCodec, ZstdCodec

from tests.pictures import damaged, run, save

HOLE = np.zeros((32, 32), bool)
HOLE[10:14, 10:14] = True
FLAT, LARGE = np.full((32, 32, 3), 90, "u1"), np.zeros((1024, 1024, 3), "u1")


def fill(name, output, status=0):
    return run("fill", name, save(Path("mask.png"), HOLE), "-o", output, status=status).stderr


def save_tile(tile, compression):
    options = {"shape": FLAT.shape, "dtype": "u1", "tile": HOLE.shape, "photometric": "rgb"}
    tifffile.imwrite("in.tif", iter([bytes(tile)]), compression=compression, **options)


@pytest.mark.parametrize("output", ["out.tif", "out.zarr"])
@pytest.mark.parametrize("codec", ["webp", "png", "jpegxl", "jpegxr", "lerc"])
def test_a_tile_with_a_larger_picture_in_it_is_refused(codec, output):
    save_tile(getattr(imagecodecs, f"{codec}_encode")(LARGE[:256]), codec)
    assert "unpacks to more than" in fill("in.tif", output, 1)


def test_a_jpeg_2000_tile_is_refused_by_its_header():
    tile = bytes(imagecodecs.jpeg2k_encode(FLAT, codecformat=0))
    save_tile(tile.replace(struct.pack(">II", 32, 32), struct.pack(">II", 6000, 6000)), "jpeg2000")
    assert "claims tiles of 108MB" in fill("in.tif", "out.tif", 1)


@pytest.mark.parametrize(
    ("inner", "compression"),
    [("zlib", "lerc"), ("zstd", "lerc"), *((c, c) for c in ("zlib", "zstd", "lzma"))],
)
def test_packed_bytes_are_unpacked_no_further_than_their_tile(inner, compression):
    save_tile(getattr(imagecodecs, f"{inner}_encode")(bytes(1 << 23), 1), compression)
    arguments = "in.tif", "out.npy", int(compression != "lzma")  # which stops when the tile is full
    fill(*arguments)  # so that imports are not measured
    Path("out.npy").unlink(missing_ok=True)
    tracemalloc.start()
    try:
        fill(*arguments)
        assert tracemalloc.get_traced_memory()[1] < 1 << 22
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    "options",
    [
        *(
            {"zarr_format": 2, "compressors": numcodecs.get_codec({"id": name})}
            for name in ("blosc", "zstd", "lz4", "zlib", "gzip", "bz2", "lzma")
        ),
        {"zarr_format": 2, "compressors": None, "filters": [numcodecs.Zlib()]},
        *({"compressors": codec} for codec in (BloscCodec(), GzipCodec(), ZstdCodec())),
        {"compressors": {"name": "numcodecs.zlib", "configuration": {}}},
        {"shards": True},
    ],
)
@pytest.mark.filterwarnings("ignore:Numcodecs codecs")
def test_a_chunk_that_unpacks_to_far_more_than_its_shape_is_refused(options):
    for name, data in {"in.zarr": damaged(FLAT[..., 0], HOLE), "large.zarr": LARGE[..., 0] + 1}.items():
        shards = data.shape if "shards" in options else None
        zarr.create_array(name, data=data, chunks=data.shape, **options | {"shards": shards})
    fill("in.zarr", "sound.zarr")
    np.testing.assert_array_equal(zarr.open("sound.zarr")[:], 90)
    chunk = "0.0" if "zarr_format" in options else "c/0/0"
    shutil.copy(f"large.zarr/{chunk}", f"in.zarr/{chunk}")
    assert "unpacks to more than" in fill("in.zarr", "out.zarr", 1)
