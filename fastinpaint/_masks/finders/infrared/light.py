"""The film holder and the uneven light, on the lattice of probes."""

import numpy as np

HOLDER_SPAN = 1 / 3  # of the scan's shorter side: no speck is as long, and thick too
GROUP = 4  # nodes along the side of a group, which has one level of light
WIDEST_SPECK = 7  # groups: a fifth of the scan's side
SPECK_DEPTH = 0.93  # of the light around it: a group below this is covered
STEP = 0.03  # of the light: a lamp bends less from group to group, and the film's own edge more


def spread(values: np.ndarray, combine: np.ufunc, reach: int = 1) -> np.ndarray:
    """Combine each square of side 2 reach + 1. The result is smaller by `reach` on each side."""
    for _ in range(2 * reach):
        values = combine(values[1:], values[:-1])
        values = combine(values[:, 1:], values[:, :-1])
    return values


def padded(values: np.ndarray, reach: int = 1) -> np.ndarray:
    """With its edges repeated."""
    rows, columns = (np.arange(-reach, size + reach) for size in values.shape)
    return values.take(rows, 0, mode="clip").take(columns, 1, mode="clip")


def find_holder(dark: np.ndarray) -> np.ndarray:
    """The dark areas that are thick, or lie along an edge, and are long, or fill a corner."""
    from scipy import ndimage

    thick = spread(spread(padded(dark, 2), np.logical_and), np.logical_or)
    if not thick.any():
        return thick
    numbers, _ = ndimage.label(thick)
    spans = [max(side.stop - side.start for side in box) for box in ndimage.find_objects(numbers)]
    is_holder = np.array([0, *spans]) >= HOLDER_SPAN * min(dark.shape)
    is_holder[numbers[[0, 0, -1, -1], [0, -1, 0, -1]]] = True
    return is_holder[numbers] & thick


def _medians(values: np.ndarray) -> np.ndarray:
    """Along the last axis, leaving out NaN. It is NaN where under a third are numbers."""
    values = np.sort(values)
    counts = np.count_nonzero(values == values, axis=-1, keepdims=True)
    low, high = (np.take_along_axis(values, at // 2, -1) for at in (np.maximum(counts - 1, 0), counts))
    return np.where(3 * counts >= values.shape[-1], (low + high) / 2, np.nan)[..., 0]


def _carried_on(levels: np.ndarray) -> np.ndarray:
    """With one more group on each side, where the slope goes on."""
    wide = padded(levels)
    for lines in (wide, wide.T):
        if len(lines) > 3:  # a steep rise is a step, which does not go on
            edges = lines[[1, -2]]
            lines[[0, -1]] = np.minimum(2 * edges - lines[[2, -3]], (1 + STEP) * edges)
    return wide


def _gaps_filled(levels: np.ndarray) -> np.ndarray:
    from scipy import ndimage

    gaps = np.isnan(levels)
    if not gaps.any():
        return levels
    return levels[tuple(ndimage.distance_transform_edt(gaps, return_distances=False, return_indices=True))]


def _groups(size: int) -> np.ndarray:
    """(groups, GROUP) nodes that cover an axis evenly."""
    starts = np.linspace(0, max(size - GROUP, 0), -(-size // GROUP)).round().astype(int)
    return np.minimum(starts[:, None] + np.arange(GROUP), size - 1)


def _onto_nodes(levels: np.ndarray, groups: np.ndarray) -> np.ndarray:
    """Interpolate along the first axis, which has one more group at each end, and transpose."""
    centres = groups.mean(1)
    centres = np.r_[centres[0] - GROUP, centres, centres[-1] + GROUP]
    at = np.interp(np.arange(groups.max() + 1), centres, np.arange(len(centres)))
    before = at.astype(int)
    return (levels[before] + (at - before)[:, None] * (levels[before + 1] - levels[before])).T


def fit_light(flat: np.ndarray, clear: np.ndarray) -> np.ndarray:
    """What `flat`, the infrared without its ghost, would be at each node if there were no dust or noise."""
    rows, columns = map(_groups, flat.shape)
    grouped = np.where(clear, flat, np.nan)[rows[:, None, :, None], columns[None, :, None, :]]
    levels = _medians(grouped.reshape(len(rows), len(columns), -1))
    if np.isnan(levels).all():
        return np.full(flat.shape, np.median(flat[clear]), np.float32)
    reach = WIDEST_SPECK // 2
    around = spread(spread(padded(_gaps_filled(levels), 2 * reach), np.maximum, reach), np.minimum, reach)
    levels = _carried_on(_gaps_filled(np.where(levels >= SPECK_DEPTH * around, levels, np.nan)))
    windows = np.lib.stride_tricks.sliding_window_view(levels, (3, 3))
    levels = np.sort(windows.reshape(len(rows), len(columns), 9))[..., 4]

    # Beside a step the darker level holds, since film that is brighter than expected does no harm.
    wide = _carried_on(levels)
    at_step = np.abs(spread(wide, np.add) / 16 - levels) > STEP / 4 * levels
    levels = np.where(spread(padded(at_step), np.logical_or), spread(padded(levels), np.minimum), levels)
    light = _onto_nodes(_onto_nodes(_carried_on(levels), rows), columns)
    return np.ascontiguousarray(light, np.float32)
