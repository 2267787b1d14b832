"""Run a batch. Each thread takes a file from start to end, so the disk, the codecs and the solver overlap."""

import errno
import math
import os
import threading
from collections import Counter
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path

from .._base.memory import Budget
from .._base.pool import Pool, Remote, ShowPass, no_progress
from .._base.threads import count_workers, for_each
from .._files.atomic import check_writable, sweep
from .._files.formats import folder_format
from .._files.problems import DISK_FULL, FileProblem, NeedsExtra, blame
from .._filling.cluster import connect
from .._filling.file import fill_file
from .._filling.result import FileResult
from .._filling.route import Memory, open_for_filling, working_bytes
from .._filling.settings import FillSettings
from .._filling.stream.mask import shared_mask
from .._masks.mask import HeldMask
from .remote import SharedMask, fill_remotely
from .report import open_report
from .request import BatchRequest
from .tasks import Task, list_tasks

STOPS_ALL = {*DISK_FULL, errno.EROFS}  # every later file would fail in the same way


def _absolute(path: Path | None) -> Path | None:
    return None if path is None else path.absolute()


def _count_threads(pool: Pool) -> int:
    """How many files to have in hand at once."""
    if pool.cluster is not None:
        return count_workers(2 * pool.cluster.threads())  # a worker finds its next file waiting
    if pool.cores == 1:
        return 1
    return pool.cores + 1  # all cores stay busy while one file is on its way to the disk


