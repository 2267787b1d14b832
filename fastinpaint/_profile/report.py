"""What the profiler found, as text and as JSON."""

from dataclasses import dataclass, field, fields
from typing import Any

from .._base.public import public

JSON_VERSION = 1
IMPORT, COMPILE, OTHER = "import", "compile or cache load", "other"
# In the order of a fill.
STAGES = (
    *(IMPORT, COMPILE, "read", "find holes", "blocks", "scan", "plan", "copy", "multigrid set-up", "pyramid"),
    *("gather", "Laplace start", "steering", "gradient", "preconditioner", "line search", "transport"),
    *("diffusion", "solve", "features", "matching", "blending", "scheduling", "scatter", "write"),
)
# Programs may count on these being in every profile. The others are there only if they were met.
ALWAYS_LISTED = {
    *(IMPORT, COMPILE, "read", "plan", "multigrid set-up", "gather", "Laplace start", "steering"),
    *("gradient", "preconditioner", "line search", "scatter", "write"),
}
OURS = "fastinpaint"
BAR = 30  # characters, for all of the time
LEVEL_UNITS = {"pyramid": "tiles of 4 x 4 pixels", "multigrid": "unknowns below the pixels"}


@public
@dataclass(frozen=True, kw_only=True)
class Profile:
    """Where the time of one fill went. `print` it for a table.

    Attributes
    ----------
    method : str
        The method and its settings.
    hole_pixels : int
        How many pixels were filled.
    seconds : float
        The wall time of the whole job.
    stages : dict of str to float
        The seconds of each stage. Workers share each moment, so these add up to nearly `seconds`.
    fill_seconds : float
        The wall time of the fill alone, with no importing, compiling, reading or writing. A streamed fill
        reads its blocks as it goes, so there it includes that reading.
    busy : list of float
        For each worker, the share of `fill_seconds` that it worked.
    levels : dict of str to list of int
        The size of each level of the "pyramid" or the "multigrid", finest first.
    peak_memory : int or None
        The most memory that the process held, in bytes, or None if the system does not say.
    peers : dict of str to float or str
        With `compare`, the seconds of a warm fill by each library, or why there are none.
    whole_jobs : dict of str to float or str
        With `compare` and a file, the same with the reading and the writing added.
    start_ups : dict of str to float
        With `compare` and a file, the seconds that a new process takes to be ready with each library.

    Examples
    --------
    >>> import numpy as np
    >>> import fastinpaint
    >>> found = fastinpaint.profile(np.ones((64, 64)), np.eye(64))
    >>> found.to_dict()["method"]
    'Viscous(viscosity=0.3, rounds=2, steps=6)'
    """

    method: str
    hole_pixels: int
    seconds: float
    stages: dict[str, float]
    fill_seconds: float
    busy: list[float]
    levels: dict[str, list[int]]
    peak_memory: int | None
    peers: dict[str, float | str] = field(default_factory=dict)
    whole_jobs: dict[str, float | str] = field(default_factory=dict)
    start_ups: dict[str, float] = field(default_factory=dict)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A pickle of an earlier release lacks the later fields."""
        vars(self).update({"whole_jobs": {}, "start_ups": {}} | state)

    @property
    def pixels_per_second(self) -> float:
        """Hole pixels, over `fill_seconds`."""
        return self.hole_pixels / self.fill_seconds if self.fill_seconds else 0.0

    def to_dict(self) -> dict[str, Any]:
        """What `fastinpaint profile --json` writes."""
        own = {each.name: getattr(self, each.name) for each in fields(self)}
        return {"version": JSON_VERSION, **own, "pixels_per_second": self.pixels_per_second}

    def __str__(self) -> str:
        parts = [[self.method], _stage_lines(self), _fact_lines(self), _peer_lines(self)]
        return "\n\n".join("\n".join(lines) for lines in parts if lines)


def _stage_lines(profile: Profile) -> list[str]:
    lines = [f"{'stage':<22}{'ms':>11}{'share':>8}"]
    for name, seconds in with_other(profile).items():
        share = seconds / profile.seconds
        bar = "#" * round(BAR * share)
        lines.append(f"{name:<22}{1e3 * seconds:>11,.2f}{share:>8.1%}  {bar}".rstrip())
    return [*lines, f"{'wall time':<22}{1e3 * profile.seconds:>11,.2f}"]


def _fact_lines(profile: Profile) -> list[str]:
    fill = f"{profile.hole_pixels:,} hole pixels in {1e3 * profile.fill_seconds:,.2f} ms"
    facts = {
        "fill alone": f"{fill}, or {profile.pixels_per_second:,.0f} a second",
        "workers busy": ", ".join(f"{share:.0%}" for share in profile.busy),
    }
    for kind, sizes in profile.levels.items():
        facts[f"{kind} levels"] = "none: the holes are too thin to need any"
        if sizes:
            chain = " > ".join(f"{size:,}" for size in sizes)
            facts[f"{kind} levels"] = f"{chain} {LEVEL_UNITS.get(kind, '')}"
    facts["peak memory"] = "unknown"
    if profile.peak_memory is not None:
        facts["peak memory"] = f"{profile.peak_memory / 1e6:,.0f} MB"
    return [f"{name:<18}{value}" for name, value in facts.items()]


def _peer_lines(profile: Profile) -> list[str]:
    """A row for each library, with its times and their ratios to ours. A row ends at a reason for none."""
    if not profile.peers:
        return []
    with_start_up: dict[str, float | str] = {
        name: seconds + profile.start_ups[name]
        for name, seconds in profile.whole_jobs.items()
        if name in profile.start_ups and not isinstance(seconds, str)
    }
    columns = {
        "fill alone": profile.peers,
        "file to file": profile.whole_jobs,
        "with start-up": with_start_up,
    }
    columns = {title: times for title, times in columns.items() if times}
    lines = [f"{'ms, and ratio to ours':<22}" + "".join(f"{title:>19}" for title in columns)]
    for name in profile.peers:
        line = f"{name:<22}"
        for times in columns.values():
            found = times.get(name, "not measured")
            if isinstance(found, str):
                line += f"    {found}"
                break
            line += f"{1e3 * found:>11,.2f}{found / float(times[OURS]):>8.1f}"
        lines.append(line)
    return lines


def with_other(profile: Profile) -> dict[str, float]:
    """The stages, and the time that none of them accounts for."""
    return {**profile.stages, OTHER: max(profile.seconds - sum(profile.stages.values()), 0.0)}
