"""`fastinpaint fill`."""

import os
from functools import partial
from pathlib import Path

import click

from .._base.text import count
from .._base.threads import count_workers
from .._files.atomic import check_writable, identity
from .._files.formats import folder_format, names_a_folder
from .._filling.settings import FillSettings
from .._review import check_review
from .help import GroupedCommand
from .options import (
    PATH,
    dry_run_option,
    memory_option,
    output_format,
    review_option,
    scheduler_option,
    settings_options,
    workers_option,
)
from .progress import show_pass
from .session import session
from .terminal import plain_errors, say


def protect_inputs(output: Path, *inputs: Path | None) -> None:
    """Raise a usage error if the output is one of the inputs, under whatever name."""
    for path in filter(None, inputs):
        if identity(path) == identity(output):
            raise click.UsageError(
                f"{output} is an input: choose another output, or add --overwrite to replace it"
            )


@click.command(cls=GroupedCommand, short_help="Fill the holes in one image.")
@click.argument("image", type=PATH)
@click.argument("mask", type=PATH, required=False)
@click.option(
    "-o", "--output", type=PATH, required=True, help="The file to write. Its suffix sets the format."
)
@settings_options
@dry_run_option
@click.option("--overwrite", is_flag=True, help="Allow the output to replace an input.")
@review_option
@workers_option
@memory_option
@scheduler_option
def fill(
    image: Path,
    mask: Path | None,
    output: Path,
    settings: FillSettings,
    overwrite: bool,
    review: Path | None,
    workers: int | None,
    memory: int | None,
    scheduler: str | None,
) -> None:
    """Fill the holes in IMAGE, which are white in MASK.

    With no MASK, the holes are what --color, --transparent, --nodata, --infrared or --dust finds, or else a
    raster's own nodata value or NaN.
    """
    if os.path.isdir(image) and not folder_format(image) and not names_a_folder(image):
        raise click.UsageError(f"{image} is a folder: use `fastinpaint batch` for those")
    target = output_format(output, image)
    if identity(image) == identity(output):
        target = None  # a misnamed original is never replaced by a conversion
    inputs = [image, *filter(None, [mask, *settings.holes.input_files])]
    if not overwrite:
        protect_inputs(output, *inputs)
    if review is not None and identity(review) in map(identity, [output, *inputs]):
        raise click.UsageError(f"{review} is named twice: give the review a file of its own")
    from .._base.pool import Pool
    from .._filling.cluster import connect
    from .._filling.route import Memory, open_for_filling

    # A bad header, or a file that cannot fit, is refused before the solver is imported.
    limits = Memory.of(memory)
    with (
        plain_errors(),
        open_for_filling(image, target, settings, limits, prefer_stream=bool(scheduler), mask=mask) as opened,
    ):
        check_writable(output.parent)
        if review is not None:
            check_review(review)
        with connect(scheduler, inputs, output.parent) as cluster, session():
            from .._filling.file import fill_file

            if cluster is not None and not opened.streamed:
                say(f"Warning: {image} is filled here: only tiles, strips and chunks go to a cluster")
            pool = Pool(count_workers(workers), limits.budget, cluster, show_pass)
            if review is None:
                result = fill_file(opened, mask, output, pool)
            else:
                from .._review.document import fill_with_review

                result = fill_with_review(review, partial(fill_file, opened, mask, output, pool))
    for note in result.notes:
        say(f"Warning: {image}: {note}")
    if review is not None:
        say(f"Open {review} in a browser to check the repairs.")
    pixels = count(result.pixels, "pixel")
    if settings.dry_run:
        say(f"Found {pixels} to fill in {result.seconds:.2f} s, and wrote no image", err=False)
    else:
        say(f"Filled {pixels} in {result.seconds:.2f} s and wrote {output}", err=False)
