"""Sort a TIFF's directories into pages, and find the page that each of the others belongs to."""

import re
from collections.abc import Callable, Iterator

import numpy as np
from tifffile import FILETYPE, PHOTOMETRIC

from ..directory import Directory
from . import likeness, tags
from .raster import TiffRaster
from .source import TiffSource
from .stored import Purpose, StoredImage

LONGEST_THUMBNAIL = 512  # pixels
LEAST_CORRELATION = 0.9  # of a thumbnail with its page
_OLD_REDUCED = 2  # the value of the tag that TIFF had before its present subfile type
_SLIDE_LABEL = re.compile(r"(?im)^(label|macro)\b|<ImageType>(Label|Overview)")
_OME_IMAGE = re.compile(r"<(?:\w+:)?Image\s")
_OME_THUMBNAIL_NAME = re.compile(r"(?i)[^>]*\bName=.(thumbnail|preview)( image)?[\"']")
_OME_DIRECTORY = re.compile(r"\bIFD=.(\d{1,9})")

PageGroup = list[StoredImage]  # a page, then what belongs to it
AsRaster = Callable[[StoredImage], TiffRaster]


def _is_reduced(directory: Directory) -> bool:
    """Whether its tags call it a reduced copy of another."""
    is_flagged = directory.number(tags.SUBFILE_TYPE) & FILETYPE.REDUCEDIMAGE
    return bool(is_flagged) or directory.number(tags.OLD_SUBFILE_TYPE) == _OLD_REDUCED


def is_mask(directory: Directory) -> bool:
    """Whether its tags call it a mask. GDAL's mask bands are, and so is some scanners' infrared."""
    return bool(directory.number(tags.SUBFILE_TYPE) & FILETYPE.MASK)


def has_no_picture(directory: Directory) -> bool:
    """Whether it lacks strips or tiles, as EXIF's thumbnail does: a JPEG file that the tags only point to."""
    has_segments = tags.STRIP_OFFSETS in directory.tags or tags.TILE_OFFSETS in directory.tags
    return tags.WIDTH not in directory.tags or (_is_reduced(directory) and not has_segments)


def members(source: TiffSource) -> Iterator[tuple[StoredImage, bool]]:
    """Yield each directory that has pixels, and whether it lies within another."""
    for top in source.chain:
        if top is not source.chain[0] and has_no_picture(top):
            continue
        for directory in top.walk():
            if directory is top or not has_no_picture(directory):
                yield StoredImage(source, directory), directory is not top


def _in_proportion(small: StoredImage, page: StoredImage) -> bool:
    """Whether `small` has the shape of `page`, to two pixels, is no larger, and is not a slide's label."""
    own, full = small.size, page.size
    skew = abs(own.height * full.width - own.width * full.height)
    is_within = 0 < own.height <= full.height and 0 < own.width <= full.width
    is_label = _SLIDE_LABEL.search(small.header.description)
    return skew <= 2 * (full.width + full.height) and is_within and not is_label


def _is_smaller_and_in_proportion(small: StoredImage, page: StoredImage) -> bool:
    return small.size[:2] != page.size[:2] and _in_proportion(small, page)


def _owner(small: StoredImage, groups: list[PageGroup], as_raster: AsRaster) -> PageGroup | None:
    """Return the group that an overview fits best, if any.

    Most writers put an overview after its page, but GDAL puts those of the first page after the last.
    So if both of these pages could own it, their pixels decide.
    """

    def may_own(group: PageGroup) -> bool:
        has_one = any(each.purpose is Purpose.OVERVIEW and each.size[:3] == small.size[:3] for each in group)
        return not has_one and _in_proportion(small, group[0])

    def difference(group: PageGroup) -> float:
        return np.nan_to_num(likeness.difference(as_raster(small), as_raster(group[0])).actual, nan=np.inf)

    first = next(filter(may_own, groups), None)
    last = next(filter(may_own, reversed(groups)), None)
    if first is None or last is None or first is last:
        return first
    return min(first, last, key=difference)


def _owner_of_unmarked(small: StoredImage, groups: list[PageGroup], as_raster: AsRaster) -> PageGroup | None:
    """Return the group of whose page a directory is a reduced copy, though no tag says so."""
    if not _is_smaller_and_in_proportion(small, groups[-1][0]):
        return None
    group = _owner(small, groups, as_raster)
    if group is None:
        return None
    is_slide = group[0].header.description.startswith("Aperio ")  # whose format says that it is
    return group if is_slide or likeness.is_copy(as_raster(small), as_raster(group[0])) else None


def _named_thumbnails(source: TiffSource) -> list[Directory]:
    """Return the directories that an OME-TIFF's description calls thumbnails."""
    numbers: list[int] = []
    for image in _OME_IMAGE.split(source.tiff.pages.first.description)[1:]:
        if _OME_THUMBNAIL_NAME.match(image):
            numbers += map(int, _OME_DIRECTORY.findall(image))
    return [source.chain[number] for number in numbers if number < len(source.chain)]


