"""What the review knows of each file, and the order in which a person should look at them."""

import os
from dataclasses import dataclass
from pathlib import Path
from statistics import median
from typing import NamedTuple

FEWEST_TO_COMPARE = 3  # with fewer files, none is unlike the rest
# How many times the batch's median makes an outlier. The largest speck varies more than the sum of all.
MORE_HOLES, FEWER_HOLES, LARGER_REPAIR = 3, 10, 8
# Medians are taken to be at least this, or in a clean batch one speck would be an outlier.
LEAST_SHARE, LEAST_REPAIR = 1e-5, 20


def stamp_of(output: Path) -> list[int] | None:
    """The size and time of an output, which tell whether an entry still shows it. None if there is none."""
    try:
        status = os.stat(output)
    except OSError:
        return None
    return [status.st_size, status.st_mtime_ns]


@dataclass(frozen=True)
class Entry:
    """The facts about one file. The page holds them as JSON, for a resumed batch to carry over."""

    name: str
    error: str | None = None
    notes: tuple[str, ...] = ()
    pixels: int = 0  # that were filled
    area: int = 0  # the pixels of its pages
    largest_repair: int = 0
    stamp: list[int] | None = None  # of the output that it shows

    @property
    def share(self) -> float:
        return self.pixels / max(self.area, 1)


class Ranked(NamedTuple):
    """An entry with its section of the page, and with the reason if it is an outlier."""

    entry: Entry
    section: str
    reason: str = ""
    urgency: float = 0.0


FAILED, OUTLIERS, WARNED, OTHERS = SECTIONS = ("Failed", "Unlike the rest", "With warnings", "The rest")


def _rank(entry: Entry, usual_share: float | None, usual_repair: float) -> Ranked:
    if entry.error is not None:
        return Ranked(entry, FAILED)
    if usual_share is not None and entry.area:
        holes = entry.share / max(usual_share, LEAST_SHARE)
        repair = entry.largest_repair / max(usual_repair, LEAST_REPAIR)
        if holes >= MORE_HOLES:
            return Ranked(entry, OUTLIERS, f"It has {holes:,.0f} times the holes of a usual file.", holes)
        if repair >= LARGER_REPAIR:
            reason = f"Its largest repair is {repair:,.0f} times that of a usual file."
            return Ranked(entry, OUTLIERS, reason, repair / LARGER_REPAIR)
        if usual_share > LEAST_SHARE and holes <= 1 / FEWER_HOLES:
            return Ranked(entry, OUTLIERS, "It has far fewer holes than a usual file.")
    return Ranked(entry, WARNED if entry.notes else OTHERS)


def in_order(entries: list[Entry]) -> list[Ranked]:
    """Failures first, then outliers with the strangest first, then files with warnings, and all by name."""
    measured = [entry for entry in entries if entry.area]
    usual_share, usual_repair = None, 0.0
    if len(measured) >= FEWEST_TO_COMPARE:
        usual_share = median(entry.share for entry in measured)
        usual_repair = median(entry.largest_repair for entry in measured)
    ranked = [_rank(entry, usual_share, usual_repair) for entry in entries]
    return sorted(ranked, key=lambda each: (SECTIONS.index(each.section), -each.urgency, each.entry.name))
