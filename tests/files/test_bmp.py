import struct

import cv2
import numpy as np
import pytest
from PIL import Image

from tests.pictures import SHAPE, holes, load, noise, read, repaint


def write(path, rows, bits, coding=0, table=b"", height=SHAPE[0]):
    start = 54 + len(table)
    header = struct.pack("<IiiHHIIiiII", 40, SHAPE[1], height, 1, bits, coding, len(rows), 3937, 3937, 0, 0)
    path.write_bytes(b"BM" + struct.pack("<III", start + len(rows), 0, start) + header + table + rows)
    return path


def shown(path):
    with Image.open(path) as image:
        return np.array(image.convert("RGB")).astype(int)


@pytest.mark.parametrize("height", [SHAPE[0], -SHAPE[0]])
@pytest.mark.parametrize(
    ("bits", "coding", "table"),
    [
        *((bits, 0, noise(0, shape=(2**bits, 4)).tobytes()) for bits in (1, 4, 8)),
        (16, 0, b""),
        (16, 3, struct.pack("<III", 0xF800, 0x7E0, 0x1F)),
        (24, 0, b""),
        (32, 0, b""),
    ],
    ids=lambda value: "" if isinstance(value, bytes) else None,
)
def test_the_header_and_known_pixels_are_kept(tmp_path, bits, coding, table, height):
    rows = noise(0, shape=(SHAPE[0], (SHAPE[1] * bits + 31) // 32 * 4)).tobytes()
    path = write(tmp_path / "a.bmp", rows, bits, coding, table, height)
    expected = shown(path)
    assert np.abs(read(path).direct().pixels[..., :3] - expected).max() <= (bits == 16)  # Pillow rounds down
    output, _ = repaint(path)
    expected[holes()] = expected[-1, -1]
    np.testing.assert_array_equal(shown(output), expected)
    assert output.read_bytes()[: -len(rows)] == path.read_bytes()[: -len(rows)]


def test_alpha_is_kept(tmp_path):
    cv2.imwrite(str(tmp_path / "a.bmp"), noise(4))
    output, expected = repaint(tmp_path / "a.bmp")
    assert read(output).alpha == 3
    np.testing.assert_array_equal(cv2.imread(str(output), cv2.IMREAD_UNCHANGED), expected[..., [2, 1, 0, 3]])


def test_run_lengths_are_read(tmp_path):
    rows = b"".join(bytes([SHAPE[1], row, 0, 0]) for row in range(SHAPE[0])) + b"\0\1"
    output, expected = repaint(write(tmp_path / "a.bmp", rows, 8, 1, noise(0, shape=(256, 4)).tobytes()))
    assert expected[:, 0, 0].tolist() == list(range(SHAPE[0]))[::-1]
    np.testing.assert_array_equal(load(output), expected[..., 0])