def _owner_of_thumbnail(
    small: StoredImage, groups: list[PageGroup], as_raster: AsRaster, is_named: bool
) -> PageGroup | None:
    """Return the group that a directory shows, if it is the thumbnail of an OME-TIFF.

    That is one more image, in 8 bits and in tones that suit a screen. It shows the first page or the last.
    """
    is_small = small.size.itemsize == 1 and max(small.size[:2]) <= LONGEST_THUMBNAIL
    if not (is_named or (is_small and small.source.tiff.is_ome)):
        return None
    ends = groups if len(groups) <= 2 else [groups[0], groups[-1]]
    fitting = [group for group in ends if _is_smaller_and_in_proportion(small, group[0])]
    if not fitting:
        return None
    scores = [likeness.correlation(as_raster(small), as_raster(group[0])) for group in fitting]
    if not is_named and max(scores) < LEAST_CORRELATION:
        return None
    return fitting[scores.index(max(scores))]


def _purpose_within(member: StoredImage, page: StoredImage) -> Purpose:
    """Return the purpose of a directory that is known to belong to `page`, and is no mask."""
    directory = member.directory
    is_reduced = _is_reduced(directory)
    if is_reduced and _in_proportion(member, page):
        return Purpose.OVERVIEW
    if member.size.channels == page.size.channels and _is_smaller_and_in_proportion(member, page):
        return Purpose.OVERVIEW
    # A thumbnail is dropped, so it must have nothing else to lose, and the file must not start with it.
    is_plain = not (member.header.description or member.header.is_tiled or directory.children)
    is_thumbnail = is_reduced and is_plain and max(member.size[:2]) <= LONGEST_THUMBNAIL
    if is_thumbnail and directory is not member.source.chain[0]:
        return Purpose.THUMBNAIL
    return Purpose.OTHER


def _can_mask(mask: StoredImage, picture: StoredImage) -> bool:
    is_free = picture.purpose in (Purpose.PAGE, Purpose.OVERVIEW) and picture.mask is None
    fits = mask.size[:2] == picture.size[:2] and mask.size.channels in (1, picture.size.channels)
    return is_free and fits and mask.header.dtype in (bool, np.uint8)


def attach_mask(mask: StoredImage, groups: list[PageGroup]) -> None:
    """Give a mask band to the first picture of its size that has none, as GDAL does."""
    for group in groups:
        for picture in group:
            if _can_mask(mask, picture):
                picture.mask, mask.purpose = mask, Purpose.MASK
                group.append(mask)
                return
    mask.purpose = Purpose.STRAY_MASK if _is_reduced(mask.directory) else Purpose.OTHER
    groups[0].append(mask)


def _join(member: StoredImage, group: PageGroup, purpose: Purpose | None = None) -> None:
    """Add a directory to a group, with this purpose or with the one that its tags and size suggest."""
    if is_mask(member.directory):
        member.purpose = Purpose.OTHER
    else:
        member.purpose = purpose or _purpose_within(member, group[0])
    member.inherit_nodata(group[0])
    group.append(member)


def _join_if_copy(member: StoredImage, groups: list[PageGroup], as_raster: AsRaster, is_named: bool) -> bool:
    """Add a directory that looks like a page to any group that it is a small copy of, and say if so."""
    group = _owner_of_unmarked(member, groups, as_raster)
    if group is None:
        group = _owner_of_thumbnail(member, groups, as_raster, is_named)
        if group is None:
            return False
        member.retoned = True
    _join(member, group, Purpose.OVERVIEW)
    return True


def find_groups(source: TiffSource, as_raster: AsRaster) -> list[PageGroup]:
    """Return a group for each page of a file. `as_raster` is for where only the pixels can tell."""
    groups: list[PageGroup] = []
    early: list[StoredImage] = []  # some scanners put a thumbnail ahead of its page, or the page within it
    thumbnails = _named_thumbnails(source)
    for member, is_inner in members(source):
        directory = member.directory
        if not groups:
            if _is_reduced(directory) or is_mask(directory):
                early.append(member)
            else:
                groups.append([member])
        elif is_mask(directory) and directory.number(tags.PHOTOMETRIC) == PHOTOMETRIC.MASK:
            attach_mask(member, groups[-1:] if is_inner else groups)
        elif is_inner or is_mask(directory):
            _join(member, groups[-1])
        elif _is_reduced(directory):
            _join(member, _owner(member, groups, as_raster) or groups[-1])
        elif not _join_if_copy(member, groups, as_raster, directory in thumbnails):
            groups.append([member])
    if not groups:
        groups.append([early.pop(0)])
    for member in early:
        _join(member, groups[0])
    return groups
