"""Which files a batch fills, with which masks, and where each goes."""

import os
from collections import Counter, defaultdict
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from .._files.atomic import Identity, identity, nearest_existing
from .._files.formats import BMP, FORMAT_NAMES, JPEG, PNG, WEBP, folder_format, format_for_suffix, identify
from .._files.problems import FileProblem, Refused, blame
from .._files.sidecars import sidecar_names
from .listing import folded, is_image, walk
from .pairing import PairedFolder
from .request import BatchRequest


@dataclass(frozen=True, slots=True)
class Task:
    """One image of a batch, with the files that are its own."""

    input: Path
    output: Path
    mask: Path | None = None  # from the folder of masks
    problem: str | None = None  # why it cannot be done
    infrared: Path | None = None
    saved_mask: Path | None = None
    protect: Path | None = None
    is_preview: bool = False  # it was done before, and is filled again only to be shown on the review

    @property
    def outputs(self) -> list[Path]:
        return [path for path in (self.output, self.saved_mask) if path is not None]


def list_tasks(request: BatchRequest) -> tuple[list[Task], list[Path]]:
    """The tasks in order of name, and the files that are passed over because they are not images.

    A fault of one image becomes the `problem` of its task. A fault of the whole raises `FileProblem`.
    """
    folder = request.folder
    folders, files = _companions(request)
    _check_folders([folder, *folders.values()], request)
    avoid = set(map(identity, [folder, *folders.values(), *request.output_folders]))
    paired = [
        PairedFolder(kind, path, avoid, beside_images=identity(path) == identity(folder))
        for kind, path in folders.items()
    ]
    inputs = set(map(identity, files.values()))
    inputs.update(identity(path) for each in paired for path in each.paths)

    unreadable: list[FileProblem] = []
    images, others = [], []
    for path in walk(folder, avoid, unreadable):
        if identity(path) in inputs:
            continue
        if is_image(path):
            images.append(path)
        else:
            others.append(path)
    inputs.update(map(identity, images))

    tasks = [_task_for(image, request, paired, files) for image in images]
    if request.settings.holes.save_mask is not None:
        tasks = _with_saved_masks(tasks, folder, request.settings.holes.save_mask)
    tasks = _without_clashes(tasks, request.output, inputs)
    _check_records(request, tasks, inputs)
    for each in paired:
        each.check_used()
    for problem in unreadable:
        output = request.output / problem.path.relative_to(folder)
        tasks.append(Task(problem.path, output, problem=problem.cause))
    if not tasks:
        raise FileProblem(folder, f"it holds no {FORMAT_NAMES} file to fill")
    return tasks, _unexplained(others, tasks, request)


def _companions(request: BatchRequest) -> tuple[dict[str, Path], dict[str, Path]]:
    """The inputs other than images, by kind: folders with a file for each image, and single files for all."""
    folders, files = {}, {}
    if request.masks is not None:
        folders["mask"] = request.masks
    if request.mask_file is not None:
        files["mask"] = request.mask_file
    options = request.settings.holes
    for kind, path in {"infrared": options.infrared_file, "protect": options.protect}.items():
        if path is None:
            continue
        if path.is_dir() and not folder_format(path):
            folders[kind] = path
        else:
            identify(path)  # raises if it is no image
            files[kind] = path
    return folders, files


def _check_folders(sources: list[Path], request: BatchRequest) -> None:
    """Raise unless each folder of inputs exists, and each folder of outputs is one of its own."""
    for source in sources:
        if not source.exists():
            raise FileProblem(source, "there is no such folder")
        if not source.is_dir():
            raise FileProblem(source, "it is a file, not a folder")
        for place in request.output_folders:
            if identity(source) == identity(place):
                cause = "a batch never writes among its inputs: choose another output folder"
                raise FileProblem(place, cause)
    saved_masks = request.settings.holes.save_mask
    if saved_masks is not None and identity(saved_masks) == identity(request.output):
        raise FileProblem(request.output, "the filled images go there: choose another folder for --save-mask")


