"""Run a batch. Each thread takes a file from start to end, so the disk, the codecs and the solver overlap."""

import errno
import os
import threading
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from .._base.memory import Budget
from .._base.threads import count_workers, for_each
from .._files.atomic import check_writable, sweep
from .._files.formats import ZARR, Format, is_zarr
from .._files.image_file import ImageFile
from .._files.problems import DISK_FULL, FileProblem, blame
from .._filling.file import Settings, fill_file
from .._filling.result import FileResult
from .._filling.stream.cluster import Cluster, connect
from .._filling.stream.pool import Pool, Progress, no_progress
from .._filling.stream.route import Memory, fits, open_input, should_stream, working_bytes
from .._masks.mask import Mask
from .remote import SharedMask, fill_remotely
from .report import open_report
from .tasks import Task, list_tasks

STOPS_ALL = {*DISK_FULL, errno.EROFS}  # every later file would fail in the same way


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
        memory: int | None = None,
        scheduler: str | None = None,
    ) -> None:
        self._target, self._settings, self._overwrite, self._report = target, settings, overwrite, report
        check_writable(output)
        if target is ZARR:
            from .._files.zarr import import_zarr

            with blame(output):
                import_zarr()
        mask_path = mask if isinstance(mask, Path) else None
        self.tasks, self.passed_over = list_tasks(folder, output, masks, target, mask_path, report)
        self._memory, self._given_mask = Memory.of(memory), mask
        self.mask = None if mask is None else self._shared(mask)
        self._budget, self._admission = Budget(self._memory.budget), threading.Lock()
        self._connect = partial(connect, scheduler, [folder, *filter(None, [masks, mask_path])], output)
        self._remote_mask = None if mask is None or scheduler is None else SharedMask.of(mask)

    def _shared(self, mask: Path | np.ndarray) -> Mask | None:
        """None for a mask that is too large to hold, and is streamed with each image."""
        holes, max_pixels = self._settings.holes, self._settings.max_pixels
        if isinstance(mask, Path):
            with open_input(mask, max_pixels, mask=True, sized=True) as file:
                is_held = fits(file, self._memory, max_pixels)
            if not is_held:
                from .._filling.stream.mask import StreamedMask

                StreamedMask(mask, holes, max_pixels, self._memory)  # raises if it cannot be used at all
                return None
        return Mask(mask, holes, max_pixels)

    def is_done(self, task: Task) -> bool:
        """An output only ever appears whole, so its presence is enough."""
        if task.problem or self._overwrite:
            return False
        return (os.path.isfile(task.output) and os.path.getsize(task.output) > 0) or is_zarr(task.output)

    def fill(self, task: Task, pool: Pool, files_left: int = 1) -> FileResult:
        """Do one task, or raise `FileProblem`. A file that is streamed has the machine to itself."""
        if task.problem:
            raise FileProblem(task.input, task.problem)
        settings = self._settings
        with ExitStack() as stack:
            with self._admission:  # opening can read a whole file, so only one waits for memory at a time
                image = stack.enter_context(open_input(task.input, settings.max_pixels))
                target = self._target or image.format
                streamed = should_stream(image, target, self._memory, settings.max_pixels, eager=False)
                if streamed or pool.cluster is None:
                    need = self._budget.total if streamed else working_bytes(image)
                    stack.enter_context(self._budget.reserve(need))
            if streamed:
                from .._filling.stream.run import stream_file

                mask = task.mask or self._given_mask
                return stream_file(image, mask, task.output, target, settings, self._memory, pool)
            if pool.cluster is None:
                return self._fill_here(task, image, pool.cores, files_left)
        del image
        return self._fill_there(task, pool.cluster)

    def _fill_here(self, task: Task, image: ImageFile, cores: int, files_left: int) -> FileResult:
        """The files that can run at once share the cores."""
        settings, source = self._settings, task.mask or (None if self.mask else self._given_mask)
        at_once = max(1, min(files_left, self._budget.total // working_bytes(image)))
        own = None if source is None else Mask(source, settings.holes, settings.max_pixels)
        target, workers = self._target or image.format, -(-cores // at_once)
        result = fill_file(image, own or self.mask, task.output, target, settings, workers)
        return replace(result, notes=(*own.notes, *result.notes)) if own else result

    def _fill_there(self, task: Task, cluster: Cluster) -> FileResult:
        mask = task.mask.absolute() if task.mask else self._remote_mask
        work = partial(
            fill_remotely, task.input.absolute(), mask, task.output.absolute(), self._target, self._settings
        )
        with blame(task.input):
            return replace(cluster.result(cluster.submit(work)), input=task.input, output=task.output)

    def run(
        self, workers: int | None, callback: Callable[[FileResult], object], progress: Progress = no_progress
    ) -> list[FileResult]:
        """The results, in the order of the tasks. `callback` gets each as it comes, one at a time."""
        cores = count_workers(workers)
        results: dict[Task, FileResult] = {}
        fatal: list[FileProblem] = []
        lock = threading.Lock()
        with self._connect() as cluster, open_report(self._report) as add_to_report:
            pool = Pool(cores, self._memory.budget, cluster, progress)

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
                    result = self.fill(task, pool, files_left=len(self.tasks) - len(results))
                except FileProblem as problem:
                    if problem.code in STOPS_ALL:
                        fatal.append(problem)
                    cause = (
                        problem.cause if problem.path.absolute() == task.input.absolute() else str(problem)
                    )
                    result = FileResult(task.input, task.output, "failed", error=cause)
                record(task, result)

            for task in filter(self.is_done, self.tasks):
                sweep(task.output)
                record(task, FileResult(task.input, task.output, "skipped"))
            # One thread more than there are cores keeps them all busy while a file is on its way to the disk.
            threads = cores + (cores > 1) if cluster is None else count_workers(2 * cluster.threads())
            for_each([task for task in self.tasks if task not in results], attempt, threads)
        if fatal:
            raise OSError(fatal[0].code, fatal[0].cause, str(fatal[0].path))
        return [results[task] for task in self.tasks]
