"""The kernels that other cores compile on a machine's first JPEG, while this one begins with the index."""

import numpy as np
from numpy.typing import DTypeLike

from ..._base.jit import Call
from .packing import pack
from .quantising import Quantiser, quantise
from .reading import PORTION, CodedBlocks, ScanBlocks
from .rendering import RenderPlan, Spreading, Stripe, render_stripe
from .scans import PLANE
from .tokenising import NewBlocks, Tokens, tokenise


def _like(dtype: DTypeLike, axes: int = 1) -> np.ndarray:
    return np.empty((1,) * axes, dtype)


def kernel_calls() -> list[Call]:
    """Return the kernels, with arguments of the types that they are given for a picture of 8 bits."""
    octets, words, values = _like(np.uint8), _like(np.int64), _like(np.int16)
    coded = CodedBlocks(octets, _like(PORTION), _like(np.uint32), values, _like(np.uint16))
    scan = ScanBlocks(_like(PORTION), _like(np.uint32), words, words, 0, words)
    new = NewBlocks(_like(np.int32), _like(np.int16, 2))
    tokens = Tokens(_like(np.uint32), _like(np.int64, 2), _like(np.int64, 2))
    by_cell = _like(np.int32, 3)
    spreading = Spreading(by_cell, by_cell, by_cell, _like(np.int16, 5), _like(np.int16, 3))
    plan = RenderPlan(_like(PLANE), _like(np.int32, 2), spreading, 0, 0, True)
    stripe = Stripe(_like(np.uint8, 3), _like(bool, 3), words, words, new.values, new.values, octets)
    quantiser = Quantiser(_like(PLANE), _like(np.float32, 2), _like(np.float32), _like(np.float32, 2), 0)
    return [
        (render_stripe, (coded, plan, _like(bool, 2), 0, stripe, octets)),
        (tokenise, (coded, 0, scan, words, True, new, values, tokens)),
        (quantise, (_like(np.uint8, 3), quantiser, words, 0, _like(np.float32, 4), new)),
        (pack, (octets, tokens.tokens, tokens.copies, tokens.frequencies, octets, octets)),
    ]