def _task_for(image: Path, request: BatchRequest, paired: list[PairedFolder], files: dict[str, Path]) -> Task:
    """The task of one image, with its output and with the files that the paired folders hold for it."""
    relative = image.relative_to(request.folder)
    output = request.output / relative
    if request.target is not None and format_for_suffix(image) is not request.target:
        output = output.with_suffix(request.target.suffixes[0])
    own: dict[str, Any] = {"infrared": files.get("infrared"), "protect": files.get("protect")}
    for folder in paired:
        try:
            own[folder.kind] = folder.file_for(relative)
        except Refused as refusal:
            own["problem"] = str(refusal)
    return Task(image, output, **own)


def _with_saved_masks(tasks: list[Task], folder: Path, masks: Path) -> list[Task]:
    """Give each task a place for its mask, under a name by which a folder of masks pairs it again."""

    def stem(image: Path) -> str:
        return folded(str(image.with_suffix("")))

    images_by_stem = Counter(stem(task.input) for task in tasks)

    def place(image: Path) -> Path:
        name = image.relative_to(folder)
        if images_by_stem[stem(image)] == 1:
            name = name.with_suffix("")
        if format_for_suffix(image) in (PNG, JPEG, WEBP, BMP):
            return masks / f"{name}.png"
        return masks / f"{name}.tif"  # the image may have pages, or be huge

    return [replace(task, saved_mask=place(task.input)) for task in tasks]


def _ignores_case(folder: Path) -> bool:
    """Whether the disk takes a.png and A.PNG for one file, as is usual off Linux and on memory cards."""
    import tempfile

    nearest = nearest_existing(folder)
    with blame(nearest), tempfile.NamedTemporaryFile(prefix=".fastinpaint-", dir=nearest) as probe:
        return (nearest / Path(probe.name).name.upper()).exists()


def _without_clashes(tasks: list[Task], output: Path, inputs: set[Identity]) -> list[Task]:
    """Give a problem to each task that would write over an input, or to the same place as another."""
    places = {path: os.path.realpath(path) for task in tasks for path in task.outputs}
    distinct = set(places.values())
    some_differ_only_in_case = len(set(map(folded, distinct))) < len(distinct)
    if some_differ_only_in_case and _ignores_case(output):
        places = {path: folded(place) for path, place in places.items()}
    writers: dict[str, list[Path]] = defaultdict(list)
    for task in tasks:
        for path in task.outputs:
            writers[places[path]].append(task.input)

    def checked(task: Task) -> Task:
        for path in task.outputs:
            rivals = [str(image) for image in writers[places[path]] if image != task.input]
            if rivals:
                return replace(
                    task, problem=f"it and {', '.join(rivals)} would both become {path}: rename one"
                )
            if identity(path) in inputs:
                return replace(task, problem=f"its output, {path}, is an input: choose another output folder")
        return task

    return [checked(task) for task in tasks]


def _check_records(request: BatchRequest, tasks: list[Task], inputs: set[Identity]) -> None:
    """Raise if a record of the batch, such as its report, would replace an image or another record."""
    if not request.records:
        return
    images = inputs | {identity(path) for task in tasks for path in task.outputs}
    taken = dict.fromkeys(images, "one of the batch's images")
    for name, path in request.records.items():
        if identity(path) in taken:
            raise FileProblem(path, f"it is {taken[identity(path)]}: choose another name for the {name}")
        taken[identity(path)] = f"the {name}"


def _unexplained(others: list[Path], tasks: list[Task], request: BatchRequest) -> list[Path]:
    """Of the files that are no images, those that are neither sidecars nor records of the batch."""
    if not others:
        return []
    records = set(map(identity, request.records.values()))
    sidecars = {sidecar for task in tasks for sidecar in sidecar_names(task.input)}
    return [path for path in others if path not in sidecars and identity(path) not in records]
