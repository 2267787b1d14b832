"""Filling one file of a batch: within the memory that the files share, here or on a cluster."""

import math
import threading
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from .._base.memory import Budget
from .._base.pool import Pool, Remote
from .._files.problems import FileProblem, blame
from .._filling.file import fill_file
from .._filling.result import FileResult
from .._filling.route import Memory, open_for_filling, working_bytes
from .._filling.settings import FillSettings
from .._filling.stream.mask import shared_mask
from .._masks.mask import HeldMask
from .remote import RemoteFill, SharedMask
from .request import BatchRequest
from .tasks import Task

if TYPE_CHECKING:
    from .._review.views import FileViews


def _absolute(path: Path | None) -> Path | None:
    return None if path is None else path.absolute()


class TaskFiller:
    """Holds what the files of a batch share: the memory, and masks that are read once. It is thread-safe."""

    def __init__(self, request: BatchRequest) -> None:
        self._request = request
        self.memory = Memory.of(request.memory)
        self._budget = Budget(self.memory.budget)
        self._opening = threading.Lock()  # opening can read a whole file, so only one waits for memory
        self._mask = self._protect = None
        self._remote_mask = self._remote_protect = None
        if request.mask is not None:
            self._mask = shared_mask(request.mask, request.settings, self.memory)
            if request.scheduler is not None:
                self._remote_mask = SharedMask.of(request.mask)
        if request.shared_protect is not None:
            self._protect = shared_mask(request.shared_protect, request.settings, self.memory, protects=True)
            if request.scheduler is not None:
                self._remote_protect = SharedMask.of(request.shared_protect)

    def mask_notes(self) -> list[str]:
        """Warnings about the masks that all the images share."""
        held = [mask for mask in (self._mask, self._protect) if isinstance(mask, HeldMask)]
        return [note for mask in held for note in mask.notes]

    def fill(self, task: Task, pool: Pool, files_left: int, views: "FileViews | None") -> FileResult:
        """Fill one file as soon as there is memory for it, and add its pictures to `views`, if given.

        The files that are filled at once share the cores, and one that is streamed has the machine to itself.
        With a cluster, a file that fits in memory goes to a worker whole, and only blocks go of a larger one.
        Raises `FileProblem` if the file cannot be filled.
        """
        if task.problem:
            raise FileProblem(task.input, task.problem)
        mask, settings = task.mask or self._mask, self._settings_for(task)
        with ExitStack() as stack:
            with self._opening:
                opened = stack.enter_context(
                    open_for_filling(task.input, self._request.target, settings, self.memory, mask=mask)
                )
                fills_here = opened.streamed or pool.cluster is None
                need = self._budget.total if opened.streamed else working_bytes(opened.image)
                if fills_here:
                    stack.enter_context(self._budget.reserve(need))
            if fills_here:
                files_at_once = max(1, min(files_left, self._budget.total // need))
                own_pool = replace(pool, cores=math.ceil(pool.cores / files_at_once))
                watcher = None if views is None else views.add
                return fill_file(opened, mask, task.output, own_pool, protect=self._protect, watcher=watcher)
        del opened  # it may hold the file's bytes
        assert pool.cluster is not None
        return self._fill_on_cluster(task, pool.cluster, views)

    def _settings_for(self, task: Task) -> FillSettings:
        """The batch's settings, with the task's own files in place of the folders."""
        settings = self._request.settings
        holes = replace(
            settings.holes, infrared_file=task.infrared, protect=task.protect, save_mask=task.saved_mask
        )
        return replace(settings, holes=holes, dry_run=settings.dry_run or task.is_preview)

    def _fill_on_cluster(self, task: Task, cluster: Remote, views: "FileViews | None") -> FileResult:
        """A worker has a current folder of its own, so it is given absolute paths."""
        own_files = replace(
            task,
            infrared=_absolute(task.infrared),
            saved_mask=_absolute(task.saved_mask),
            protect=_absolute(task.protect),
        )
        work = RemoteFill(
            task.input.absolute(),
            task.output.absolute(),
            self._request.target,
            self._settings_for(own_files),
            _absolute(task.mask) or self._remote_mask,
            self._remote_protect,
            views,
        )
        with blame(task.input):
            result, made_there = cluster.result(cluster.submit(work))
        if views is not None:
            views.take_over(made_there)
        return replace(result, input=task.input, output=task.output)
