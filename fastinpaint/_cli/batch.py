"""`fastinpaint batch`."""

import time
from contextlib import closing
from functools import partial
from pathlib import Path

import click

from .._base.text import count
from .._files.formats import FORMAT_CHOICES, format_named
from .._filling.settings import FillSettings
from .help import GroupedCommand
from .options import (
    PATH,
    as_usage_error,
    dry_run_option,
    memory_option,
    review_option,
    scheduler_option,
    settings_options,
    workers_option,
)
from .progress import Progress, show_pass
from .session import session
from .terminal import say

NAMES_SHOWN = 5


@click.command(cls=GroupedCommand, short_help="Fill every image in a folder.")
@click.argument("folder", type=PATH)
@click.option("-o", "--output", type=PATH, required=True, metavar="FOLDER", help="Where to write.")
@click.option("--mask", type=PATH, metavar="FILE", help="One mask for all the images.")
@click.option("--masks", type=PATH, metavar="FOLDER", help="A mask for each image: NAME.* or NAME_mask.*.")
@settings_options
@dry_run_option
@click.option("--format", "format_name", metavar="NAME", help=f"Convert to {FORMAT_CHOICES}.")
@click.option("--overwrite", is_flag=True, help="Redo the outputs that exist.")
@click.option("--report", type=PATH, metavar="FILE", help="Write a line of JSON for each image.")
@review_option
@workers_option
@memory_option
@scheduler_option
def batch(
    folder: Path,
    output: Path,
    mask: Path | None,
    masks: Path | None,
    settings: FillSettings,
    format_name: str | None,
    overwrite: bool,
    report: Path | None,
    review: Path | None,
    workers: int | None,
    memory: int | None,
    scheduler: str | None,
) -> None:
    """Fill every image in FOLDER and its subfolders.

    A bad file is named and the rest go on. If the batch is stopped, the same command finishes it.
    """
    if mask and masks:
        raise click.UsageError("give either --mask, for all the images, or --masks, with one for each")
    with as_usage_error():
        target = None if format_name is None else format_named(format_name)
    started = time.perf_counter()
    stopped = False
    with session():
        from .._batch.request import BatchRequest
        from .._batch.runner import Batch

        request = BatchRequest(
            folder,
            output,
            settings,
            mask=mask,
            masks=masks,
            target=target,
            overwrite=overwrite,
            report=report,
            review=review,
            memory=memory,
            scheduler=scheduler,
        )
        job = Batch(request)
        for note in job.opening_notes():
            say(f"Warning: {note}")
        _say_passed_over(job.passed_over, folder)
        done_before = sum(map(job.is_done, job.tasks))
        with closing(Progress(len(job.tasks), done_before)) as progress:
            try:
                job.run(workers, progress.show, partial(show_pass, say_end=False))
            except OSError as error:
                stopped = True
                say(f"Error: the batch has stopped at {error.filename}: {error.strerror}")
    for note in job.closing_notes():
        say(f"Warning: {note}")
    if review is not None and not stopped:
        say(f"Open {review} in a browser to check the repairs.")
    seconds = time.perf_counter() - started
    say(f"{progress.summary()}, in {seconds:.1f} s{progress.time_shares()}", err=False)
    if stopped or progress.counts["failed"]:
        raise click.exceptions.Exit(1)


def _say_passed_over(others: list[Path], folder: Path) -> None:
    """Name the first few of the files that are no images, if there are any."""
    if not others:
        return
    names = [str(path.relative_to(folder)) for path in others[:NAMES_SHOWN]]
    if len(others) > NAMES_SHOWN:
        names.append("...")
    say(f"Passing over {count(len(others), 'file')} of other kinds: {', '.join(names)}")
