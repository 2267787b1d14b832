"""The picture's ghost in the infrared: where it lies, how strong it is, and whether it is silver."""

import math
from typing import NamedTuple

import numpy as np

from .probes import MOST_SHIFT

TONES = 4096  # entries of a table: a linear scan has its shadows in the first few dozen
MOST_PAIRS = 3000  # ample for nine coefficients
MOST_EDGES = 600  # patches that vote on the shift
ROUNDS = 5  # of the fit, each of which drops what the last left far off
VISIBLE = 0.1  # a ghost of less contrast, in log units, is harmless whatever the picture's own
# The share of the picture's contrast that shows in the infrared. Silver gives 1, or 0.45 if only the infrared
# is gamma-encoded. Dyes give up to 0.3, or 0.66 if only the picture is.
SILVER_SHARE, SILVER_SHARE_IF_GREY = 0.75, 0.4
SILVER_CONTRAST = 0.7  # log units: a grey negative that was inverted has no contrast to compare with


class Ghost(NamedTuple):
    """The film passes the product over the colours of tables[colour, sample * scales[colour]]."""

    tables: np.ndarray
    scales: np.ndarray

    def of(self, colours: np.ndarray) -> np.ndarray:
        red, green, blue = (
            table.take((colour * scale).astype(np.int32), mode="clip")
            for colour, table, scale in zip(colours, self.tables, self.scales, strict=True)
        )
        return red * green * blue

    def for_samples(self, dtype: np.dtype) -> tuple["Ghost", int]:
        """For integers, with tables that any sample indexes once it has lost the given number of bits."""
        if dtype.kind == "f":
            return self, 0
        bits = max(math.floor(-math.log2(self.scales.max() or 1)), 0)
        samples = np.arange(0, np.iinfo(dtype).max + 1, 1 << bits) + (1 << bits) // 2
        tones = np.minimum(samples * self.scales[:, None], TONES - 1).astype(np.intp)
        return self._replace(tables=np.take_along_axis(self.tables, tones, 1)), bits


def quantile(values: np.ndarray, share: float) -> float:
    """Several times as fast as NumPy's on a few thousand values."""
    return float(np.sort(values, axis=None)[int(share * values.size)]) if values.size else 0.0


def deviation(values: np.ndarray) -> float:
    """The standard deviation about zero of the bulk of the values."""
    return 1.4826 * quantile(np.abs(values), 0.5)


def contrast(values: np.ndarray) -> float:
    """The log of the ratio of highlights to shadows."""
    low, high = quantile(values, 0.05), quantile(values, 0.95)
    return float(np.log(high / max(low, high / TONES))) if high else 0.0


def find_shift(picture: np.ndarray, infrared: np.ndarray, film: np.ndarray) -> tuple[int, int] | None:
    """How far down and right the infrared lies: where its slopes best match those of picture and dust.

    None if they match nowhere.
    """
    grey = picture.sum(0).reshape(3, 3, -1)
    infrared = infrared.reshape(*infrared.shape[:2], -1)
    slopes = np.stack([grey[2, 1] - grey[0, 1], grey[1, 2] - grey[1, 0]])
    interest = np.abs(slopes).sum(0) * np.ptp(infrared[1::2, 1::2], axis=(0, 1)) * film.ravel()
    chosen = np.flatnonzero(interest > quantile(interest, max(0, 1 - MOST_EDGES / interest.size)))
    if not chosen.size:
        return None
    slopes, near = slopes[:, chosen].astype(float), infrared[..., chosen].astype(float)
    theirs = np.stack([near[2:, 1:-1] - near[:-2, 1:-1], near[1:-1, 2:] - near[1:-1, :-2]])
    energy = np.einsum("ayxn,ayxn->yx", theirs, theirs) * np.sum(slopes**2)
    explained = np.einsum("ayxn,an->yx", theirs, slopes) ** 2 / np.where(energy > 0, energy, 1)
    best, unshifted = explained.max(), explained[MOST_SHIFT, MOST_SHIFT]
    # Chance explains about 1 / size, and along a straight edge every shift is as good.
    if best < 1.1 * unshifted + 25 / chosen.size:
        return (0, 0) if unshifted >= max(best, 25 / chosen.size) else None
    down, right = np.unravel_index(explained.argmax(), explained.shape)
    return int(down) - MOST_SHIFT, int(right) - MOST_SHIFT


