"""Run a batch. Each thread takes a file from start to end, so the disk, the codecs and the solver overlap."""

import errno
import os
import threading
from collections import Counter
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from .._base.memory import Budget
from .._base.pool import Pool, Remote, ShowPass, no_progress
from .._base.threads import count_workers, for_each
from .._files.atomic import check_writable, sweep
from .._files.formats import Format, folder_format
from .._files.problems import DISK_FULL, FileProblem, NeedsExtra, blame
from .._filling.cluster import connect
from .._filling.file import fill_file
from .._filling.result import FileResult
from .._filling.route import Memory, open_for_filling, working_bytes
from .._filling.settings import Settings
from .._filling.stream.mask import shared_mask
from .._masks.mask import HeldMask, MaskSource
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
        mask: MaskSource | None,
        masks: Path | None,
        target: Format | None,
        settings: Settings,
        overwrite: bool,
        report: Path | None,
        memory: int | None = None,
        scheduler: str | None = None,
    ) -> None:
        self._target, self._settings, self._overwrite, self._report = target, settings, overwrite, report
        for place in filter(None, [output, settings.holes.save_mask]):
            check_writable(place)
        if target is not None:
            with blame(output):
                target.require_library()
        mask_path = mask if isinstance(mask, Path) else None
        self.tasks, self.passed_over = list_tasks(
            folder, output, masks, target, mask_path, report, settings.holes
        )
        self._memory = Memory.of(memory)
        self._mask = None if mask is None else shared_mask(mask, settings, self._memory)
        self.notes = self._mask.notes if isinstance(self._mask, HeldMask) else []
        self._lacking: list[str] = []
        self._budget, self._admission = Budget(self._memory.budget), threading.Lock()
        inputs = [folder, *filter(None, [masks, mask_path, settings.holes.infrared_file])]
        self._connect = partial(connect, scheduler, inputs, output)
        self._remote_mask = None if mask is None or scheduler is None else SharedMask.of(mask)

    def lacking(self) -> list[str]:
        """For each library that is not installed, how many files have been left for want of it."""
        return [
            f"{count:,} {'file was' if count == 1 else 'files were'} left, since {cause}"
            for cause, count in sorted(Counter(self._lacking).items())
        ]

    def is_done(self, task: Task) -> bool:
        """An output only ever appears whole, so its presence is enough."""
        if task.problem or self._overwrite:
            return False
        return (os.path.isfile(task.output) and os.path.getsize(task.output) > 0) or bool(
            folder_format(task.output)
        )

    def _settings_for(self, task: Task, absolute: bool = False) -> Settings:
        """With the task's own files in place of the folders."""
        paths = {"infrared_file": task.infrared, "save_mask": task.saved_mask}
        own: Any = {name: path.absolute() if path and absolute else path for name, path in paths.items()}
        return replace(self._settings, holes=replace(self._settings.holes, **own))

    def fill(self, task: Task, pool: Pool, files_left: int = 1) -> FileResult:
        """Do one task, or raise `FileProblem`. A file that is streamed has the machine to itself."""
        if task.problem:
            raise FileProblem(task.input, task.problem)
        with ExitStack() as stack:
            with self._admission:  # opening can read a whole file, so only one waits for memory at a time
                opened = stack.enter_context(
                    open_for_filling(task.input, self._target, self._settings_for(task), self._memory)
                )
                cluster = None if opened.streamed else pool.cluster
                need = self._budget.total if opened.streamed else working_bytes(opened.image)
                if cluster is None:
                    stack.enter_context(self._budget.reserve(need))
            if cluster is None:
                at_once = max(1, min(files_left, self._budget.total // need))  # these share the cores
                share = replace(pool, cores=-(-pool.cores // at_once))
                return fill_file(opened, task.mask or self._mask, task.output, share)
        del opened
        return self._fill_there(task, cluster)

    def _fill_there(self, task: Task, cluster: Remote) -> FileResult:
        mask = task.mask.absolute() if task.mask else self._remote_mask
        settings = self._settings_for(task, absolute=True)
        work = partial(
            fill_remotely, task.input.absolute(), mask, task.output.absolute(), self._target, settings
        )
        with blame(task.input):
            return replace(cluster.result(cluster.submit(work)), input=task.input, output=task.output)

    def run(
        self, workers: int | None, callback: Callable[[FileResult], object], progress: ShowPass = no_progress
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
                    if isinstance(problem.__cause__, NeedsExtra):
                        self._lacking.append(problem.cause)
                    cause = (
                        problem.cause if problem.path.absolute() == task.input.absolute() else str(problem)
                    )
                    result = FileResult(task.input, task.output, "failed", error=cause)
                record(task, result)

            for task in filter(self.is_done, self.tasks):
                for path in task.outputs:
                    sweep(path)
                record(task, FileResult(task.input, task.output, "skipped"))
            # One thread more than there are cores keeps them all busy while a file is on its way to the disk.
            threads = cores + (cores > 1) if cluster is None else count_workers(2 * cluster.threads())
            for_each([task for task in self.tasks if task not in results], attempt, threads)
        if fatal:
            raise OSError(fatal[0].code, fatal[0].cause, str(fatal[0].path))
        return [results[task] for task in self.tasks]
