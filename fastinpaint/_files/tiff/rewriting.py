"""The directories of a TIFF that is written again, less whatever would show or describe its old pixels."""

import copy
import io
import re
from typing import BinaryIO

from ..directory import ASCII, SUB_IFDS, Directory
from ..embedded import clean_tags, dropped
from ..sidecars import MASK, without_statistics
from . import tags
from .groups import Group, has_no_picture, is_mask
from .source import Source
from .stored import Role, Stored
from .writer import SAFE_CLASSIC_BYTES, Writer

_OME_FILE = re.compile(rb"<((?:\w+:)?UUID)\b([^<>]*)>([^<]*)</\1>")


def _all(chain: list[Directory]) -> list[Directory]:
    return [each for top in chain for each in top.walk()]


def _without_own_name(description: bytes, name: str, notes: list[str]) -> bytes:
    """OME-XML may name the file that holds each plane, which would send a reader back to the input."""
    own = re.search(rb"<(?:\w+:)?OME\s[^>]*?\bUUID=.([\w:-]+)", description)
    named = b'"%s"' % name.encode(errors="replace")
    if all((own and own[1] in each[3]) or named in each[2] for each in _OME_FILE.finditer(description)):
        return _OME_FILE.sub(b"", description)
    notes.append("it is one of a set of OME-TIFFs that name each other: fill them all, and keep their names")
    return description


class Rewriting:
    """Say which pages have `changed`, add the data of each directory that is `kept`, then `finish`."""

    def __init__(self, sources: list[Source], file: BinaryIO, growth: int, notes: list[str]) -> None:
        """The output may be `growth` bytes larger than the first source. Any second one is its mask."""
        self._notes, self._growth, self._mask_file = notes, growth, io.BytesIO()
        self._files = dict(zip(sources, (file, self._mask_file), strict=False))
        self._chains = {source: copy.deepcopy(source.chain) for source in sources}
        self._copies: dict[Directory, Directory] = {}
        self._writers: dict[Source, Writer] = {}
        self._lost: list[str] = []
        for source, chain in self._chains.items():
            self._copies |= zip(_all(source.chain), _all(chain), strict=True)
            for top in source.chain:
                for each in (top, *top.children.get(SUB_IFDS, [])):
                    if each is not source.chain[0] and has_no_picture(each):
                        self._drop(source, each)
        first = self._chains[sources[0]][0]
        if sources[0].tiff.is_ome and (text := first.raw(tags.DESCRIPTION)):
            first.set(tags.DESCRIPTION, ASCII, _without_own_name(text, sources[0].path.name, notes))

    def _drop(self, source: Source, directory: Directory) -> None:
        gone, chain = self._copies.pop(directory), self._chains[source]
        for parent in _all(chain):
            for code, children in list(parent.children.items()):
                children[:] = [each for each in children if each is not gone]
                if not children:
                    del parent.children[code]
        chain[:] = [each for each in chain if each is not gone]

    def changed(self, group: Group) -> None:
        for member in filter(self.kept, group):
            new = self._copies[member.directory]
            clean_tags(new, self._lost)
            if tags.LAYERS in new.tags:
                self._lost.append("Photoshop layers")
            new.drop(tags.LAYERS, *tags.SAMPLE_RANGE)
            if text := new.raw(tags.GDAL_METADATA):
                new.set(tags.GDAL_METADATA, ASCII, without_statistics(text).rstrip(b"\0") + b"\0")
            if member.role in (Role.THUMBNAIL, Role.SPARE):
                self._drop(member.source, member.directory)
                self._lost += ["thumbnail"] * (member.role is Role.THUMBNAIL)
            elif member.role is Role.OTHER and not is_mask(new):
                size = f"{member.size.width} x {member.size.height}"
                self._notes.append(
                    f"its other picture, of {size} pixels, is copied as it is, and may show what was removed"
                )

    def kept(self, member: Stored) -> bool:
        return member.directory in self._copies

    def place(self, member: Stored) -> tuple[Writer, Directory]:
        """Where its data goes. Room for the directories is set aside only now, once tags are dropped."""
        source = member.source
        if source not in self._writers:
            layout = source.layout
            if not layout.big and source.tiff.filehandle.size + self._growth > SAFE_CLASSIC_BYTES:
                layout = layout._replace(big=True)
                self._notes.append("it is written as a BigTIFF, since it is close to 4 GB")
            self._writers[source] = Writer(self._files[source], self._chains[source], layout, source.is_cog)
        return self._writers[source], self._copies[member.directory]

    def finish(self) -> dict[str, bytes]:
        """Returns the new content of any sidecar."""
        for writer in self._writers.values():
            writer.finish()
        self._notes += dropped(self._lost)
        return {MASK: self._mask_file.getvalue()} if len(self._writers) > 1 else {}
