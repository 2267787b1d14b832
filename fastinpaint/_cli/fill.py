"""`fastinpaint fill`."""

import os
from pathlib import Path

import click

from .._base.threads import count_workers
from .._files.atomic import check_writable, identity
from .._files.formats import ZARR, format_for_suffix, is_zarr
from .._masks.options import HoleOptions
from .._methods import Method
from .options import (
    PATH,
    hole_options,
    max_pixels_option,
    memory_option,
    method_options,
    output_format,
    scheduler_option,
    workers_option,
)
from .progress import show_pass
from .terminal import count, plain_errors, say, session


def protect_inputs(output: Path, *inputs: Path | None) -> None:
    for path in filter(None, inputs):
        if identity(path) == identity(output):
            raise click.UsageError(
                f"{output} is an input: choose another output, or add --overwrite to replace it"
            )


@click.command(short_help="Fill the holes in one image.")
@click.argument("image", type=PATH)
@click.argument("mask", type=PATH, required=False)
@click.option(
    "-o", "--output", type=PATH, required=True, help="The file to write. Its suffix sets the format."
)
@hole_options
@method_options
@click.option("--overwrite", is_flag=True, help="Allow the output to replace an input.")
@max_pixels_option
@workers_option
@memory_option
@scheduler_option
def fill(
    image: Path,
    mask: Path | None,
    output: Path,
    holes: HoleOptions,
    method: Method,
    overwrite: bool,
    max_pixels: int,
    workers: int | None,
    memory: int | None,
    scheduler: str | None,
) -> None:
    """Fill the holes in IMAGE, which are white in MASK.

    With no MASK, the holes are what --color, --transparent or --nodata finds, or else a raster's own nodata
    value or NaN.
    """
    if os.path.isdir(image) and not is_zarr(image) and format_for_suffix(image) is not ZARR:
        raise click.UsageError(f"{image} is a folder: use `fastinpaint batch` for those")
    target = output_format(output, image)
    if identity(image) == identity(output):
        target = None  # a misnamed original is never replaced by a conversion
    if not overwrite:
        protect_inputs(output, image, mask)
    from .._filling.stream.cluster import connect
    from .._filling.stream.route import Memory, open_input, should_stream

    # A bad header, or a file that cannot fit, is refused before the solver is imported.
    with plain_errors(), open_input(image, max_pixels) as source:
        target, limits, cores = target or source.format, Memory.of(memory), count_workers(workers)
        streamed = should_stream(source, target, limits, max_pixels, eager=scheduler is not None)
        check_writable(output.parent)
        with connect(scheduler, [image, *filter(None, [mask])], output.parent) as cluster, session():
            from .._filling.file import Settings, fill_file
            from .._masks.mask import Mask

            settings = Settings(holes, method, max_pixels)
            if streamed:
                from .._filling.stream.pool import Pool
                from .._filling.stream.run import stream_file

                pool = Pool(cores, limits.budget, cluster, show_pass)
                result = stream_file(source, mask, output, target, settings, limits, pool)
            else:
                if cluster is not None:
                    say(f"Warning: {image} is filled here: only tiles, strips and chunks go to a cluster")
                drawn = None if mask is None else Mask(mask, holes, max_pixels)
                for note in drawn.notes if drawn else []:
                    say(f"Warning: {note}")
                result = fill_file(source, drawn, output, target, settings, cores)
    for note in result.notes:
        say(f"Warning: {image}: {note}")
    say(f"Filled {count(result.pixels, 'pixel')} in {result.seconds:.2f} s and wrote {output}", err=False)
