"""Tell dust from the picture's own marks.

Each rule returns a score for each mark: its strength, over the most that the picture around it could explain.
Above 1 it is dust. The weights were chosen on photographs with real dust laid on them, and on real scans, so
that harm to a clean picture counts for more than a missed speck. `bench.specks` measures both.

`marks` has the records of `measures.MEASURES`. Grain is in levels out of 255, at each mark's peak.
"""

import numpy as np

ROUNDING = 0.3  # levels of grain that even the cleanest picture has
CURL = 0.7  # a picture seldom has a thin curl, so a hair needs only this share of the depth of a speck
MOST_STRENGTH = 60  # levels: more depth counts for less and less, since a glint is deep too
HAIR_RADIUS = 20  # pixels: a shorter curl may be no more than a lumpy speck
LINE = 2  # a mark that is straighter than this may be a wire, a stripe or a twig


def _excess(values: np.ndarray, allowed: np.ndarray | float) -> np.ndarray:
    return np.maximum(values - allowed, 0)


def _likeness_to_picture(marks: np.ndarray, for_a_line: float, for_rivals: float) -> np.ndarray:
    """Return how many times as strong a mark must be if it is straight, or one of a crowd, like a letter."""
    straightness = _excess(marks["straightness"], LINE)
    return (1 + for_a_line * straightness) * (1 + for_rivals * marks["rivals"])


def is_hair(marks: np.ndarray) -> np.ndarray:
    """Return which marks are long and curled."""
    return (marks["radius"] > HAIR_RADIUS) & (marks["straightness"] < CURL)


def alone_in_calm(marks: np.ndarray) -> np.ndarray:
    """Score thin marks, however soft, by their depth in surroundings that have nothing but grain.

    The limit rises with the square of the roughness, since strong roughness is the picture's and not grain.
    Grain alone bends the background a little. More is an edge, or an object that the mark is part of.
    """
    roughness = marks["roughness"]
    grain = 5 * (roughness + ROUNDING) * (1 + roughness / 3)
    detail = 14 * _excess(marks["mean_bend"], 0.35 * roughness)
    attachment = 1.2 * _excess(marks["most_bend"], roughness)
    limit = (grain + detail + attachment) * np.clip(marks["straightness"], CURL, 1)
    strength = marks["depth"] / np.hypot(1, marks["depth"] / MOST_STRENGTH)
    return strength / (limit * _likeness_to_picture(marks, for_a_line=0.3, for_rivals=6))


def sharper_than_picture(marks: np.ndarray, fine_grain: np.ndarray) -> np.ndarray:
    """Score thin marks by their sharpness, which finds them beside an edge or amid soft detail.

    The picture has passed through the camera's lens and the film. Dust and hot pixels have not.
    """
    sharpness = marks["most_sharpness"] + marks["mean_sharpness"] / 2
    grain = 1.4 * (fine_grain + ROUNDING) + 2.6 * marks["roughness"]
    detail = 2.6 * marks["mean_bend"] + 0.15 * marks["most_bend"]
    return sharpness / ((grain + detail) * _likeness_to_picture(marks, for_a_line=0.08, for_rivals=4))


def thick_and_alone(marks: np.ndarray, finer_grain: np.ndarray) -> np.ndarray:
    """Score the marks of a coarse scale. The larger one is, the more a mistake would cost.

    The detail that a coarse scale has lost still counts, as the grain of the scale before it.
    """
    grain = 1.4 * marks["roughness"] + 3 * finer_grain + ROUNDING
    detail = 8 * marks["mean_bend"] + 0.5 * marks["most_bend"]
    limit = (grain + detail) * (1 + marks["radius"] / 5)
    # The shadow of dust on a sensor is faint, and to remove so faint a mark by mistake does little harm.
    faintness = np.interp(marks["depth"], [10, 25], [1, 0])
    limit *= faintness * 0.5 + (1 - faintness) * 0.7 * (1 + marks["area"] / 30)
    return marks["depth"] / (limit * _likeness_to_picture(marks, for_a_line=0.3, for_rivals=6))