class Batch:
    """One batch. Making it checks all that can be checked at the start, and writes nothing."""

    def __init__(self, request: BatchRequest) -> None:
        self._request = request
        for folder in request.output_folders:
            check_writable(folder)
        for record in request.records.values():
            if not record.exists():
                check_writable(record.parent)
        if request.target is not None:
            with blame(request.output):
                request.target.require_library()
        self.tasks, self.passed_over = list_tasks(request)
        self._memory = Memory.of(request.memory)
        self._budget = Budget(self._memory.budget)
        self._opening = threading.Lock()  # opening can read a whole file, so only one waits for memory
        self._mask = None
        self._remote_mask = None
        if request.mask is not None:
            self._mask = shared_mask(request.mask, request.settings, self._memory)
            if request.scheduler is not None:
                self._remote_mask = SharedMask.of(request.mask)
        self._protect = None
        self._remote_protect = None
        if request.shared_protect is not None:
            self._protect = shared_mask(request.shared_protect, request.settings, self._memory, protects=True)
            if request.scheduler is not None:
                self._remote_protect = SharedMask.of(request.shared_protect)
        self._missing_libraries: list[str] = []  # for each file that needs one, the words that say so
        self._fatal: list[FileProblem] = []

    def opening_notes(self) -> list[str]:
        """Warnings about the masks that all the images share."""
        held = [mask for mask in (self._mask, self._protect) if isinstance(mask, HeldMask)]
        return [note for mask in held for note in mask.notes]

    def closing_notes(self) -> list[str]:
        """Warnings about the whole run: for each missing library, how many files were left for want of it."""
        notes = []
        for cause, count in sorted(Counter(self._missing_libraries).items()):
            files_were = "file was" if count == 1 else "files were"
            notes.append(f"{count:,} {files_were} left, since {cause}")
        return notes

    def is_done(self, task: Task) -> bool:
        """Whether an earlier run has done the task. An output only appears whole, so its presence tells."""
        if task.problem or self._request.overwrite:
            return False
        if os.path.isfile(task.output):
            return os.path.getsize(task.output) > 0
        return folder_format(task.output) is not None

    def run(
        self, workers: int | None, callback: Callable[[FileResult], object], progress: ShowPass = no_progress
    ) -> list[FileResult]:
        """Do the tasks, and return their results in order. `callback` gets each as it comes, one at a time.

        Raises `OSError` if the disk fills up or turns read-only, once the files in hand have ended.
        """
        request = self._request
        cores = count_workers(workers)
        results = {
            task: FileResult(task.input, task.output, "skipped") for task in filter(self.is_done, self.tasks)
        }
        waiting = [task for task in self.tasks if task not in results]
        lock = threading.Lock()
        with (
            connect(request.scheduler, self._inputs(), request.output) as cluster,
            open_report(request.report, list(results.values())) as add_to_report,
        ):
            for task, result in results.items():
                for path in task.outputs:
                    sweep(path)
                callback(result)
            pool = Pool(cores, self._memory.budget, cluster, progress)

            def do(task: Task) -> None:
                if self._fatal:
                    return
                result = self._attempt(task, pool, files_left=len(self.tasks) - len(results))
                with lock:
                    results[task] = result
                    try:
                        add_to_report(result)
                    except FileProblem as problem:
                        self._fatal.append(problem)
                    callback(result)

            for_each(waiting, do, _count_threads(pool))
        if self._fatal:
            first = self._fatal[0]
            raise OSError(first.code, first.cause, str(first.path))
        return [results[task] for task in self.tasks]

    def _inputs(self) -> list[Path]:
        """What a cluster's workers must be able to read."""
        request = self._request
        given = request.folder, request.masks, request.mask_file, *request.settings.holes.input_files
        return [path for path in given if path is not None]

    def _attempt(self, task: Task, pool: Pool, files_left: int) -> FileResult:
        """Do one task. If its file cannot be filled, the result says why."""
        try:
            return self._fill(task, pool, files_left)
        except FileProblem as problem:
            if problem.code in STOPS_ALL:
                self._fatal.append(problem)
            if isinstance(problem.__cause__, NeedsExtra):
                self._missing_libraries.append(problem.cause)
            if problem.path.absolute() == task.input.absolute():
                return FileResult(task.input, task.output, "failed", error=problem.cause)
            return FileResult(task.input, task.output, "failed", error=str(problem))

    def _fill(self, task: Task, pool: Pool, files_left: int) -> FileResult:
        """Fill one file, as soon as there is memory for it. One that is streamed has the machine to itself.

        With a cluster, a file that fits in memory goes to a worker whole, and only blocks go of a larger one.
        """
        if task.problem:
            raise FileProblem(task.input, task.problem)
        settings = self._settings_for(task)
        with ExitStack() as stack:
            with self._opening:
                opened = stack.enter_context(
                    open_for_filling(task.input, self._request.target, settings, self._memory)
                )
                fills_here = opened.streamed or pool.cluster is None
                need = self._budget.total if opened.streamed else working_bytes(opened.image)
                if fills_here:
                    stack.enter_context(self._budget.reserve(need))
            if fills_here:
                files_at_once = max(1, min(files_left, self._budget.total // need))
                own_pool = replace(pool, cores=math.ceil(pool.cores / files_at_once))
                return fill_file(
                    opened, task.mask or self._mask, task.output, own_pool, protect=self._protect
                )
        del opened  # it may hold the file's bytes
        assert pool.cluster is not None
        return self._fill_on_cluster(task, pool.cluster)

    def _settings_for(self, task: Task) -> FillSettings:
        """The batch's settings, with the task's own files in place of the folders."""
        settings = self._request.settings
        holes = replace(
            settings.holes, infrared_file=task.infrared, protect=task.protect, save_mask=task.saved_mask
        )
        return replace(settings, holes=holes)

    def _fill_on_cluster(self, task: Task, cluster: Remote) -> FileResult:
        """A worker has a current folder of its own, so it is given absolute paths."""
        there = Task(
            task.input.absolute(),
            task.output.absolute(),
            mask=_absolute(task.mask),
            infrared=_absolute(task.infrared),
            saved_mask=_absolute(task.saved_mask),
            protect=_absolute(task.protect),
        )
        mask = there.mask or self._remote_mask
        settings = self._settings_for(there)
        work = partial(
            fill_remotely,
            there.input,
            mask,
            there.output,
            self._request.target,
            settings,
            self._remote_protect,
        )
        with blame(task.input):
            result = cluster.result(cluster.submit(work))
        return replace(result, input=task.input, output=task.output)
