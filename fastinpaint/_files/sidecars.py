"""Small files beside an image that carry its georeferencing or its metadata.

One that has the image's whole name, as `a.tif.ovr` does, is that image's alone. One that has only its stem,
as `a.prj` does, may belong to another file. XMP holds a user's own edits. So those two are never removed.
"""

import os
import re
from collections.abc import Iterable, Mapping
from pathlib import Path

from .atomic import atomic_write, identity
from .embedded import clean_xmp, dropped, xmp
from .nodata import AUXILIARY
from .problems import blame

MASK = ".msk"
OVERVIEWS = ".ovr", ".ovr.aux.xml", ".msk.ovr"
ERDAS_OVERVIEWS = ".aux", ".rrd"  # named by the stem
_STATISTICS = re.compile(
    rb'<(?:(Histograms)>|(MDI|Item) (?:key|name)="STATISTICS_[^<>]*+(?<!/)>).*?(?:</(?:\1|\2)>\s*|\Z)',
    re.DOTALL,
)
_TRANSFORM = re.compile(rb"(?<=<GeoTransform>)[^<]*")


def sidecar_names(image: Path) -> list[Path]:
    """The same kinds, in the same order, for any image."""
    letters = image.suffix[1:]
    worlds = [f".{letters[0]}{letters[-1]}w", f".{letters}w"] if letters else [".wld"] * 2  # .tfw, .tifw
    kinds = *worlds, ".wld", ".prj", ".rpb", ".xmp", *ERDAS_OVERVIEWS
    suffixes = [case(kind) for kind in kinds for case in (str.lower, str.upper)]
    endings = (AUXILIARY, ".xmp", MASK, *OVERVIEWS)
    return [*map(image.with_suffix, suffixes), *(Path(f"{image}{ending}") for ending in endings)]


def without_statistics(xml: bytes) -> bytes:
    """GDAL's metadata, from a sidecar or a TIFF's tag, less what it computed from the old samples."""
    return _STATISTICS.sub(b"", xml)


def _enlarged(kind: str, content: bytes, factor: int) -> bytes | None:
    """For a raster that is enlarged about the centre of its first pixel. None if it cannot follow."""
    try:
        if kind.endswith(("w", ".wld")):  # four steps, then that centre
            words = content.split()
            return b"".join(b"%r\n" % (float(words[i]) / (factor if i < 4 else 1)) for i in range(6))
        if kind == AUXILIARY and (found := _TRANSFORM.search(content)):
            old, new = list(map(float, found[0].split(b","))), list[float]()
            for corner, across, down in (old[:3], old[3:]):
                new += corner + (across + down) * (1 - 1 / factor) / 2, across / factor, down / factor
            content = content.replace(found[0], b", ".join(b"%r" % number for number in new))
    except (ValueError, IndexError):
        return None
    return content if kind in (".prj", AUXILIARY) and not re.search(b'<GCP |"RPC"', content) else None


def _carried(kind: str, old: Path, turned: bool, factor: int, lost: list[str]) -> bytes | None:
    """What the output's sidecar of this kind should hold, if it should have one."""
    if kind in OVERVIEWS + ERDAS_OVERVIEWS:
        return None
    with blame(old):
        content = old.read_bytes()
    if kind == AUXILIARY:
        content = without_statistics(content)
    if kind == ".xmp" and factor == 1:
        return clean_xmp(xmp.upright(content) if turned else content, lost)
    if turned:
        return None
    return content if factor == 1 else _enlarged(kind, content, factor)


def _is_shared(sidecar: Path, output: Path) -> bool:
    """Whether another file beside `output` has the same claim to it."""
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
    """Give `output` the sidecars of `source`, just before it takes its name. Returns notes.

    `inputs` are never touched. The output may have been `turned` upright, or enlarged by `factor`.
    `fresh` has, by their endings, those that the format has made anew, or None for one that it drops.
    """
    notes: list[str] = []
    lost: list[str] = []
    fresh = fresh or {}
    protected, seen = set(map(identity, (source, *inputs))), set()
    pairs = dict(zip(sidecar_names(output), sidecar_names(source), strict=True))
    # Those that the source has come first, as a disk that ignores case gives one file two names.
    for new, old in sorted(pairs.items(), key=lambda pair: not os.path.isfile(pair[1])):
        whole_name = new.name.startswith(f"{output.name}.") and bool(output.suffix)
        kind = (new.name.removeprefix(output.name) if whole_name else new.suffix).lower()
        has_old = os.path.isfile(old) and identity(old) not in protected
        if identity(new) in seen or not (has_old or os.path.lexists(new)):
            continue
        content = (
            (fresh[kind] if kind in fresh else _carried(kind, old, turned, factor, lost)) if has_old else None
        )
        is_same = has_old and identity(old) == identity(new)
        if has_old and content is None and not is_same:
            notes.append(f"its sidecar {old.name} is not copied, as it describes the old pixels")
        elif content is not None and kind == MASK and kind not in fresh:
            notes.append(f"its mask file {old.name} is kept as it is, and hides whatever it hid before")
        with blame(new):
            if not os.path.lexists(new):
                is_ours = True
            elif content is not None and new.is_file() and new.read_bytes() == content:
                seen.add(identity(new))
                continue
            elif new.is_symlink() or not new.is_file() or identity(new) in protected:
                is_ours = False
            elif content is None:  # the input's only copy of anything but overviews is never removed
                is_ours = whole_name and kind != ".xmp" and (kind in OVERVIEWS or not is_same)
            elif kind == ".xmp" and not is_same:
                is_ours = False
            else:
                is_ours = whole_name or (output.exists() and not _is_shared(new, output))
            if is_ours and content is not None:
                with atomic_write(new) as file:
                    file.write(content)
            elif is_ours and new.exists():
                new.unlink()
                notes.append(f"{new.name} is removed, as it described the earlier {output.name}")
            elif not is_ours and (has_old or kind != ".xmp"):
                notes.append(f"{new.name} is left as it was, and may not describe {output.name}: check it")
        seen.add(identity(new))
    return notes + dropped(lost)
