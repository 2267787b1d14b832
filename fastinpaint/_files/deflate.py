"""Deflate for every format: the quickest level whose output is about as small as what it replaces.

Data is cut into bands, which are deflated apart and joined into one zlib stream (RFC 1950 and 1951). Every
band first takes the quickest level. If the stream is too long, bands take slower levels until it fits.
Each choice depends on sizes alone, so the bytes are the same for any number of workers.
"""

import zlib
from collections.abc import Callable, Sequence
from functools import cache, partial
from importlib import import_module
from typing import Any

from .._base.threads import for_each

Bytes = Any  # anything that has a contiguous buffer, such as bytes or an array


def _zlib_like(name: str) -> Any:
    """Return a faster library with the interface of `zlib`, or `zlib` on a platform where it has no wheel."""
    try:
        return import_module(name)
    except ImportError:
        return zlib


# ISA-L inflates, sums and deflates several times as fast as zlib, but has no level that packs tightly.
quick_zlib = _zlib_like("isal.isal_zlib")

BAND_BYTES = 1 << 20  # A band stays in a core's cache, and is long enough that its cold start costs little.
MOST_GROWTH = 1.09  # The promise is 10%, and a format needs a little for its own headers.
QUICKEST, USUAL = 1, 6
# The slower levels, in the order in which they are tried. Each has the most by which a stream may be too long
# for the level to be worth its time. One that is longer still holds more detail than what it replaces.
USUAL_LEVELS = {4: float("inf"), USUAL: float("inf")}
SLOWER_LEVELS = USUAL_LEVELS | {7: 1.5, 9: 1.5}
# The same for libdeflate's levels, which take the stream as a whole. The last is a hundred times as slow
# as the quickest, and matches files that have been through an optimiser.
WHOLE_LEVELS = {9: 1.5, 10: 1.25, 12: 1.15}
FLAT_RATIO = 20  # Data that shrinks by more is flat. It is quick at level 9, and bands may cost it much.
BANDS_IN_ROUND = 8  # So many are deflated again before the size is looked at.
SAMPLE_BYTES = 1 << 16  # The trial of a level takes this much from each of a few bands.
NEXT_LEVEL_GAIN = 1.06  # The usual level seldom gains more than this on the first of the slower ones.
FEW_BYTES = 1 << 12  # For less, the usual level takes no longer than the quickest takes to start.
_HEADER, _RAW, _LEAD_BYTES = b"\x78\x9c", -zlib.MAX_WBITS, 8
_FRAME_BYTES = len(_HEADER) + 4  # with the checksum


