"""Which files a batch fills, with which masks, and where each goes."""

import os
import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from .._files.atomic import Identity, identity, nearest_existing
from .._files.formats import FORMAT_NAMES, Format, folder_format, format_for_suffix, identify
from .._files.problems import FileProblem, blame
from .._files.sidecars import sidecar_names

MASK_ENDING = "_mask"
# These start as a TIFF does, but are cameras' raw files or GDAL's companions to a raster.
NOT_INPUTS = re.compile(r"(?i)\.(3fr|arw|cr2|dcr|dng|erf|iiq|kdc|mos|nef|nrw|pef|sr2|srw|ovr|msk)")


@dataclass(frozen=True, slots=True)
class Task:
    input: Path
    output: Path
    mask: Path | None = None  # its own, from the folder of masks
    problem: str | None = None  # why it cannot be done


def _folded(text: str) -> str:
    return unicodedata.normalize("NFC", text).casefold()


def _walk(folder: Path, avoid: set[Identity], unreadable: list[FileProblem]) -> Iterator[Path]:
    """The files below `folder`, by name, but for hidden ones. Follows links, though not round in a circle."""
    try:
        with blame(folder):
            entries = sorted(os.scandir(folder), key=lambda entry: entry.name)
    except FileProblem as problem:
        unreadable.append(problem)
        return
    avoid = avoid | {identity(folder)}
    for path in (folder / entry.name for entry in entries if not entry.name.startswith(".")):
        if not os.path.isdir(path) or folder_format(path):
            yield path
        elif identity(path) not in avoid:
            yield from _walk(path, avoid, unreadable)


def _is_image(path: Path, *, mask: bool = False) -> bool:
    """A file that is named as an image counts even if it is damaged, so that it is reported."""
    if format_for_suffix(path, mask=mask):
        return True
    with suppress(FileProblem):
        return not NOT_INPUTS.fullmatch(path.suffix) and bool(identify(path))
    return False


class _MaskFolder:
    def __init__(self, folder: Path, avoid: set[Identity], beside_images: bool) -> None:
        self._folder, self._beside_images = folder, beside_images
        self._by_stem: dict[str, list[Path]] = defaultdict(list)
        self.paths = [path for path in _walk(folder, avoid, []) if _is_image(path, mask=True)]
        if beside_images:
            self.paths = [path for path in self.paths if _folded(path.stem).endswith(MASK_ENDING)]
        for path in self.paths:
            self._by_stem[_folded(str(path.relative_to(folder).with_suffix("")))].append(path)

    def pair(self, task: Task, relative: Path) -> Task:
        stem = relative.with_suffix("")
        names = [f"{relative}{MASK_ENDING}", f"{stem}{MASK_ENDING}", str(relative), str(stem)]
        found = [path for name in dict.fromkeys(map(_folded, names)) for path in self._by_stem.get(name, [])]
        for closer in (
            lambda path: (
                path.stem.startswith(relative.stem) and path.parent == self._folder / relative.parent
            ),
            lambda path: (
                path.stem.startswith(relative.name) or path.suffix.lower() == relative.suffix.lower()
            ),
        ):
            found = list(filter(closer, found)) or found
        if len(found) == 1:
            return replace(task, mask=found[0])
        if found:
            return replace(task, problem=f"several masks fit it ({', '.join(map(str, found))}): keep one")
        wanted = [f"{stem}{MASK_ENDING}.*", *([] if self._beside_images else [f"{stem}.*"])]
        return replace(task, problem=f"it has no mask: there is no {' or '.join(wanted)} in {self._folder}")


def _ignores_case(folder: Path) -> bool:
    """Whether the disk takes a.png and A.PNG for one file, as is usual off Linux and on memory cards."""
    import tempfile

    nearest = nearest_existing(folder)
    with blame(nearest), tempfile.NamedTemporaryFile(prefix=".fastinpaint-", dir=nearest) as probe:
        return (nearest / Path(probe.name).name.upper()).exists()


def _without_clashes(tasks: list[Task], output: Path, protected: set[Identity]) -> list[Task]:
    """Fail each task that would write over an input, or to the same place as another."""
    places = [os.path.realpath(task.output) for task in tasks]
    if len(set(map(_folded, places))) < len(set(places)) and _ignores_case(output):
        places = list(map(_folded, places))
    writers: dict[str, list[Path]] = defaultdict(list)
    for task, place in zip(tasks, places, strict=True):
        writers[place].append(task.input)

    def checked(task: Task, place: str) -> Task:
        if others := [str(path) for path in writers[place] if path != task.input]:
            return replace(
                task, problem=f"it and {', '.join(others)} would both become {task.output}: rename one"
            )
        if identity(task.output) in protected:
            return replace(
                task, problem=f"its output, {task.output}, is an input: choose another output folder"
            )
        return task

    return list(map(checked, tasks, places))


def list_tasks(
    folder: Path,
    output: Path,
    masks: Path | None,
    target: Format | None,
    mask: Path | None,
    report: Path | None,
) -> tuple[list[Task], list[Path]]:
    """The tasks, and the files that are passed over because they are not images."""
    for each in filter(None, (folder, masks)):
        if not each.is_dir():
            raise FileProblem(
                each, "it is a file, not a folder" if each.exists() else "there is no such folder"
            )
        if identity(each) == identity(output):
            raise FileProblem(output, "a batch never writes among its inputs: choose another output folder")
    mask_folder = None
    if masks is not None:
        beside_images = identity(masks) == identity(folder)
        mask_folder = _MaskFolder(masks, {identity(output), identity(folder)}, beside_images)
    protected = set(map(identity, mask_folder.paths if mask_folder else filter(None, [mask])))
    tasks, passed_over = [], []
    unreadable: list[FileProblem] = []
    paths = _walk(folder, set(map(identity, filter(None, (output, masks)))), unreadable)
    for path in [path for path in paths if identity(path) not in protected]:
        if not _is_image(path):
            passed_over.append(path)
            continue
        relative = path.relative_to(folder)
        renamed = target is not None and format_for_suffix(path) is not target
        task = Task(
            path, output / (relative.with_suffix(target.suffixes[0]) if target and renamed else relative)
        )
        tasks.append(mask_folder.pair(task, relative) if mask_folder else task)
        protected.add(identity(path))
    tasks = _without_clashes(tasks, output, protected)
    if report is not None and identity(report) in protected | {identity(task.output) for task in tasks}:
        raise FileProblem(report, "it is one of the batch's images: choose another name for the report")
    tasks += [
        Task(each.path, output / each.path.relative_to(folder), problem=each.cause) for each in unreadable
    ]
    if not tasks:
        raise FileProblem(folder, f"it holds no {FORMAT_NAMES} file to fill")
    others = dict.fromkeys(
        path for path in passed_over if report is None or identity(path) != identity(report)
    )
    for task in tasks if others else []:
        for sidecar in sidecar_names(task.input):
            others.pop(sidecar, None)
    return tasks, list(others)
