"""Which files a batch fills, with which masks, and where each goes."""

import os
import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from .._files.atomic import Identity, identity, nearest_existing
from .._files.formats import (
    BMP,
    FORMAT_NAMES,
    JPEG,
    PNG,
    WEBP,
    Format,
    folder_format,
    format_for_suffix,
    identify,
)
from .._files.problems import FileProblem, blame
from .._files.sidecars import sidecar_names
from .._masks.options import HoleOptions

# What may follow an image's name in that of a file that belongs to it.
ENDINGS = {"mask": ("_mask",), "infrared": ("_ir", "-ir", ".ir", " ir", "_infrared", "-infrared")}
# These start as a TIFF does, but are cameras' raw files or GDAL's companions to a raster.
# The last few start as NetCDF does, but are other uses of HDF5.
NOT_INPUTS = re.compile(
    r"(?i)\.(3fr|arw|cr2|dcr|dng|erf|iiq|kdc|mos|nef|nrw|pef|sr2|srw|ovr|msk|h5\w*|hdf5?|he5|mat)"
)


@dataclass(frozen=True, slots=True)
class Task:
    input: Path
    output: Path
    mask: Path | None = None  # its own, from the folder of masks
    problem: str | None = None  # why it cannot be done
    infrared: Path | None = None
    saved_mask: Path | None = None

    @property
    def outputs(self) -> list[Path]:
        return [self.output, *filter(None, [self.saved_mask])]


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


def _is_image(path: Path) -> bool:
    """A file that is named as an image counts even if it is damaged, so that it is reported."""
    if format_for_suffix(path):
        return True
    with suppress(FileProblem):
        return not NOT_INPUTS.fullmatch(path.suffix) and bool(identify(path))
    return False


class _PairedFolder:
    """A folder with a file for each image. `kind` is a key of `ENDINGS`, and the field of a `Task` to set."""

    def __init__(self, kind: str, folder: Path, avoid: set[Identity], beside_images: bool) -> None:
        self._kind, self._folder, self._beside_images = kind, folder, beside_images
        self._by_stem: dict[str, list[Path]] = defaultdict(list)
        self.paths = [path for path in _walk(folder, avoid, []) if _is_image(path)]
        if beside_images:
            self.paths = [path for path in self.paths if _folded(path.stem).endswith(ENDINGS[kind])]
        for path in self.paths:
            self._by_stem[_folded(str(path.relative_to(folder).with_suffix("")))].append(path)

    def pair(self, task: Task, relative: Path) -> Task:
        kind, stem = self._kind, relative.with_suffix("")
        names = [f"{name}{ending}" for ending in (*ENDINGS[kind], "") for name in (relative, stem)]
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
            return replace(task, **{kind: found[0]})  # type: ignore[arg-type]
        if found:
            return replace(task, problem=f"several {kind}s fit it ({', '.join(map(str, found))}): keep one")
        wanted = [f"{stem}{ENDINGS[kind][0]}.*", *([] if self._beside_images else [f"{stem}.*"])]
        return replace(task, problem=f"it has no {kind}: there is no {' or '.join(wanted)} in {self._folder}")


def _ignores_case(folder: Path) -> bool:
    """Whether the disk takes a.png and A.PNG for one file, as is usual off Linux and on memory cards."""
    import tempfile

    nearest = nearest_existing(folder)
    with blame(nearest), tempfile.NamedTemporaryFile(prefix=".fastinpaint-", dir=nearest) as probe:
        return (nearest / Path(probe.name).name.upper()).exists()


def _without_clashes(tasks: list[Task], output: Path, protected: set[Identity]) -> list[Task]:
    """Fail each task that would write over an input, or to the same place as another."""
    writes = [(task, path) for task in tasks for path in task.outputs]
    places = [os.path.realpath(path) for _, path in writes]
    if len(set(map(_folded, places))) < len(set(places)) and _ignores_case(output):
        places = list(map(_folded, places))
    writers: dict[str, list[Path]] = defaultdict(list)
    for (task, _), place in zip(writes, places, strict=True):
        writers[place].append(task.input)
    problems: dict[Task, str] = {}
    for (task, path), place in zip(writes, places, strict=True):
        if others := [str(each) for each in writers[place] if each != task.input]:
            problems.setdefault(task, f"it and {', '.join(others)} would both become {path}: rename one")
        elif identity(path) in protected:
            problems.setdefault(task, f"its output, {path}, is an input: choose another output folder")
    return [replace(task, problem=problems[task]) if task in problems else task for task in tasks]


def _with_saved_masks(tasks: list[Task], folder: Path, masks: Path) -> list[Task]:
    """Named so that a folder of masks pairs them again. What may have pages or be huge gets a TIFF."""
    stems = Counter(_folded(str(task.input.with_suffix(""))) for task in tasks)

    def name(path: Path) -> Path:
        stem = path.with_suffix("") if stems[_folded(str(path.with_suffix("")))] == 1 else path
        suffix = ".png" if format_for_suffix(path) in (PNG, JPEG, WEBP, BMP) else ".tif"
        return masks / f"{stem.relative_to(folder)}{suffix}"

    return [replace(task, saved_mask=name(task.input)) for task in tasks]


def list_tasks(
    folder: Path,
    output: Path,
    masks: Path | None,
    target: Format | None,
    mask: Path | None,
    report: Path | None,
    options: HoleOptions,
) -> tuple[list[Task], list[Path]]:
    """The tasks, and the files that are passed over because they are not images."""
    infrared = options.infrared_file
    paired = {"mask": masks}
    if infrared is not None and infrared.is_dir() and not folder_format(infrared):
        paired["infrared"], infrared = infrared, None
    elif infrared is not None:
        identify(infrared)
    sources, targets = [folder, *filter(None, paired.values())], [output, *filter(None, [options.save_mask])]
    for each in sources:
        if not each.is_dir():
            raise FileProblem(
                each, "it is a file, not a folder" if each.exists() else "there is no such folder"
            )
        for place in targets:
            if identity(each) == identity(place):
                raise FileProblem(
                    place, "a batch never writes among its inputs: choose another output folder"
                )
    avoid = set(map(identity, sources + targets))
    folders = [
        _PairedFolder(kind, path, avoid, identity(path) == identity(folder))
        for kind, path in paired.items()
        if path is not None
    ]
    protected = {identity(path) for each in folders for path in each.paths}
    protected.update(map(identity, filter(None, [mask, infrared])))
    tasks, passed_over = [], []
    unreadable: list[FileProblem] = []
    paths = _walk(folder, avoid, unreadable)
    for path in [path for path in paths if identity(path) not in protected]:
        if not _is_image(path):
            passed_over.append(path)
            continue
        relative = path.relative_to(folder)
        renamed = target is not None and format_for_suffix(path) is not target
        name = relative.with_suffix(target.suffixes[0]) if target and renamed else relative
        task = Task(path, output / name, infrared=infrared)
        for paired_folder in folders:
            task = paired_folder.pair(task, relative)
        tasks.append(task)
        protected.add(identity(path))
    if options.save_mask is not None:
        if identity(options.save_mask) == identity(output):
            raise FileProblem(output, "the filled images go there: choose another folder for --save-mask")
        tasks = _with_saved_masks(tasks, folder, options.save_mask)
    tasks = _without_clashes(tasks, output, protected)
    written = (identity(path) for task in tasks for path in task.outputs)
    if report is not None and identity(report) in {*protected, *written}:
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
