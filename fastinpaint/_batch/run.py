"""Run a batch. Each thread takes a file from start to end, so the disk, the codecs and the solver overlap."""

import errno
import os
import threading
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

import numpy as np

from .._files.atomic import check_writable, sweep
from .._files.formats import Format, open_image
from .._files.image_file import ImageFile
from .._files.problems import DISK_FULL, FileProblem
from .._fill_file import Settings, fill_file
from .._masks.mask import Mask
from .._memory import Budget, available_memory
from .._result import FileResult
from .._threads import count_workers, for_each
from .report import open_report
from .tasks import Task, list_tasks

STOPS_ALL = {*DISK_FULL, errno.EROFS}  # every later file would fail in the same way


def working_bytes(image: ImageFile) -> int:
    """About the most memory that filling takes: the pixels, a codec's copies of them, and masks."""
    return max(4 * size.nbytes + 6 * size.height * size.width for size in image.sizes)


class Batch:
    """Making one checks all that can be checked at the start, and writes nothing."""

    def __init__(
        self,
        folder: Path,
        output: Path,
        *,
        mask: Path | np.ndarray | None,
        masks: Path | None,
        target: Format | None,
        settings: Settings,
        overwrite: bool,
        report: Path | None,
    ) -> None:
        self._target, self._settings, self._overwrite, self._report = target, settings, overwrite, report
        check_writable(output)
        mask_path = mask if isinstance(mask, Path) else None
        self.tasks, self.passed_over = list_tasks(folder, output, masks, target, mask_path, report)
        self.mask = None if mask is None else Mask(mask, settings.holes, settings.max_pixels)
        self._budget, self._admission = Budget(available_memory() // 2), threading.Lock()

    def is_done(self, task: Task) -> bool:
        """An output only ever appears whole, so its presence is enough."""
        if task.problem or self._overwrite:
            return False
        return os.path.isfile(task.output) and os.path.getsize(task.output) > 0

    def fill(self, task: Task, cores: int, files_left: int = 1) -> FileResult:
        """Do one task, or raise `FileProblem`. The files that can run at once share the cores."""
        if task.problem:
            raise FileProblem(task.input, task.problem)
        settings = self._settings
        with ExitStack() as stack:
            with self._admission:  # opening can read a whole file, so only one waits for memory at a time
                image = stack.enter_context(open_image(task.input, settings.max_pixels))
                stack.enter_context(self._budget.reserve(working_bytes(image)))
            at_once = max(1, min(files_left, self._budget.total // working_bytes(image)))
            workers = -(-cores // at_once)
            own = None if task.mask is None else Mask(task.mask, settings.holes, settings.max_pixels)
            result = fill_file(
                image, own or self.mask, task.output, self._target or image.format, settings, workers
            )
        return replace(result, notes=(*own.notes, *result.notes)) if own else result

    def run(self, workers: int | None, callback: Callable[[FileResult], object]) -> list[FileResult]:
        """The results, in the order of the tasks. `callback` gets each as it comes, one at a time."""
        cores = count_workers(workers)
        results: dict[Task, FileResult] = {}
        fatal: list[FileProblem] = []
        lock = threading.Lock()
        with open_report(self._report) as add_to_report:

            def record(task: Task, result: FileResult) -> None:
                with lock:
                    results[task] = result
                    try:
                        add_to_report(result)
                    except FileProblem as problem:
                        fatal.append(problem)
                    callback(result)

            def attempt(task: Task) -> None:
                if fatal:
                    return
                try:
                    result = self.fill(task, cores, files_left=len(self.tasks) - len(results))
                except FileProblem as problem:
                    if problem.code in STOPS_ALL:
                        fatal.append(problem)
                    cause = problem.cause if problem.path == task.input else str(problem)
                    result = FileResult(task.input, task.output, "failed", error=cause)
                record(task, result)

            for task in filter(self.is_done, self.tasks):
                sweep(task.output)
                record(task, FileResult(task.input, task.output, "skipped"))
            # One thread more than there are cores keeps them all busy while a file is on its way to the disk.
            for_each([task for task in self.tasks if task not in results], attempt, cores + (cores > 1))
        if fatal:
            raise OSError(fatal[0].code, fatal[0].cause, str(fatal[0].path))
        return [results[task] for task in self.tasks]
