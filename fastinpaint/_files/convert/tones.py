"""Between floats and the whole numbers of a picture, so that a conversion looks like what it came from.

A format of floats holds light, or measurements. A format of whole numbers holds shades on sRGB's curve.
"""

import numpy as np

from ..format_spec import Format
from ..image_file import Metadata
from ..page import Model, Page

# sRGB's curve, as in IEC 61966-2-1: a straight line near black, and a power above it.
KNEE, SLOPE, EXPONENT, LIFT = 0.0031308, 12.92, 2.4, 0.055
MIDDLE_GREY = 0.18  # A picture that is mostly brighter than white is exposed to have this as its median.
MOST_NEGATIVE = 0.1  # With a greater share of negative samples, colours hold data such as normals or motion.
OUTLIERS = 0.01  # This share of the samples, at each end of their range, is not counted among their bulk.
LEAST_BULK = 1 / 16  # A bulk that spans less of the whole range would come out nearly black, or flat.
SAMPLE_SIZE = 1 << 20  # So many samples are enough to find a median or a bulk.


def _srgb_from_light(light: np.ndarray) -> np.ndarray:
    return np.where(light <= KNEE, SLOPE * light, (1 + LIFT) * light ** (1 / EXPONENT) - LIFT)


def _light_from_srgb(shades: np.ndarray) -> np.ndarray:
    return np.where(shades <= SLOPE * KNEE, shades / SLOPE, ((shades + LIFT) / (1 + LIFT)) ** EXPONENT)


def _is_on_srgb_curve(page: Page, metadata: Metadata, target: Format) -> bool:
    """Whether a page of whole numbers is a picture that the target would hold as light.

    Deep grey is more often a map of heights or depths, and that is also what a grey PFM holds.
    """
    if page.linear or page.measured or metadata.colour_space is not None:
        return False
    return page.model is Model.RGB or (page.pixels.itemsize == 1 and "bands" in target.holds)


def as_floats(page: Page, metadata: Metadata, target: Format, lost: list[str]) -> Page:
    """Return a page for a format of floats, with NaN in the gaps and its colours multiplied by its alpha.

    A picture becomes linear light, with white at 1. Measurements keep their values.
    """
    old = page.pixels
    pixels = old.astype(old.dtype if old.dtype.name in target.holds else np.float32)
    colours = pixels[..., : page.model.channels]
    if old.dtype.kind == "u" and old.itemsize <= 2 and page.nodata is None:
        lost.append(f"scale (0 to {page.white} becomes 0 to 1)")
        pixels /= page.white
        if _is_on_srgb_curve(page, metadata, target):
            lost.append("sRGB curve (it becomes linear light)")
            colours[...] = _light_from_srgb(colours)
    elif not np.array_equal(pixels, old, equal_nan=True):
        lost.append(f"depth ({old.dtype} becomes float32)")
    pixels[page.missing_in(old)] = np.nan
    if page.alpha is not None and not page.premultiplied:
        colours *= pixels[..., [page.alpha]]
    return Page(pixels, page.model, alpha=page.alpha, premultiplied=page.alpha is not None)


def shade_table(page: Page, white: int, lost: list[str]) -> np.ndarray:
    """Return the shade, from 0 to `white`, for each value that a page of whole numbers can have."""
    values = np.arange(page.white + 1)
    if page.linear:
        lost.append("linear light (it takes sRGB's curve)")
        shades = _srgb_from_light(values / page.white) * white
    else:
        shades = values * (white / page.white)
    return np.rint(shades).astype(np.min_scalar_type(white))


