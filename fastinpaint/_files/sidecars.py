"""Small files beside an image that carry its georeferencing or its metadata.

One that has the image's whole name, as `a.tif.ovr` does, is that image's alone. One that has only its stem,
as `a.prj` does, may belong to another file. XMP holds a user's own edits. So those two are never removed.
"""

import os
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import NamedTuple

from .atomic import Identity, atomic_write, identity
from .embedded import clean_xmp, dropped, xmp
from .nodata import AUXILIARY
from .problems import blame

WORLD, PROJECTION, XMP, MASK = ".wld", ".prj", ".xmp", ".msk"
OVERVIEWS = ".ovr", ".ovr.aux.xml", ".msk.ovr"
ERDAS_OVERVIEWS = ".aux", ".rrd"
SATELLITE_MODELS = ".rpb", ".rpc", "_rpc.txt", ".imd"  # its rational polynomials, and how it was taken
CLASS_TABLES = ".vat.dbf", ".vat.cpg"  # the names of a map's classes, as ArcGIS keeps them
# For `copy_sidecars`, once samples are unpacked: GDAL's file would have readers apply their scale again.
AFTER_UNPACKING: dict[str, bytes | None] = {AUXILIARY: None}
_STATISTICS = re.compile(
    rb'<(?:(Histograms)>|(MDI|Item) (?:key|name)="STATISTICS_[^<>]*+(?<!/)>).*?(?:</(?:\1|\2)>\s*|\Z)',
    re.DOTALL,
)
_TRANSFORM = re.compile(rb"(?<=<GeoTransform>)[^<]*")


class Sidecar(NamedTuple):
    path: Path
    kind: str  # its ending in lower case, or `WORLD` for any world file
    has_whole_name: bool


def _endings(suffix: str) -> list[tuple[str, str, bool]]:
    """Return for a suffix what follows its stem in each sidecar's name, then its other fields."""
    letters = suffix[1:]
    worlds = [WORLD] * 3
    if letters:
        worlds = [f".{letters[0]}{letters[-1]}w", f".{letters}w", WORLD]  # such as .tfw and .tifw
    after_stem = [(ending, WORLD) for ending in worlds]
    after_stem += [(kind, kind) for kind in (PROJECTION, *SATELLITE_MODELS, XMP, *ERDAS_OVERVIEWS)]
    found = [
        (spelling, kind, False)
        for ending, kind in after_stem
        for spelling in (ending.lower(), ending.upper())
    ]
    found.append(("_RPC.txt", "_rpc.txt", False))  # as some vendors spell it
    after_name = AUXILIARY, XMP, MASK, *OVERVIEWS, *CLASS_TABLES
    return found + [(suffix + kind, kind, bool(letters)) for kind in after_name]


def _sidecars(image: Path) -> list[Sidecar]:
    """Return all that an image could have. Any image has the same kinds, in the same order."""
    return [
        Sidecar(image.with_name(image.stem + ending), kind, whole)
        for ending, kind, whole in _endings(image.suffix)
    ]


def _has_sidecars(image: Path) -> bool:
    """Few images have any. This tells so without making their paths, which is slow beside a small file."""
    stem = str(image).removesuffix(image.suffix)
    return any(os.path.lexists(stem + ending) for ending, _, _ in _endings(image.suffix))


def sidecar_names(image: Path) -> list[Path]:
    """Return the path of every sidecar that an image could have, whether or not it exists."""
    return [sidecar.path for sidecar in _sidecars(image)]


def without_statistics(xml: bytes) -> bytes:
    """Return GDAL's metadata, from a sidecar or a TIFF's tag, less what it computed from the old samples."""
    return _STATISTICS.sub(b"", xml)


def _enlarged_world_file(content: bytes, factor: int) -> bytes:
    """Its six lines are four steps, and then the centre of the first pixel, which stays where it is."""
    numbers = [float(word) for word in content.split()[:6]]
    steps, (x, y) = numbers[:4], numbers[4:]
    return b"".join(b"%r\n" % number for number in (*(step / factor for step in steps), x, y))


def _enlarged_transform(text: bytes, factor: int) -> bytes:
    """A geotransform has, for x and then for y, the first pixel's corner and the steps across and down."""
    old, new = [float(word) for word in text.split(b",")], []
    for corner, across, down in (old[:3], old[3:]):
        new += [corner + (across + down) * (1 - 1 / factor) / 2, across / factor, down / factor]
    return b", ".join(b"%r" % number for number in new)


def _enlarged(kind: str, content: bytes, factor: int) -> bytes | None:
    """Return a sidecar for a raster that is enlarged about the centre of its first pixel, if it can be."""
    try:
        if kind == WORLD:
            return _enlarged_world_file(content, factor)
        if kind == AUXILIARY and not re.search(b'<GCP |"RPC"', content):  # those name pixels by number
            return _TRANSFORM.sub(lambda found: _enlarged_transform(found[0], factor), content, count=1)
    except ValueError:
        return None
    return content if kind == PROJECTION else None


