"""The file of the review. It grows as the files are filled, and is put in order at the end.

A batch that is stopped therefore leaves a page that opens, and from which the next run carries entries over.
"""

from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from itertools import groupby
from pathlib import Path
from typing import BinaryIO

from .._files.atomic import atomic_write
from .._files.problems import blame
from .._filling.result import FileResult
from . import markup
from .entries import Entry, in_order, stamp_of
from .views import Detail, FileViews

UNFINISHED = "The run that writes this page has not ended, so files are missing and these are in no order."
DRY_RUN = "This was a dry run, so no image has been written."
PREVIEW = "An earlier run wrote its output, and left no pictures. These show how this command would fill it."


def _earlier_entries(path: Path) -> Iterator[tuple[Entry, bytes]]:
    """The entries of an earlier review at this place, each with the line that holds its pictures."""
    with suppress(OSError), path.open("rb") as file:
        for line in file:
            entry = markup.read_heading(line)
            if entry is not None:
                pictures = next(file, b"")
                if markup.is_whole(pictures):
                    yield entry, pictures


class Review:
    """An open review, as a context manager. Only the facts of each entry stay in memory."""

    def __init__(
        self, path: Path, title: str, file_count: int, done_before: Mapping[str, Path], notes: list[str]
    ) -> None:
        """Begin the page, with the entries that it had for the files that are `done_before`.

        That has the output of each such file, by its name. `notes` are about the whole run.
        """
        self._path = path
        self._title = title
        self._notes = notes
        self._detail = Detail.for_files(file_count)
        self._entries: dict[str, Entry] = {}
        self._picture_offsets: dict[str, int] = {}
        with atomic_write(path) as file:
            file.write(f"{markup.start(title)}{markup.paragraph(UNFINISHED)}\n".encode())
            for entry, pictures in _earlier_entries(path):
                output = done_before.get(entry.name)
                if output is not None and entry.stamp == stamp_of(output):
                    self._append(file, entry, pictures)

    def __enter__(self) -> "Review":
        return self

    def __exit__(self, error_type: type[BaseException] | None, *details: object) -> None:
        if error_type is None:
            self._finish()

    def _append(self, file: BinaryIO, entry: Entry, pictures: bytes) -> None:
        file.write(markup.heading(entry).encode())
        offset = file.tell()
        file.write(pictures)
        file.flush()
        self._entries[entry.name] = entry
        self._picture_offsets[entry.name] = offset

    def has(self, name: str) -> bool:
        return name in self._entries

    def new_views(self) -> FileViews:
        """Something to collect the pictures of one file in."""
        return FileViews(self._detail)

    def add(self, name: str, result: FileResult, views: FileViews, is_preview: bool = False) -> None:
        """Add the entry of a file, from one thread at a time.

        A file that was done before, and has been filled again only for the sake of this page, `is_preview`.
        Any other that was written gets a stamp, by which a resumed batch knows that it may keep the entry.
        """
        remark = PREVIEW if is_preview else ""
        if result.error is not None:
            entry = Entry(name, result.error)
            pictures = markup.pictures(None, remark)
        else:
            stamp = None if result.dry_run else stamp_of(result.output)
            entry = Entry(name, None, result.notes, result.pixels, views.area, views.largest_repair, stamp)
            pictures = markup.pictures(views, remark)
        with blame(self._path), self._path.open("ab") as file:
            self._append(file, entry, pictures.encode())

    def _finish(self) -> None:
        """Write the page again, with its summary, and with the files that most need a look at the top."""
        ranked = in_order(list(self._entries.values()))
        has_sections = len({each.section for each in ranked}) > 1
        with atomic_write(self._path) as file, self._path.open("rb") as draft:
            file.write((markup.start(self._title) + markup.summary(ranked, self._notes)).encode())
            for section, members in groupby(ranked, lambda each: each.section):
                if has_sections:
                    file.write(markup.section_title(section).encode())
                for each in members:
                    file.write(markup.heading(each.entry, each.reason).encode())
                    draft.seek(self._picture_offsets[each.entry.name])
                    file.write(draft.readline())
            file.write(markup.END.encode())


def fill_with_review(path: Path, fill: Callable[..., FileResult]) -> FileResult:
    """Call `fill` with a `watcher`, as for `fill_file`, and write the review of that one file."""
    views = FileViews(Detail.for_files(1))
    result = fill(watcher=views.add)
    notes = [DRY_RUN] if result.dry_run else []
    with Review(path, result.input.name, 1, {}, notes) as review:
        review.add(str(result.input), result, views)
    return result