def _curves(tones: np.ndarray) -> np.ndarray:
    """Three curves over tones from 0 to 1, whose sums follow a dye's density under any usual gamma."""
    return np.stack([tones, np.sqrt(tones), np.log(tones + 0.01) / 4], axis=1)


def fit_ghost(colours: np.ndarray, infrared: np.ndarray, clear: np.ndarray) -> Ghost:
    """Fit the steps in log infrared between neighbouring `clear` nodes, in which the light cancels."""
    width = clear.shape[1]
    across, down = np.flatnonzero(clear[:, :-1] & clear[:, 1:]), np.flatnonzero(clear[:-1] & clear[1:])
    across += across // (width - 1)
    pairs = np.stack([np.r_[across, down], np.r_[across + 1, down + width]])
    if pairs.shape[1] < 100:  # too few to tell a ghost from dust
        return Ghost(np.ones((3, TONES), np.float32), np.zeros(3, np.float32))
    pairs = pairs[:, :: 1 + pairs.shape[1] // MOST_PAIRS]
    tones = colours.reshape(3, -1).take(pairs, axis=1)
    brightest = np.array([quantile(each, 0.999) or 1 for each in tones], np.float32)
    tones = np.minimum(tones / brightest[:, None, None], 1)
    terms = (_curves(tones[:, 0]) - _curves(tones[:, 1])).reshape(9, -1).astype(float)
    steps = np.log(infrared.take(pairs[0]) / infrared.take(pairs[1])).astype(float)

    # Dust darkens both alike, as silver does, so the fit starts from no ghost and takes in what agrees.
    misfit = steps
    for _ in range(ROUNDS):
        kept = np.abs(misfit) <= 3.5 * deviation(misfit) + 0.01
        weighted = terms * kept
        normal = np.einsum("in,jn->ij", weighted, terms)
        ridge = 1e-5 * np.trace(normal) + 1e-3  # the colours of a grey picture are one and the same
        weights = np.linalg.solve(normal + ridge * np.eye(9), np.einsum("in,n->i", weighted, steps))
        misfit = steps - np.einsum("i,in->n", weights, terms)

    darkest = np.array([quantile(each[:, kept], 0.001) for each in tones], np.float32)
    entries = np.maximum((np.arange(TONES, dtype=np.float32) + 0.5) / TONES, darkest[:, None])
    logs = np.einsum("ck,ckt->ct", weights.reshape(3, 3).astype(np.float32), _curves(entries))
    return Ghost(np.exp(logs - logs.max(1, keepdims=True)), TONES / brightest)


def _is_grey(colours: np.ndarray) -> bool:
    """Whether the colours rise and fall together, whatever the tint."""
    centred = colours - colours.mean(1, keepdims=True, dtype=float)
    products = np.einsum("in,jn->ij", centred, centred)
    return bool((products >= 0.99 * np.sqrt(np.outer(products.diagonal(), products.diagonal()))).all())


def refuse_silver(colours: np.ndarray, ghost_contrast: float) -> None:
    """`colours` are (3, nodes) on the film."""
    if ghost_contrast < VISIBLE:
        return
    most = SILVER_SHARE * contrast(colours[0])  # red, since the cyan dye is the one that holds back infrared
    if _is_grey(colours):
        most = min(most * SILVER_SHARE_IF_GREY / SILVER_SHARE, SILVER_CONTRAST)
    if ghost_contrast > most:
        raise ValueError(
            "the whole picture shows in the infrared, so dust cannot be told from it: the silver in "
            "black-and-white film blocks infrared as dust does. Give a mask of the dust instead"
        )