def deflate(data: Bytes, old_size: int | None = None, workers: int = 1) -> bytes:
    """Return `data` as a zlib stream. `old_size` is as in `deflate_bands`."""
    view = memoryview(data).cast("B")
    count = max(1, -(-len(view) // BAND_BYTES))

    def band(index: int) -> memoryview:
        return view[index * BAND_BYTES : (index + 1) * BAND_BYTES]

    return b"".join(deflate_bands(band, count, old_size, workers))


def deflate_bands(
    band: Callable[[int], Bytes], count: int, old_size: int | None = None, workers: int = 1
) -> list[bytes]:
    """Return the pieces of one zlib stream that holds `band(0)` to `band(count - 1)`.

    A band should have about `BAND_BYTES`. It may be asked for more than once, and on any thread.
    `old_size` is the length of the stream that this one replaces. The new one is at most 9% longer, unless
    the data itself has become harder to compress. Without it, a trial tells what the usual level would give.
    """
    pieces, lengths, checksums = [b""] * count, [0] * count, [1] * count

    def pack_first(index: int) -> None:
        data = memoryview(band(index)).cast("B")
        lengths[index], checksums[index] = len(data), quick_zlib.adler32(data)
        pieces[index] = _pack(data, QUICKEST, is_last=index == count - 1)

    def pack_again(index: int, level: int) -> bytes:
        return _pack(memoryview(band(index)).cast("B"), level, is_last=index == count - 1)

    def pack_whole(_: int, level: int) -> bytes:
        data = bytearray()
        for index in range(count):
            data += memoryview(band(index)).cast("B")
        return _by_libdeflate(data, level)

    for_each(range(count), pack_first, workers)
    allowed = MOST_GROWTH * (old_size or (_FRAME_BYTES + _size(pieces)) * _usual_share(band, count))
    levels = USUAL_LEVELS if old_size is None else SLOWER_LEVELS
    tighten(pieces, lengths, pack_again, allowed - _FRAME_BYTES, levels, BANDS_IN_ROUND, workers)
    stream = [_HEADER, *pieces, _joined_checksum(checksums, lengths).to_bytes(4)]
    if old_size is not None and _size(stream) > allowed:
        stream = [b"".join(stream)]
        tighten(stream, [sum(lengths)], pack_whole, allowed, WHOLE_LEVELS)
    return stream


def deflate_each(
    pieces: Sequence[Bytes],
    old_sizes: Sequence[int] | None = None,
    workers: int = 1,
    *,
    was_simpler: bool = False,
) -> list[bytes]:
    """Return a zlib stream for each piece, such as the strips of a TIFF, to replace those of `old_sizes`.

    They share one allowance, so only as many as need to take a slower level. `was_simpler` says that the old
    data may have been much easier to compress, so that its size is not worth the slowest levels.
    """
    views: list[Bytes] = [memoryview(piece).cast("B") for piece in pieces]
    if not views:
        return []
    if len(views) == 1 and len(views[0]) > 2 * BAND_BYTES:
        return [deflate(views[0], None if was_simpler or old_sizes is None else old_sizes[0], workers)]
    lengths = [len(view) for view in views]
    packed = cache(lambda index, level: _by_libdeflate(views[index], level))
    if old_sizes is None:
        streams = [_quickest_stream(view) for view in views]
        allowed = MOST_GROWTH * _size(streams) * _usual_share(views.__getitem__, len(views))
        levels = USUAL_LEVELS
    else:
        allowed = MOST_GROWTH * sum(old_sizes)
        streams = _first_streams(views, old_sizes, allowed, packed)
        levels = SLOWER_LEVELS | WHOLE_LEVELS
        if was_simpler and not _is_flat(streams, lengths):
            levels = USUAL_LEVELS | {USUAL: NEXT_LEVEL_GAIN}
    tighten(streams, lengths, packed, allowed, levels)
    return streams


def _first_streams(
    views: list[memoryview], old_sizes: Sequence[int], allowed: float, packed: Callable[[int, int], bytes]
) -> list[bytes]:
    """Deflate each piece once, so that few have to be deflated again.

    A piece takes the quickest level if the rest would fit at that level too, judging by those that have taken
    it. Otherwise it takes the next, from packed(index, level).
    """
    streams = []
    room, old_left = allowed, sum(old_sizes)
    quick_new = quick_old = 0  # the sizes of the pieces that took the quickest level
    for index, old_size in enumerate(old_sizes):
        if quick_old and old_left * quick_new / quick_old > room:
            stream = packed(index, min(USUAL_LEVELS))
        else:
            stream = _quickest_stream(views[index])
            quick_new += len(stream)
            quick_old += old_size
        streams.append(stream)
        room -= len(stream)
        old_left -= old_size
    return streams


def _size(pieces: list[bytes]) -> int:
    return sum(map(len, pieces))


def _is_flat(pieces: list[bytes], lengths: list[int]) -> bool:
    return FLAT_RATIO * _size(pieces) < sum(lengths)


def tighten(
    pieces: list[bytes],
    lengths: list[int],
    pack_again: Callable[[int, int], bytes],
    allowed: float,
    levels: dict[int, float],
    at_once: int = 1,
    workers: int = 1,
) -> None:
    """Replace packed `pieces` with pack_again(index, level) until they take no more bytes than `allowed`.

    `lengths` are those of their data. The size is looked at each time that `at_once` pieces have been done.
    """
    size, is_flat = _size(pieces), _is_flat(pieces, lengths)

    def keep_shorter(index: int, level: int) -> None:
        pieces[index] = min(pieces[index], pack_again(index, level), key=len)

    for level, most_excess in levels.items():
        if size > allowed * most_excess and not (is_flat and level <= 9):
            return
        # The smoothest pieces come first: they gain the largest share, and take the least time.
        order = sorted(range(len(pieces)), key=lambda index: len(pieces[index]) / max(lengths[index], 1))
        for start in range(0, len(order), at_once):
            if size <= allowed:
                return
            chosen = order[start : start + at_once]
            size -= sum(len(pieces[index]) for index in chosen)
            for_each(chosen, partial(keep_shorter, level=level), workers)
            size += sum(len(pieces[index]) for index in chosen)


def _by_libdeflate(data: Bytes, level: int) -> bytes:
    """Return a whole zlib stream. libdeflate is quicker than zlib-ng, but its streams cannot be joined."""
    import imagecodecs

    return bytes(imagecodecs.deflate_encode(data, level=level))


def _quickest_stream(data: memoryview) -> bytes:
    return b"".join([_HEADER, _pack(data, QUICKEST, is_last=True), quick_zlib.adler32(data).to_bytes(4)])


def _pack(data: memoryview, level: int, is_last: bool) -> bytes:
    """Deflate one band to blocks that end on a whole byte, so that those of the next band can follow."""
    ending = zlib.Z_FINISH if is_last else zlib.Z_SYNC_FLUSH
    if len(data) < FEW_BYTES:
        packer = zlib.compressobj(max(level, USUAL), zlib.DEFLATED, _RAW)
    elif level > QUICKEST:
        packer = _zlib_like("zlib_ng.zlib_ng").compressobj(level, zlib.DEFLATED, _RAW)
    else:
        # With no history, ISA-L hashes an address in place of the first bytes, and its output varies from
        # run to run. So these bytes go ahead in a stored block, and serve as its history.
        lead = bytes(data[:_LEAD_BYTES])
        stored = bytes([0, _LEAD_BYTES, 0, 255 - _LEAD_BYTES, 255]) + lead
        packer = quick_zlib.compressobj(level, zlib.DEFLATED, _RAW, zdict=lead)
        return b"".join([stored, packer.compress(data[_LEAD_BYTES:]), packer.flush(ending)])
    return packer.compress(data) + packer.flush(ending)


def _usual_share(band: Callable[[int], Bytes], count: int) -> float:
    """Return the size that the usual level gives on a sample, as a share of that which the quickest gives."""
    sizes = {QUICKEST: 0, USUAL: 0}
    for index in range(min(count, BANDS_IN_ROUND) // 2, count, BANDS_IN_ROUND):
        data = memoryview(band(index)).cast("B")
        start = max(0, len(data) - SAMPLE_BYTES) // 2
        for level in sizes:
            sizes[level] += len(_pack(data[start : start + SAMPLE_BYTES], level, is_last=True))
    return sizes[USUAL] / sizes[QUICKEST]


def _joined_checksum(checksums: list[int], lengths: list[int]) -> int:
    """Return the Adler-32 of all the bands in a row, from that of each and its length."""
    modulus = 65521
    byte_sum, running_sum = 1, 0
    for checksum, length in zip(checksums, lengths, strict=True):
        running_sum = (running_sum + (checksum >> 16) + length * (byte_sum - 1)) % modulus
        byte_sum = (byte_sum + (checksum & 0xFFFF) - 1) % modulus
    return (running_sum << 16) | byte_sum
