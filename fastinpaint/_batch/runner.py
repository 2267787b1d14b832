"""Run a batch. Each thread takes a file from start to end, so the disk, the codecs and the solver overlap."""

import errno
import os
import threading
from collections import Counter
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from .._base.pool import Pool, ShowPass, no_progress
from .._base.threads import count_workers, for_each
from .._files.atomic import check_writable, sweep
from .._files.formats import folder_format
from .._files.problems import DISK_FULL, FileProblem, NeedsExtra, blame
from .._filling.cluster import connect
from .._filling.result import FileResult, failure
from .._review import check_review
from .filler import TaskFiller
from .report import open_report
from .request import BatchRequest
from .tasks import Task, list_tasks

if TYPE_CHECKING:
    from .._review.document import Review
    from .._review.views import FileViews

STOPS_ALL = {*DISK_FULL, errno.EROFS}  # every later file would fail in the same way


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
        if request.report is not None and not request.report.exists():
            check_writable(request.report.parent)
        if request.review is not None:
            check_review(request.review)
        if request.target is not None:
            with blame(request.output):
                request.target.require_library()
        self.tasks, self.passed_over = list_tasks(request)
        self._filler = TaskFiller(request)
        self._missing_libraries: list[str] = []  # for each file that needs one, the words that say so
        self._fatal: list[FileProblem] = []

    def opening_notes(self) -> list[str]:
        """Warnings about the masks that all the images share."""
        return self._filler.mask_notes()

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
        done_before = [task for task in self.tasks if self.is_done(task)]
        results = {task: FileResult(task.input, task.output, "skipped") for task in done_before}
        lock = threading.Lock()
        with (
            connect(request.scheduler, self._inputs(), request.output) as cluster,
            open_report(request.report, list(results.values())) as add_to_report,
            self._open_review(done_before) as review,
        ):
            for task, result in results.items():
                for path in task.outputs:
                    sweep(path)
                callback(result)
            pool = Pool(cores, self._filler.memory.budget, cluster, progress)

            def do(task: Task) -> None:
                if self._fatal:
                    return
                views = None if review is None else review.new_views()
                result = self._attempt(task, pool, len(self.tasks) - len(results), views)
                with lock:
                    try:
                        if review is not None and views is not None:
                            review.add(self._name(task), result, views, is_preview=task.is_preview)
                        if not task.is_preview:
                            results[task] = result
                            callback(result)
                            add_to_report(result)
                    except FileProblem as problem:
                        self._fatal.append(problem)

            waiting = [task for task in self.tasks if task not in results]
            for_each(waiting + self._previews(done_before, review), do, _count_threads(pool))
            if self._fatal:
                first = self._fatal[0]
                raise OSError(first.code, first.cause, str(first.path))
        return [results[task] for task in self.tasks]

    def _inputs(self) -> list[Path]:
        """What a cluster's workers must be able to read."""
        request = self._request
        given = request.folder, request.masks, request.mask_file, *request.settings.holes.input_files
        return [path for path in given if path is not None]

    def _name(self, task: Task) -> str:
        """What the review calls a file."""
        return task.input.relative_to(self._request.folder).as_posix()

    def _open_review(self, done_before: list[Task]) -> AbstractContextManager["Review | None"]:
        request = self._request
        if request.review is None:
            return nullcontext()
        from .._review.document import DRY_RUN, Review

        outputs = {self._name(task): task.output for task in done_before}
        notes = self.opening_notes()
        if request.settings.dry_run:
            notes.append(DRY_RUN)
        return Review(request.review, str(request.folder), len(self.tasks), outputs, notes)

    def _previews(self, done_before: list[Task], review: "Review | None") -> list[Task]:
        """Tasks that write nothing, for the files that were done before and that the review does not show."""
        if review is None:
            return []
        unseen = [task for task in done_before if not review.has(self._name(task))]
        return [replace(task, is_preview=True, saved_mask=None) for task in unseen]

    def _attempt(self, task: Task, pool: Pool, files_left: int, views: "FileViews | None") -> FileResult:
        """Do one task. If its file cannot be filled, the result says why."""
        try:
            return self._filler.fill(task, pool, files_left, views)
        except FileProblem as problem:
            if problem.code in STOPS_ALL:
                self._fatal.append(problem)
            if isinstance(problem.__cause__, NeedsExtra):
                self._missing_libraries.append(problem.cause)
            return failure(task.input, task.output, problem)
