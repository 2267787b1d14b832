"""A row of the table of formats: all that is known of a format before its code is imported."""

from dataclasses import dataclass
from importlib import import_module
from typing import Any, Literal, NamedTuple

from .problems import needs_extra


class Extra(NamedTuple):
    """A library that need not be installed."""

    module: str
    package: str  # as pip names it
    name: str  # of the extra in pyproject.toml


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
    streams: bool = False  # it is read and written in parts: see `parts`
    extra: Extra | None = None
    to_streamed: str = "vips tiffsave IN OUT.tif --tile --bigtiff --compression deflate"  # advice

    @property
    def is_folder(self) -> bool:
        return bool(self.markers)

    def loses_detail(self, source_is_lossy: bool) -> bool:
        return self.lossy == "always" or (self.lossy == "as the source" and source_is_lossy)

    def require_library(self) -> None:
        if self.extra is not None:
            try:
                import_module(self.extra.module)
            except ImportError as error:
                raise needs_extra(self.name, self.extra.package, self.extra.name) from error

    def module(self, inner: str = "") -> Any:
        """Its code, or a module inside its folder."""
        self.require_library()
        return import_module(f".{self.home.partition(':')[0]}.{inner}".rstrip("."), __package__)

    @property
    def codec(self) -> Any:
        """Its subclass of `ImageFile`."""
        return getattr(self.module(), self.home.partition(":")[2])
