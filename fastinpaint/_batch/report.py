"""The report of a batch: one line of JSON for each file, written as soon as that file is done."""

import json
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict
from pathlib import Path

from .._files.problems import blame
from .._filling.result import FileResult

VERSION = 1


@contextmanager
def open_report(path: Path | None) -> Iterator[Callable[[FileResult], None]]:
    """A function that adds one result to the report, if there is to be one."""
    if path is None:
        yield lambda result: None
        return
    with blame(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        file = path.open("w", encoding="ascii", buffering=1)

    def add(result: FileResult) -> None:
        record = {"version": VERSION, **asdict(result), "seconds": round(result.seconds, 3)}
        with blame(path):
            file.write(json.dumps(record, default=str) + "\n")

    try:
        yield add
    finally:
        with suppress(OSError):  # only repeats the failure of a write
            file.close()
