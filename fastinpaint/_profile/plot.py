"""Drawing a profile. Matplotlib is an extra, so it is imported only when a plot is asked for."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from .._files.atomic import atomic_write
from .report import Profile, with_other

SUFFIXES = ".png", ".svg", ".pdf", ".jpg", ".jpeg", ".webp"


def check_plot(path: Path) -> None:
    """Raise now if `draw` could not make this file."""
    if path.suffix.lower() not in SUFFIXES:
        raise ValueError(f"plot must end in one of {', '.join(SUFFIXES)}, but it is {path}")
    try:
        import matplotlib.figure  # noqa: F401
    except ImportError as error:
        raise ImportError(
            "a plot needs Matplotlib: run pip install matplotlib, or pip install '.[plot]' in a clone"
        ) from error


def draw_curve(axes: Any, title: str, values: Sequence[float], first_step: int, **style: Any) -> None:
    """Plot one value for each step on a logarithmic scale, or say that there is nothing to show."""
    axes.set(title=title, xlabel="step")
    if any(values):
        steps = range(first_step, first_step + len(values))
        axes.semilogy(steps, [value or math.nan for value in values], **style)  # zero has no logarithm
        axes.xaxis.get_major_locator().set_params(integer=True, nbins=5)
        axes.grid(alpha=0.3)
    else:
        axes.set(xticks=[], yticks=[])
        axes.text(0.5, 0.5, "nothing to show", ha="center", transform=axes.transAxes)


def draw(profile: Profile, energy: Sequence[float], max_update: Sequence[float], path: Path) -> None:
    """Write a picture of the stages, beside the energy and the largest update at each step."""
    from matplotlib.figure import Figure

    figure = Figure((10, 5), layout="constrained")
    figure.suptitle(profile.method, fontsize=10, wrap=True)
    panels = figure.subplot_mosaic([["stages", "energy"], ["stages", "update"]])
    stages = with_other(profile)
    bars = panels["stages"].barh(list(stages), [1e3 * seconds for seconds in stages.values()])
    panels["stages"].bar_label(bars, fmt="{:,.1f}", padding=2, fontsize=8)
    panels["stages"].set(title="Stages", xlabel="ms", xmargin=0.15)
    panels["stages"].invert_yaxis()
    marker = "." if len(energy) < 60 else None
    draw_curve(panels["energy"], "Energy", energy, 0, marker=marker)
    draw_curve(panels["update"], "Largest update", max_update, 1, marker=marker)
    with atomic_write(path) as file:
        figure.savefig(file, format=path.suffix[1:].lower())
