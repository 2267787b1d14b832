"""The method for values that must not all be mixed: a map of classes, or a mosaic of colours."""

from dataclasses import dataclass, replace
from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from .._base.meaning import Meaning
from .._methods import DEFAULT, Method, Nearest
from .._methods.schemes import Scheme

if TYPE_CHECKING:
    from .._solver.region import Region
    from .._solver.run import Record, Run


class _WithinTheHalo(Scheme):
    """The levels that blocks share are averages of all colours, so they serve only as a last resort."""

    def takes_cores(self, sees_known: bool) -> bool:
        return not sees_known


@dataclass(frozen=True)
class ByColour(Method):
    """Fills a raw frame, in which a square of colour filters repeats, with another `method`.

    The pixels under each filter of the square are filled as a picture of their own. So it need not know the
    colours, nor where the square starts, and any window of the frame can be filled in the same way.
    """

    method: Method
    side: int  # of the square

    @property
    def _scheme(self) -> Scheme:  # type: ignore[override]
        own = self.method._scheme
        return _WithinTheHalo(reach=self.side * own.reach, memory=own.memory)

    def _at_level(self, level: int) -> Method:
        return self.method._at_level(level) if level else self

    def _fill(self, image: NDArray[Any], region: "Region", run: "Run") -> "Record":
        from .._solver.region import Region  # only now, so that opening a file loads no solver
        from .._solver.run import combine
        from .fill import solve_region

        hole, known = region.hole(), region.known()
        quiet_run, records = replace(run, callback=None), []
        unfilled = np.zeros_like(hole)  # the holes under a filter that has no known pixel at all
        for top, left in product(range(self.side), repeat=2):
            under = np.s_[top :: self.side, left :: self.side]
            if not known[under].any():
                unfilled[under] = hole[under]
            elif hole[under].any():
                ignore = None if region.ignore is None else region.ignore[under].copy()
                own = Region(hole[under].copy(), ignore)
                image[under], record = solve_region(image[under], own, self.method, quiet_run)
                records.append(record)
        if unfilled.any():
            records.append(
                solve_region(image, Region(unfilled, region.ignore), self.method, quiet_run, True)[1]
            )
        record = combine(records)
        record.replay(run.callback)
        return record

    def __str__(self) -> str:
        return str(self.method)


def suited_method(method: Method, meaning: Meaning, notes: list[str]) -> Method:
    """Return the method to fill values of this `meaning` with, given the one that was asked for.

    If that was a choice of the user's own, and is set aside, a warning is added to `notes`.
    """
    if meaning.has_classes:
        if method not in (DEFAULT, Nearest()):
            name = type(method).__name__.lower()
            notes.append(f"its values are declared to be classes, so nearest is used in place of {name}")
        return Nearest()
    if meaning.mosaic_side:
        return ByColour(method, meaning.mosaic_side)
    return method
