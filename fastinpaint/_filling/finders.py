"""The finders of an opened file, and the other files that they read."""

from dataclasses import dataclass
from pathlib import Path

from .._files.image_file import ImageFile
from .._files.parts.raster import HeldRaster, Raster, rasters_of
from .._files.problems import Refused, blame
from .._masks.finders.running import FileFinders
from .route import OpenedFile, can_hold, open_input


@dataclass(frozen=True)
class _Searched:
    """A `SearchedFile`, which opens other files under the same limits as the picture."""

    opened: OpenedFile

    @property
    def image(self) -> ImageFile:
        return self.opened.image

    def open_other(self, path: Path) -> ImageFile:
        return open_input(path, self.opened.settings.opening, mask=True, sized=True)

    def raster_of(self, other: ImageFile, index: int) -> Raster:
        if other.format.streams:
            return rasters_of(other)[index][0]
        if self.opened.streamed and not can_hold(other, self.opened.memory, self.opened.settings.opening):
            raise Refused("it is too large to hold in memory: save it as a TIFF, or raise --memory")
        return HeldRaster(other.path, other.read(index))


def finders_for(opened: OpenedFile) -> FileFinders:
    """Return the finders that the settings ask for. Raises `FileProblem` if one cannot work on this file."""
    with blame(opened.image.path):
        return FileFinders(_Searched(opened), opened.settings.holes.finders)
