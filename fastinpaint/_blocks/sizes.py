"""How large a block is, unless its file or the memory asks for another size."""

BLOCK_BYTES = 1 << 24  # Larger blocks would save little halo, and would leave cores idle.
LONGEST_SIDE = 2048
SHORTEST_SIDE = 256  # Under this, a block would be mostly halo.


def block_side(pixel_bytes: int) -> int:
    """The side of a square block, a power of two, for pixels of so many bytes in all their channels."""
    side = LONGEST_SIDE
    while side > SHORTEST_SIDE and side * side * pixel_bytes > BLOCK_BYTES:
        side //= 2
    return side
