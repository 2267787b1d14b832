"""The report of a batch: one line of JSON for each file, written as soon as that file is done."""

import json
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any

from .._files.atomic import atomic_write
from .._files.problems import blame
from .._filling.result import FileResult

VERSION = 1
Row = dict[str, Any]


def _row(result: FileResult) -> Row:
    row = {"version": VERSION, **asdict(result)}
    for name in row:
        if name.endswith("seconds"):
            row[name] = round(row[name], 3)
    return row


def _line(row: Row) -> str:
    return json.dumps(row, default=str) + "\n"


def _earlier_rows(path: Path) -> dict[Path, Row]:
    """The rows of the files that were done before, by output. A line that was cut short is left out."""
    rows: dict[Path, Row] = {}
    if not path.is_file():  # it may also be a pipe or a terminal
        return rows
    with suppress(OSError), path.open("rb") as file:
        for line in file:
            with suppress(ValueError, KeyError, TypeError):
                row = json.loads(line)
                if (
                    row["version"] == VERSION
                    and row["status"] in ("filled", "skipped")
                    and not row.get("dry_run")
                ):
                    rows[Path(row["output"])] = row
    return rows


def _earlier_row(output: Path, rows: dict[Path, Row], by_place: dict[Path, Row]) -> Row:
    """The row of this output, though the earlier run may have been started in another folder."""
    if output in rows:
        return rows[output]
    place = output.resolve()
    if place in by_place:
        return by_place[place]
    for start in range(1, len(place.parts)):
        tail = Path(*place.parts[start:])
        if tail in rows and not tail.exists():
            return rows[tail]
    return {}


def _carried_rows(path: Path, skipped: list[FileResult]) -> list[Row]:
    """A row for each file that was done before, with what the report at `path` has said of it."""
    rows = _earlier_rows(path) if skipped else {}
    by_place = {output.resolve(): row for output, row in rows.items()}
    carried = []
    for result in skipped:
        earlier = _earlier_row(result.output, rows, by_place)
        current = {"input": result.input, "output": result.output, "status": result.status}
        carried.append(_row(result) | earlier | current)
    return carried


@contextmanager
def open_report(path: Path | None, skipped: list[FileResult]) -> Iterator[Callable[[FileResult], None]]:
    """Begin the report with the files that were done before, and give a function that adds one more.

    With no `path` there is no report, and the function does nothing.
    """
    if path is None:
        yield lambda result: None
        return
    with blame(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        first_lines = "".join(map(_line, _carried_rows(path, skipped)))
        if first_lines and _is_plain_file(path):
            with atomic_write(path) as whole:  # a stop just now must not lose the earlier rows
                whole.write(first_lines.encode("ascii"))
            file = path.open("a", encoding="ascii", buffering=1)
        else:
            file = path.open("w", encoding="ascii", buffering=1)
            file.write(first_lines)

    def add(result: FileResult) -> None:
        with blame(path):
            file.write(_line(_row(result)))

    try:
        yield add
    finally:
        with suppress(OSError):  # only repeats the failure of a write
            file.close()


def _is_plain_file(path: Path) -> bool:
    """Whether a file can be replaced by another. /dev/stdout cannot, even if it is a link to a file."""
    return path.is_file() and not path.is_symlink()