class _Copying:
    """The work of one call of `copy_sidecars`, whose arguments it takes."""

    def __init__(
        self,
        output: Path,
        inputs: Iterable[Path],
        turned: bool,
        factor: int,
        fresh: Mapping[str, bytes | None],
    ) -> None:
        self._output, self._turned, self._factor, self._fresh = output, turned, factor, fresh
        self._protected = set(map(identity, inputs))
        self._done: set[Identity] = set()
        self.notes: list[str] = []
        self.lost: list[str] = []  # the second pictures in XMP

    def copy(self, old: Path, new: Sidecar) -> None:
        """Bring one of the output's sidecars into line with the source's `old` one, which may not exist."""
        has_old = os.path.isfile(old) and identity(old) not in self._protected
        if identity(new.path) in self._done or not (has_old or os.path.lexists(new.path)):
            return
        content = self._content(new.kind, old) if has_old else None
        is_the_old_one = has_old and identity(old) == identity(new.path)
        if has_old and content is None and not is_the_old_one:
            self.notes.append(f"its sidecar {old.name} is not copied, as it describes the old pixels")
        elif content is not None and new.kind == MASK and MASK not in self._fresh:
            self.notes.append(f"its mask file {old.name} is kept as it is, and hides whatever it hid before")
        with blame(new.path):
            is_right_already = content is not None and new.path.is_file() and new.path.read_bytes() == content
            if not is_right_already:
                self._put(new, content, has_old, is_the_old_one)
        self._done.add(identity(new.path))

    def _content(self, kind: str, old: Path) -> bytes | None:
        """Return what the output's sidecar of this kind should hold, or None if it should have none."""
        if kind in self._fresh:
            return self._fresh[kind]
        if kind in OVERVIEWS + ERDAS_OVERVIEWS:
            return None
        with blame(old):
            content = old.read_bytes()
        if kind == AUXILIARY:
            content = without_statistics(content)
        if kind == XMP and self._factor == 1:
            return clean_xmp(xmp.upright(content) if self._turned else content, self.lost)
        if self._turned:
            return None
        return content if self._factor == 1 else _enlarged(kind, content, self._factor)

    def _put(self, new: Sidecar, content: bytes | None, has_old: bool, is_the_old_one: bool) -> None:
        """Write a sidecar, or remove it if it has no `content`, unless what is there must be left."""
        name, output_name = new.path.name, self._output.name
        if not self._may_change(new, content is None, is_the_old_one):
            if has_old or new.kind != XMP:
                self.notes.append(f"{name} is left as it was, and may not describe {output_name}: check it")
        elif content is not None:
            with atomic_write(new.path) as file:
                file.write(content)
        elif new.path.exists():
            new.path.unlink()
            self.notes.append(f"{name} is removed, as it described the earlier {output_name}")

    def _may_change(self, new: Sidecar, would_remove: bool, is_the_old_one: bool) -> bool:
        """Whether what has a sidecar's name is the output's own, and so may be replaced or removed."""
        if not os.path.lexists(new.path):
            return True
        if new.path.is_symlink() or not new.path.is_file() or identity(new.path) in self._protected:
            return False
        if would_remove:
            is_the_only_copy = is_the_old_one and new.kind not in OVERVIEWS  # which can be made again
            return new.has_whole_name and new.kind != XMP and not is_the_only_copy
        if new.kind == XMP and not is_the_old_one:
            return False
        return new.has_whole_name or (self._output.exists() and not self._is_shared(new.path))

    def _is_shared(self, sidecar: Path) -> bool:
        """Whether another file beside the output has the same claim to a sidecar."""
        output = self._output
        own = {output, *sidecar_names(output)}
        others = (each for each in output.parent.iterdir() if each.stem == output.stem and each not in own)
        return any(sidecar in sidecar_names(other) for other in others)


def copy_sidecars(
    source: Path,
    output: Path,
    inputs: Iterable[Path] = (),
    *,
    turned: bool = False,
    factor: int = 1,
    fresh: Mapping[str, bytes | None] | None = None,
) -> list[str]:
    """Give `output` the sidecars of `source`, just before it takes its name. Returns warnings.

    `inputs` are never touched. The output may have been `turned` upright, or enlarged by `factor`.
    `fresh` has, by their endings, those that the format has made anew, or None for one that it drops.
    """
    if not (_has_sidecars(source) or _has_sidecars(output)):
        return []
    copying = _Copying(output, (source, *inputs), turned, factor, fresh or {})
    pairs = {new.path: (old.path, new) for old, new in zip(_sidecars(source), _sidecars(output), strict=True)}
    # Those that the source has come first, as a disk that ignores case gives one file two names.
    for old, new in sorted(pairs.values(), key=lambda pair: not os.path.isfile(pair[0])):
        copying.copy(old, new)
    return copying.notes + dropped(copying.lost)
