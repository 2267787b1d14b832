"""Whether an HEVC picture was coded without loss, which no library reports."""

from collections.abc import Iterator

ARRAYS_START = 22  # In an `hvcC` property, the parameter sets follow this many bytes of settings.
PICTURE_PARAMETERS = 34  # the type of the unit that has them
UNIT_HEADER_BYTES = 2
FLAG_BYTES = 64  # The flag that is wanted lies within this many bytes of the start of that unit.


def _units(configuration: bytes) -> Iterator[tuple[int, bytes]]:
    """Yield the type and the bytes of each parameter set in the body of an `hvcC` property."""
    at = ARRAYS_START + 1
    for _ in range(int.from_bytes(configuration[ARRAYS_START:at])):
        if at >= len(configuration):
            return
        kind = configuration[at] & 0x3F
        count = int.from_bytes(configuration[at + 1 : at + 3])
        at += 3
        for _ in range(min(count, len(configuration))):
            length = int.from_bytes(configuration[at : at + 2])
            yield kind, configuration[at + 2 : at + 2 + length]
            at += 2 + length


class _BitFields:
    """Reads the fields of a parameter set. Past its end, every flag is false."""

    def __init__(self, unit: bytes) -> None:
        payload = unit[UNIT_HEADER_BYTES:FLAG_BYTES].replace(b"\0\0\3", b"\0\0")  # the 3 only breaks up zeros
        self._bits = "".join(f"{byte:08b}" for byte in payload)

    def flag(self) -> bool:
        is_set = self._bits.startswith("1")
        self.skip_bits(1)
        return is_set

    def skip_bits(self, count: int) -> None:
        self._bits = self._bits[count:]

    def skip_numbers(self, count: int) -> None:
        """Pass over Exp-Golomb codes. Each has some zeros, a one, and as many bits again as it had zeros."""
        for _ in range(count):
            zeros = len(self._bits) - len(self._bits.lstrip("0"))
            self.skip_bits(2 * zeros + 1)


def _bypasses_quantisation(unit: bytes) -> bool:
    """Read `transquant_bypass_enabled_flag`, as in section 7.3.2.3.1 of ITU-T H.265."""
    fields = _BitFields(unit)
    fields.skip_numbers(2)  # its own number, and that of its sequence's parameters
    fields.skip_bits(7)  # on slices, sign hiding and entropy coding
    fields.skip_numbers(3)  # two counts of references, and the first quantiser
    fields.skip_bits(2)  # constrained prediction, and skipped transforms
    if fields.flag():  # the quantiser may vary
        fields.skip_numbers(1)
    fields.skip_numbers(2)  # the offsets of the quantiser for colour
    fields.skip_bits(3)  # more such offsets, and two kinds of weighted prediction
    return fields.flag()


def is_lossless(configuration: bytes) -> bool:
    """Whether the body of an `hvcC` property lets blocks bypass quantisation, as lossless coding needs."""
    return any(
        kind == PICTURE_PARAMETERS and _bypasses_quantisation(unit) for kind, unit in _units(configuration)
    )