def as_shades(page: Page, white: int, lost: list[str]) -> np.ndarray:
    """Return the floats, or the signed or wide integers, of a page as whole numbers from 0 to `white`.

    Light is put on sRGB's curve. Of other samples, whole numbers that fit keep their values, floats from 0
    to 1 keep their scale, and the rest are stretched. Gaps become 0.
    """
    is_float = page.pixels.dtype.kind == "f"
    has_float_alpha = is_float and page.alpha is not None  # it is last, and runs from 0 to 1 in any case
    samples = page.pixels[..., :-1] if has_float_alpha else page.pixels
    is_valid = np.isfinite(samples) & ~page.missing_in(samples)
    valid = samples[is_valid] if is_valid.any() else np.array([0, 1], samples.dtype)
    if not is_float and valid.min() >= 0 and int(valid.max()) <= white:
        return np.where(is_valid, samples, 0).astype(np.min_scalar_type(int(valid.max())))

    exposure = _exposure(valid, page.model) if page.linear else None
    if exposure is not None:
        lost.append(_describe_exposure(exposure, float(valid.max())))
        shades = _srgb_from_light((np.nan_to_num(samples.astype(np.float32)) * exposure).clip(0, 1)) * white
    else:
        low, high = _shown_range(valid, page.model, white, lost)
        shades = (np.where(is_valid, samples, low).astype(np.float64) - low) * (white / (high - low or 1))
    if has_float_alpha:
        opacity = np.nan_to_num(page.pixels[..., -1].astype(np.float32)).clip(0, 1)
        shades = np.dstack([shades, opacity * white])
    return np.rint(shades.clip(0, white)).astype(np.min_scalar_type(white))


def _some_of(values: np.ndarray) -> np.ndarray:
    """Return about `SAMPLE_SIZE` of the values, or all. The step is prime to any number of colours."""
    step = values.size // SAMPLE_SIZE // 6 * 6 + 1
    return values[::step].astype(np.float64)


def _exposure(valid: np.ndarray, model: Model) -> float | None:
    """Return the factor, nearly always 1, that brings the `valid` samples of a page of light into view.

    Returns None if they cannot be light, as when a renderer has saved depth or normals as colours.
    """
    some = _some_of(valid)
    median = float(np.median(some))
    if np.mean(some < -1 / 255) > MOST_NEGATIVE:
        return None
    if median <= 1:
        return 1.0
    return MIDDLE_GREY / median if model is Model.RGB else None


def _describe_exposure(exposure: float, brightest: float) -> str:
    steps = "it is put on sRGB's curve"
    if exposure != 1:
        steps = f"it is multiplied by {exposure:.3g} and put on sRGB's curve"
    if brightest * exposure > 1:
        steps += f", and all above {1 / exposure:.3g} becomes white"
    return f"linear light ({steps})"


def _shown_range(valid: np.ndarray, model: Model, white: int, lost: list[str]) -> tuple[float, float]:
    """Return the values that are to become black and white, given the `valid` samples of a page.

    That is their whole range, unless a few outliers, such as a lamp or a star, would leave the rest black.
    """
    least, most = float(valid.min()), float(valid.max())
    bulk_low, bulk_high = np.quantile(_some_of(valid), [OUTLIERS, 1 - OUTLIERS]).tolist()
    is_float = valid.dtype.kind == "f"
    is_bulk_a_picture = is_float and bulk_low >= 0 and 0 < bulk_high <= 1
    # Sixteen bits still tell the values of a narrow bulk apart, so they keep every measurement.
    is_bulk_lost = white < 2**16 - 1 and bulk_high - bulk_low < LEAST_BULK * (most - least)

    low, high = least, most
    if (is_float and least >= 0 and most <= 1) or (is_bulk_a_picture and model is Model.RGB):
        low, high = 0, 1
    elif is_bulk_lost and bulk_low < bulk_high:
        low, high = bulk_low, bulk_high
    elif is_bulk_lost and is_bulk_a_picture:
        low, high = 0, 1
    change = f"{valid.dtype} from {low:g} to {high:g} becomes whole numbers from 0 to {white}"
    if least < low or most > high:
        change += ", and the few values beyond that are clipped"
    lost.append(f"depth ({change})")
    return low, high
