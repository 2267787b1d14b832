"""Sort a TIFF's directories into pages, and find the page that each of the others belongs to."""

import re
from collections.abc import Callable, Iterator

import numpy as np
from tifffile import FILETYPE, PHOTOMETRIC

from ..directory import Directory
from . import likeness, tags
from .raster import TiffRaster
from .source import Source
from .stored import Role, Stored

LONGEST_THUMBNAIL = 512  # pixels
LEAST_CORRELATION = 0.9  # of a thumbnail with its page
Group = list[Stored]  # a page, then what belongs to it
Reader = Callable[[Stored], TiffRaster]


def _is_reduced(directory: Directory) -> bool:
    is_flagged = directory.number(tags.SUBFILE_TYPE) & FILETYPE.REDUCEDIMAGE
    return bool(is_flagged) or directory.number(tags.OLD_SUBFILE_TYPE) == 2


def is_mask(directory: Directory) -> bool:
    return bool(directory.number(tags.SUBFILE_TYPE) & FILETYPE.MASK)


def has_no_picture(directory: Directory) -> bool:
    """As EXIF stores a thumbnail: a JPEG file that TIFF's tags only point to."""
    has_segments = {tags.STRIP_OFFSETS, tags.TILE_OFFSETS} & directory.tags.keys()
    return tags.WIDTH not in directory.tags or (_is_reduced(directory) and not has_segments)


def members(source: Source) -> Iterator[tuple[Stored, Stored | None]]:
    """Each directory with pixels, and the one that it lies within."""
    for top in source.chain:
        if top is source.chain[0] or not has_no_picture(top):
            yield (parent := Stored(source, top)), None
            inner = (each for each in top.walk() if each is not top and not has_no_picture(each))
            yield from ((Stored(source, each), parent) for each in inner)


def _in_proportion(small: Stored, page: Stored) -> bool:
    (height, width), own = page.size[:2], small.size
    is_label = re.search(r"(?im)^(label|macro)\b|<ImageType>(Label|Overview)", small.decoder.description)
    fits = abs(own.height * width - own.width * height) <= 2 * (width + height)
    return fits and 0 < own.height <= height and 0 < own.width <= width and not is_label


def _is_smaller_and_in_proportion(small: Stored, page: Stored) -> bool:
    return small.size[:2] != page.size[:2] and _in_proportion(small, page)


def _owner(small: Stored, groups: list[Group], read: Reader) -> Group | None:
    """Most writers put an overview after its page, but GDAL puts those of the first page after the last."""

    def may_own(group: Group) -> bool:
        has_one = any(each.role is Role.OVERVIEW and each.size[:3] == small.size[:3] for each in group)
        return not has_one and _in_proportion(small, group[0])

    def error(group: Group) -> float:
        return np.nan_to_num(likeness.errors(read(small), read(group[0]))[0], nan=np.inf)

    first, last = (next(filter(may_own, order), None) for order in (groups, reversed(groups)))
    return first if first is last or first is None or last is None else min(first, last, key=error)


def _level_of(small: Stored, groups: list[Group], read: Reader) -> Group | None:
    """The page of which an unmarked directory is a reduced copy."""
    if not _is_smaller_and_in_proportion(small, groups[-1][0]) or not (group := _owner(small, groups, read)):
        return None
    is_slide = group[0].decoder.description.startswith("Aperio ")
    return group if is_slide or likeness.is_copy(read(small), read(group[0])) else None


def _named_thumbnails(source: Source) -> list[Directory]:
    """Those that an OME-TIFF's description calls so."""
    images = re.split(r"<(?:\w+:)?Image\s", source.tiff.pages.first.description)[1:]
    named = (each for each in images if re.match(r"(?i)[^>]*\bName=.(thumbnail|preview)( image)?[\"']", each))
    numbers = (int(number) for each in named for number in re.findall(r"\bIFD=.(\d{1,9})", each))
    return [source.chain[number] for number in numbers if number < len(source.chain)]


def _thumbnail_of(small: Stored, groups: list[Group], read: Reader, is_named: bool) -> Group | None:
    """An OME-TIFF keeps its thumbnail as one more image, in 8 bits and in tones that suit a screen."""
    is_small = small.size.itemsize == 1 and max(small.size[:2]) <= LONGEST_THUMBNAIL
    if not (is_named or (is_small and small.source.tiff.is_ome)):
        return None
    ends = (group for group in groups[:1] + groups[1:][-1:] if _is_smaller_and_in_proportion(small, group[0]))
    scored = [(likeness.correlation(read(small), read(group[0])), group) for group in ends]
    score, group = max(scored, key=lambda pair: pair[0], default=(0, None))
    return group if is_named or score >= LEAST_CORRELATION else None


def _role_within(member: Stored, page: Stored) -> Role:
    """Of a directory that is known to belong to `page`, and is no mask."""
    directory, is_reduced = member.directory, _is_reduced(member.directory)
    if is_reduced and _in_proportion(member, page):
        return Role.OVERVIEW
    if member.size.channels == page.size.channels and _is_smaller_and_in_proportion(member, page):
        return Role.OVERVIEW
    is_plain = not (member.decoder.description or member.decoder.is_tiled or directory.children)
    is_thumbnail = is_reduced and is_plain and max(member.size[:2]) <= LONGEST_THUMBNAIL
    return Role.THUMBNAIL if is_thumbnail and directory is not member.source.chain[0] else Role.OTHER


def attach_mask(mask: Stored, groups: list[Group]) -> None:
    """As in GDAL, it goes to the first picture of its size that has none."""
    for group in groups:
        for owner in (each for each in group if each.role in (Role.PAGE, Role.OVERVIEW) and not each.mask):
            fits = mask.size[:2] == owner.size[:2] and mask.size.channels in (1, owner.size.channels)
            if fits and mask.decoder.dtype in (bool, np.uint8):
                owner.mask, mask.role = mask, Role.MASK
                group.append(mask)
                return
    mask.role = Role.SPARE if _is_reduced(mask.directory) else Role.OTHER
    groups[0].append(mask)


def find_groups(source: Source, read: Reader) -> list[Group]:
    groups: list[Group] = []
    early: list[Stored] = []  # some scanners put a thumbnail ahead of its page, or the page within it
    thumbnails = _named_thumbnails(source)

    def join(member: Stored, group: Group, role: Role | None = None) -> None:
        member.role = Role.OTHER if is_mask(member.directory) else role or _role_within(member, group[0])
        member.inherit_nodata(group[0])
        group.append(member)

    for member, parent in members(source):
        directory = member.directory
        if directory.number(tags.PHOTOMETRIC) == PHOTOMETRIC.MASK and is_mask(directory) and groups:
            attach_mask(member, groups[-1:] if parent else groups)
        elif _is_reduced(directory) or is_mask(directory):
            if groups:
                is_settled = parent or is_mask(directory)
                join(member, (None if is_settled else _owner(member, groups, read)) or groups[-1])
            else:
                early.append(member)
        elif parent and groups:
            join(member, groups[-1])
        elif groups and (group := _level_of(member, groups, read)):
            join(member, group, Role.OVERVIEW)
        elif group := _thumbnail_of(member, groups, read, directory in thumbnails):
            member.retoned = True
            join(member, group, Role.OVERVIEW)
        else:
            groups.append([member])
    groups = groups or [[early.pop(0)]]
    for member in early:
        join(member, groups[0])
    return groups
