"""What the profiler found, as text and as JSON."""

from dataclasses import dataclass, field, fields
from typing import Any

from .._base.public import public

JSON_VERSION = 1
IMPORT, COMPILE, OTHER = "import", "compile or cache load", "other"
# In the order of a fill. Those in ONLY_IF_USED are left out of a profile that never met them.
STAGES = (
    *(IMPORT, COMPILE, "read", "scan", "plan", "copy", "multigrid set-up", "pyramid", "gather"),
    *("Laplace start", "steering", "gradient", "preconditioner", "line search", "transport", "diffusion"),
    *("solve", "features", "matching", "blending", "scheduling", "scatter", "write"),
)
ONLY_IF_USED = {"scan", "copy", "pyramid", "transport", "diffusion", "solve", "scheduling"}
ONLY_IF_USED |= {"features", "matching", "blending"}
OURS = "fastinpaint"
BAR = 30  # characters, for all of the time
LEVEL_UNITS = {"pyramid": "tiles of 4 x 4 pixels", "multigrid": "unknowns below the pixels"}


@public
@dataclass(frozen=True, kw_only=True)
class Profile:
    """Where the time of one fill went. `print` it for a table.

    Attributes:
        method: The method and its settings, as text.
        hole_pixels: How many pixels were filled.
        seconds: The wall time of the whole job.
        stages: The seconds of each stage. Workers share each moment, so these add up to nearly `seconds`.
        fill_seconds: The wall time of the fill alone, with no importing, compiling, reading or writing.
        busy: For each worker, the share of `fill_seconds` that it worked.
        levels: The size of each level of the "pyramid" or the "multigrid", finest first.
        peak_memory: The most memory that the process held, in bytes, or None if the system does not say.
        peers: With `compare`, the seconds of a warm fill by each library, or why there are none.

    Examples:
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

    @property
    def pixels_per_second(self) -> float:
        """Hole pixels, over `fill_seconds`."""
        return self.hole_pixels / self.fill_seconds if self.fill_seconds else 0.0

    def to_dict(self) -> dict[str, Any]:
        """What `fastinpaint profile --json` writes."""
        own = {each.name: getattr(self, each.name) for each in fields(self)}
        return {"version": JSON_VERSION, **own, "pixels_per_second": self.pixels_per_second}

    def __str__(self) -> str:
        lines = [self.method, "", f"{'stage':<22}{'ms':>11}{'share':>8}"]
        for name, seconds in with_other(self).items():
            share = seconds / self.seconds
            lines.append(
                f"{name:<22}{1e3 * seconds:>11,.2f}{share:>8.1%}  {'#' * round(BAR * share)}".rstrip()
            )
        lines += [f"{'wall time':<22}{1e3 * self.seconds:>11,.2f}", ""]
        facts = {
            "fill alone": f"{self.hole_pixels:,} hole pixels in {1e3 * self.fill_seconds:,.2f} ms, "
            f"or {self.pixels_per_second:,.0f} a second",
            "workers busy": ", ".join(f"{share:.0%}" for share in self.busy),
            **{
                f"{kind} levels": f"{' > '.join(f'{size:,}' for size in sizes)} {LEVEL_UNITS.get(kind, '')}"
                if sizes
                else "none: the holes are too thin to need any"
                for kind, sizes in self.levels.items()
            },
            "peak memory": "unknown" if self.peak_memory is None else f"{self.peak_memory / 1e6:,.0f} MB",
        }
        lines += [f"{name:<18}{value}" for name, value in facts.items()]
        if self.peers:
            lines += ["", f"{'warm fill by':<22}{'ms':>11}{'ratio':>8}"]
        for name, found in self.peers.items():
            if isinstance(found, str):
                lines.append(f"{name:<26}{found}")
            else:
                lines.append(f"{name:<22}{1e3 * found:>11,.2f}{found / float(self.peers[OURS]):>8.1f}")
        return "\n".join(lines)


def with_other(profile: Profile) -> dict[str, float]:
    """The stages, and the time that none of them accounts for."""
    return {**profile.stages, OTHER: max(profile.seconds - sum(profile.stages.values()), 0.0)}
