"""Where the blocks of a JPEG lie, and which of their coefficients each scan carries. It loads no kernel.

A *cell* is a square of 8×8 pixels. A *block* is a square of 8×8 samples of one component, which covers
several cells if that component is subsampled.
Blocks are numbered row by row, one component after another.
"""

import math
from typing import NamedTuple

import numpy as np

from ..problems import Refused
from .huffman import AC, NO_CODES, HuffmanTable, read_tables, standard_tables
from .markers import DHT, DQT, DRI, PROGRESSIVE, SOS, Segment, Stream

MOST_BLOCKS_IN_MCU = 10
MOST_SHIFT = 13  # the low bits that a progressive scan may leave for later ones
# For each coefficient in the order in which they are stored, its place in a block. The order runs diagonal
# by diagonal, up the even ones and down the odd ones.
ZIGZAG = sorted(range(64), key=lambda i: (i // 8 + i % 8, (i // 8) * (-1) ** (i // 8 + i % 8 + 1)))

# What the kernels know of each component.
PLANE = np.dtype(
    [
        ("first_block", np.int64),
        ("rows", np.int64),  # of blocks, with those that only pad the last MCUs
        ("columns", np.int64),
        ("down", np.int64),  # blocks in an MCU
        ("across", np.int64),
        ("tall", np.int64),  # pixels in a sample
        ("wide", np.int64),
    ]
)


def damaged() -> Refused:
    return Refused(
        "the file is truncated or damaged, and its JPEG data stops short of the whole picture: "
        "copy it again, or save it afresh from a program that can show it"
    )


class Band(NamedTuple):
    """The coefficients that a scan carries, by their numbers in zigzag order. Number 0 is the DC."""

    first: int = 0
    last: int = 63
    shift: int = 0  # the low bits that it leaves for later scans
    refines: bool = False  # It adds one bit to what earlier scans gave.


class Scan(NamedTuple):
    """What the header of a scan says, with the tables and the restart interval that are in force for it."""

    header: Segment
    components: tuple[int, ...]  # by their places in the frame header
    band: Band
    keys: list[tuple[int, int]]  # of each component's Huffman tables, for DC and for AC
    tables: dict[int, HuffmanTable]  # those that it uses, by their keys
    interval: int = 0  # the MCUs between restart markers, if it has any


class BlockOrder(NamedTuple):
    """The order in which a scan holds its blocks. A *member* is one of its components, counted from 0."""

    blocks: np.ndarray  # uint32: the number of the block at each position
    members: np.ndarray  # the member at each place of an MCU
    back: np.ndarray  # for each such place, how many positions earlier that member's last block is
    onward: np.ndarray  # and how many later its next one is


class McuGrid:
    """The numbering of a picture's blocks."""

    def __init__(self, stream: Stream) -> None:
        self._stream = stream
        self.down = max(component.down for component in stream.components)  # cells in an MCU
        self.across = max(component.across for component in stream.components)
        self.rows = math.ceil(stream.height / (8 * self.down))  # of MCUs
        self.columns = math.ceil(stream.width / (8 * self.across))
        planes, self.block_count = [], 0
        for _, across, down, _ in stream.components:
            if self.down % down or self.across % across:
                raise Refused("its components are subsampled by fractions, which libjpeg cannot show either")
            rows, columns = self.rows * down, self.columns * across
            planes.append(
                (self.block_count, rows, columns, down, across, self.down // down, self.across // across)
            )
            self.block_count += rows * columns
        self.planes = np.array(planes, PLANE)
        self._orders: dict[tuple[int, ...], BlockOrder] = {}

    def blocks_of(self, component: int) -> range:
        """Return the numbers of a component's blocks."""
        first_block, rows, columns, *_ = self.planes[component].item()
        return range(first_block, first_block + rows * columns)

    def order(self, components: tuple[int, ...]) -> BlockOrder:
        """Return the order of a scan of these components."""
        if components not in self._orders:
            self._orders[components] = self._new_order(components)
        return self._orders[components]

    def _new_order(self, components: tuple[int, ...]) -> BlockOrder:
        """A scan goes through the MCUs row by row, and within each through one component after another."""
        mcu_rows, mcu_columns = self.rows, self.columns
        places = []  # for each: its member, its block in the first MCU, and the steps to the next MCUs
        for member, component in enumerate(components):
            first_block, _, columns, down, across, tall, wide = self.planes[component].item()
            if len(components) == 1:  # Such a scan goes block by block, and leaves out those that only pad.
                mcu_rows = math.ceil(self._stream.height / (8 * tall))
                mcu_columns = math.ceil(self._stream.width / (8 * wide))
                down = across = 1
            for y in range(down):
                places += [
                    (member, first_block + y * columns + x, down * columns, across) for x in range(across)
                ]
        members = [place[0] for place in places]
        _, firsts, steps_down, steps_across = np.array(places, np.uint32).T
        top_row = firsts + np.arange(mcu_columns, dtype=np.uint32)[:, None] * steps_across
        blocks = np.arange(mcu_rows, dtype=np.uint32)[:, None] * np.tile(steps_down, mcu_columns)
        blocks += top_row.ravel()
        back = _distances(members[::-1])[::-1]
        return BlockOrder(blocks.ravel(), np.array(members), np.array(back), np.array(_distances(members)))

    def covering(self, cells: np.ndarray) -> np.ndarray:
        """Return a boolean for each block, which says whether it covers any of the true `cells`."""
        covers = [
            any_in_boxes(cells, tall, wide).ravel() for tall, wide in self.planes[["tall", "wide"]].tolist()
        ]
        return np.concatenate(covers)


def _distances(members: list[int]) -> list[int]:
    """Return how far it is from each place of an MCU to the next place with the same member."""
    return [(members * 2).index(member, place + 1) - place for place, member in enumerate(members)]


def any_in_boxes(flags: np.ndarray, tall: int, wide: int) -> np.ndarray:
    """Return whether any flag is set in each box of `tall` × `wide`. The last boxes may be smaller."""
    rows = flags[::tall].copy()
    for offset in range(1, tall):
        more = flags[offset::tall]
        rows[: len(more)] |= more
    if wide == 8 and rows.shape[1] % 8 == 0:
        return rows.view(np.uint64) != 0
    boxes = rows[:, ::wide].copy()
    for offset in range(1, wide):
        more = rows[:, offset::wide]
        boxes[:, : more.shape[1]] |= more
    return boxes


def read_scans(stream: Stream) -> list[Scan]:
    """Return the scans of a stream with Huffman coding. Raises `Refused` if a component has none."""
    scans, interval = [], 0
    tables: dict[int, HuffmanTable] = {}
    for segment in stream.segments:
        if segment.marker == DHT:
            tables |= read_tables(segment.body)
        elif segment.marker == DRI:
            interval = int.from_bytes(segment.body[:2])
        elif segment.marker == SOS:
            scans.append(_read_scan(stream, segment, tables, interval))
    if len({component for scan in scans for component in scan.components}) < len(stream.components):
        raise damaged()
    return scans


def _read_scan(stream: Stream, header: Segment, tables: dict[int, HuffmanTable], interval: int) -> Scan:
    """Read the header of a scan, for which these tables and this restart interval are in force."""
    names, slots = header.body[1:-3:2], header.body[2:-3:2]
    if not names or not len(names) == len(slots) == header.body[0]:
        raise damaged()
    unused: list[int | None] = [component.name for component in stream.components]
    components = []
    for name in names:  # Some cameras give two components one name.
        if name not in unused:
            raise damaged()
        components.append(unused.index(name))
        unused[components[-1]] = None
    band = Band()
    if stream.frame.marker == PROGRESSIVE:
        first, last, shifts = header.body[-3:]
        band = Band(first, last, shift=shifts & 15, refines=shifts > 15)
        is_for_dc = first == last == 0
        is_for_ac = 0 < first <= last <= 63 and len(components) == 1
        if not (is_for_dc or is_for_ac) or band.shift > MOST_SHIFT:
            raise damaged()
    keys = [(slot >> 4, AC + (slot & 15)) for slot in slots]
    used = {}
    for key in _used_keys(keys, band):
        table = tables.get(key) or standard_tables().get(key)
        if table is None or key % AC > 3:
            raise damaged()
        used[key] = table
    return Scan(header, tuple(components), band, keys, used, interval)


def _used_keys(keys: list[tuple[int, int]], band: Band) -> list[int]:
    """Return those of a scan's keys whose tables it needs. The last bits of the DC are stored as they are."""
    used = []
    if band.first == 0 and not band.refines:
        used += [dc_key for dc_key, _ in keys]
    if band.last > 0:
        used += [ac_key for _, ac_key in keys]
    return used


def _bits_left_out(scans: list[Scan]) -> set[int] | None:
    """Return how many low bits the coefficients lack in the end, or None unless `is_orderly`."""
    unseen = 16
    lacking: dict[int, list[int]] = {}  # for each coefficient of each component
    for scan in scans:
        first, last, shift, refines = scan.band
        expected = shift + 1 if refines else unseen
        for component in scan.components:
            bits = lacking.setdefault(component, [unseen] * 64)
            if set(bits[first : last + 1]) != {expected}:
                return None
            bits[first : last + 1] = [shift] * (last + 1 - first)
    return set().union(*lacking.values())


def is_orderly(scans: list[Scan]) -> bool:
    """Whether the scans give the bits of each coefficient from the highest down, and none of them twice."""
    return _bits_left_out(scans) is not None


def is_complete(scans: list[Scan]) -> bool:
    """Whether the scans are orderly, and give every bit of every coefficient."""
    return _bits_left_out(scans) == {0}


def plain_scans(stream: Stream) -> list[Scan]:
    """Return the fewest scans that can hold the picture, with no tables yet, for when its own will not do."""
    every = tuple(range(len(stream.components)))
    singly = [(component,) for component in every]
    fit_together = sum(each.across * each.down for each in stream.components) <= MOST_BLOCKS_IN_MCU
    groups = [every] if fit_together else singly
    if stream.frame.marker == PROGRESSIVE:
        plan = [(group, Band(0, 0)) for group in groups] + [(group, Band(1, 63)) for group in singly]
    else:
        plan = [(group, Band()) for group in groups]
    scans = []
    for components, band in plan:
        slots = [min(member, 1) for member in range(len(components))]  # Baseline JPEG has two of each kind.
        body = [len(components)]
        for component, slot in zip(components, slots, strict=True):
            body += stream.components[component].name, 0x11 * slot
        header = Segment(SOS, bytes([*body, band.first, band.last, 0]))
        keys = [(slot, AC + slot) for slot in slots]
        scans.append(Scan(header, components, band, keys, dict.fromkeys(_used_keys(keys, band), NO_CODES)))
    return scans


def quantisation_steps(stream: Stream) -> np.ndarray:
    """Return the (components, 64) steps of quantisation, each at the place of its coefficient in a block."""
    tables: dict[int, np.ndarray] = {}
    is_scanned = False
    for marker, body, _, _ in stream.segments:
        is_scanned |= marker == SOS
        while marker == DQT and body:
            is_wide, slot = divmod(body[0], 16)
            table = np.frombuffer(body, ">u2" if is_wide else "u1", 64, 1)
            if is_scanned and not np.array_equal(tables.get(slot, table), table):
                raise Refused("the JPEG changes its quantisation between scans: write a PNG or a TIFF")
            tables[slot] = table
            body = body[1 + table.nbytes :]
    if any(component.table not in tables for component in stream.components):
        raise Refused("the file is damaged: a quantisation table is missing")
    steps = np.empty((len(stream.components), 64), np.int32)
    steps[:, ZIGZAG] = [tables[component.table] for component in stream.components]
    return steps
