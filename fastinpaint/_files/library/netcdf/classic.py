"""How long a classic NetCDF file must be. The library reads whatever is missing from one as zeros.

The header is walked as "The NetCDF File Format Specifications" lay it out, for versions 1, 2 and 5.
"""

import math
from pathlib import Path
from typing import BinaryIO

from ...problems import cut_short

# The bytes of one value, by the number of its type.
_ITEMSIZES = {1: 1, 2: 1, 3: 2, 4: 4, 5: 4, 6: 8, 7: 1, 8: 2, 9: 4, 10: 8, 11: 8}
TAG_BYTES = 4  # of the tag before a list, and of the number of a type


def _padded(length: int) -> int:
    return length + (-length % 4)


class _HeaderReader:
    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        version = file.read(4)[3]
        self.count_bytes = 8 if version == 5 else 4
        self.offset_bytes = 4 if version == 1 else 8

    def number(self, length: int) -> int:
        data = self._file.read(length)
        if len(data) < length:
            raise cut_short()
        return int.from_bytes(data)

    def count(self) -> int:
        return self.number(self.count_bytes)

    def list_length(self) -> int:
        self.number(TAG_BYTES)
        return self.count()

    def itemsize(self) -> int:
        return _ITEMSIZES[self.number(TAG_BYTES)]

    def skip_values(self, itemsize: int = 1) -> None:
        """Pass over a name, or the values of an attribute."""
        self._file.seek(_padded(self.count() * itemsize), 1)

    def skip_attributes(self) -> None:
        for _ in range(self.list_length()):
            self.skip_values()
            self.skip_values(self.itemsize())


def _end_of_data(header: _HeaderReader) -> int:
    """Return where the last value of any variable ends."""
    records = header.count()
    if records == 256**header.count_bytes - 1:  # a streamed file has as many as its length gives
        records = 0
    lengths = []
    for _ in range(header.list_length()):
        header.skip_values()
        lengths.append(header.count())  # which is 0 for the dimension of the records
    header.skip_attributes()

    ends = [0]
    in_a_record = []  # where each variable starts in the first record, and its bytes in one
    for _ in range(header.list_length()):
        header.skip_values()
        shape = [lengths[header.count()] for _ in range(header.count())]
        header.skip_attributes()
        nbytes = header.itemsize() * math.prod(length for length in shape if length)
        header.count()  # its size again, which overflows for a large variable
        start = header.number(header.offset_bytes)
        if 0 in shape:
            in_a_record.append((start, nbytes))
        else:
            ends.append(start + nbytes)

    record_bytes = sum(_padded(nbytes) for _, nbytes in in_a_record)
    if len(in_a_record) == 1:  # then the records are not padded
        record_bytes = in_a_record[0][1]
    if records:
        ends += [start + (records - 1) * record_bytes + nbytes for start, nbytes in in_a_record]
    return max(ends)


def require_whole(path: Path) -> None:
    """Raise `Refused` if a classic file, whose header the library has accepted, ends before its data does."""
    with path.open("rb") as file:
        if _end_of_data(_HeaderReader(file)) > path.stat().st_size:
            raise cut_short()
