"""The kernel that turns the tokens of `tokenising` into the coded bytes of a scan."""

import numpy as np

from ..._base.jit import inline, kernel, routine
from ..._solver.simd.lanes import int64
from ..._solver.simd.words import has_full_byte, load_word, shift_down, store_word
from .markers import RST0
from .reading import peek
from .tokenising import COPY, END

_MOST_PUT_BITS = 56  # Up to seven more may be waiting in the same word.


@inline
def _put(plain: np.ndarray, state: tuple[int, int], bits: int, count: int) -> tuple[int, int]:
    """Write `count` more bits. The `state` is the position, and a word that ends with the latest bits."""
    position, recent = state
    recent = (recent << count) | bits
    held = (position & 7) + count
    store_word(plain, position >> 3, (recent << 1) << (63 - held))
    return position + count, recent


@routine
def _stuff(plain: np.ndarray, length: int, stuffed: np.ndarray, target: int) -> int:
    """Copy so many bytes to `stuffed` from `target` on, with a zero after each 255. Returns their end."""
    for source in range(0, length, 8):
        word = load_word(plain, source)
        if source + 8 <= length and not has_full_byte(word):
            store_word(stuffed, target, word)
            target += 8
        else:
            for byte in range(source, min(source + 8, length)):
                stuffed[np.uint64(target)] = plain[np.uint64(byte)]
                stuffed[np.uint64(target + 1)] = 0
                target += 1 + (plain[np.uint64(byte)] == 255)
    return target


@kernel
def pack(
    data: np.ndarray,
    tokens: np.ndarray,
    copies: np.ndarray,
    codes: np.ndarray,
    plain: np.ndarray,
    stuffed: np.ndarray,
) -> int:
    """Write the tokens into `stuffed`, with restart markers between the intervals, and return their bytes.

    `codes` has a row from `huffman.encoder` for each kind. `plain` is room for the bytes of one interval.
    """
    state, copy, interval, length = (0, 0), 1, 0, 0
    for number in range(len(tokens)):
        token = int64(tokens[number])
        kind = token >> 28
        if kind == COPY:
            end = copies[copy, 1]
            for position in range(copies[copy, 0], end, _MOST_PUT_BITS):
                count = min(_MOST_PUT_BITS, end - position)
                state = _put(plain, state, shift_down(peek(data, position), 64 - count), count)
            copy += 1
        elif kind == END:
            padding = -state[0] & 7
            position, _ = _put(plain, state, (1 << padding) - 1, padding)
            length = _stuff(plain, position >> 3, stuffed, length)
            stuffed[length], stuffed[length + 1] = 255, RST0 + interval % 8
            state, interval, length = (0, 0), interval + 1, length + 2
        else:
            code, count = codes[kind, (token >> 20) & 255], (token >> 16) & 15
            state = _put(plain, state, ((code >> 8) << count) | (token & 0xFFFF), (code & 255) + count)
    return length - 2  # No marker follows the last interval.
