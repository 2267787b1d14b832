"""A row of the table of formats: all that is known of a format before its code is imported."""

import re
from dataclasses import dataclass
from importlib import import_module
from typing import Any, Literal, NamedTuple

from .problems import NeedsExtra, needs_extra


def _numbered(version: str) -> tuple[int, ...]:
    """Return the leading numbers of a version such as "11.3.0rc1", which compare as the versions do."""
    return tuple(int(number) for number in re.findall(r"\d+", version)[:3])


class Library(NamedTuple):
    """A library that a format, or one feature of it, needs in a version that may not be installed."""

    module: str  # as Python imports it
    package: str  # as pip names it
    least: str  # the oldest version that will do
    extra: str | None = None  # its extra in pyproject.toml, if it need not be installed at all

    def is_installed(self) -> bool:
        """Whether it is there, in a version that will do."""
        try:
            self.require("")
        except (ImportError, NeedsExtra):
            return False
        return True

    def require(self, what: str) -> None:
        """Raise `NeedsExtra`, with the command that mends it, if the library is missing or too old.

        `what` is the subject of the message, such as "AVIF" or "writing JPEG XL tiles".
        """
        requirement = f'"{self.package}>={self.least}"'
        try:
            module = import_module(self.module)
        except ImportError as error:
            if self.extra is None:
                raise
            raise needs_extra(what, self.package, self.extra) from error
        installed = str(getattr(module, "__version__", self.least))
        if _numbered(installed) < _numbered(self.least):
            raise NeedsExtra(
                f"{what} needs {self.package} {self.least} or later, and {installed} is installed: "
                f"run `pip install {requirement}`"
            )


@dataclass(frozen=True)
class Format:
    """The words of `holds` say what a new file can take. `convert` fits a page and its metadata to them.

    - Channels, beyond grey and RGB: alpha, premultiplied, cmyk, and bands for any number of them.
    - Samples, beyond 8 bits: 12-bit, 16-bit, maximum for any value of white, float16, float32,
      and numbers for any dtype and any number of channels.
    - Metadata: nodata, icc, exif, xmp, dpi, text and colour_space.
    """

    name: str
    home: str  # "module:class" of its `ImageFile`, below this package
    suffixes: tuple[str, ...]  # a new file gets the first
    signature: bytes = b""  # a pattern for the first bytes of a file
    markers: tuple[str, ...] = ()  # for a format that is a folder: it holds one of these files
    holds: frozenset[str] = frozenset()
    lossy: Literal["never", "as the source", "always"] = "never"  # of a new file
    rows: Literal["top-down", "bottom-up", "as given"] = "top-down"  # the last is for a format of arrays
    streams: bool = False  # it is read and written in parts: see `parts`
    can_be_made: bool = True  # from another format. If not, it is only ever written as a changed copy
    needs: Library | None = None  # if that is an extra, or newer than pyproject.toml demands
    # The command that an error advises for turning such a file into one that can be streamed.
    to_streamed: str = "vips tiffsave IN OUT.tif --tile --bigtiff --compression deflate"

    @property
    def is_folder(self) -> bool:
        return bool(self.markers)

    def loses_detail(self, source_is_lossy: bool) -> bool:
        """Whether a new file in this format changes the pixels that it is given."""
        return self.lossy == "always" or (self.lossy == "as the source" and source_is_lossy)

    def require_library(self) -> None:
        """Raise `NeedsExtra` if the library that it `needs` is missing or too old."""
        if self.needs is not None:
            self.needs.require(self.name)

    def module(self, inner: str = "") -> Any:
        """Import and return its code, or the module called `inner` inside its folder."""
        self.require_library()
        name = self.home.partition(":")[0]
        if inner:
            name += f".{inner}"
        return import_module(f".{name}", __package__)

    @property
    def codec(self) -> Any:
        """Its subclass of `ImageFile`."""
        class_name = self.home.partition(":")[2]
        return getattr(self.module(), class_name)
