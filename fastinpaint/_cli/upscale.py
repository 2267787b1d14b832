"""`fastinpaint upscale`."""

from pathlib import Path
from time import perf_counter

import click

from .._base.checks import require_factor
from .._base.threads import count_workers
from .._files.atomic import check_writable
from .._files.formats import open_image
from .._files.options import OpenOptions
from .._methods import Method
from .fill import protect_inputs
from .help import GroupedCommand
from .options import PATH, as_usage_error, method_options, open_options, output_format, workers_option
from .session import session
from .terminal import say


def _whole_factor(context: click.Context, option: click.Parameter, text: str) -> int:
    with as_usage_error("factor"):
        require_factor(int(text) if text.isdecimal() else text)
    return int(text)


@click.command(cls=GroupedCommand, short_help="Enlarge an image, and keep its edges smooth.")
@click.argument("image", type=PATH)
@click.option(
    "--factor", required=True, metavar="N", callback=_whole_factor, help="A whole number from 2 to 8."
)
@click.option(
    "-o", "--output", type=PATH, required=True, help="The file to write. Its suffix sets the format."
)
@method_options
@click.option("--overwrite", is_flag=True, help="Allow the output to replace the input.")
@open_options
@workers_option
def upscale(
    image: Path,
    factor: int,
    output: Path,
    method: Method,
    overwrite: bool,
    opening: OpenOptions,
    workers: int | None,
) -> None:
    """Make IMAGE N times as wide and as high. Every Nth pixel of the result is an original one."""
    target = output_format(output, image)
    if target is not None and target.is_folder:
        raise click.UsageError(
            f"only fill and batch write {target.name}: name another output, such as a TIFF"
        )
    if not overwrite:
        protect_inputs(output, image)
    with session(), open_image(image, opening) as source:
        from .._filling.upscale import upscale_file

        check_writable(output.parent)
        start = perf_counter()
        shape, notes = upscale_file(
            source, factor, output, target or source.format, method, count_workers(workers)
        )
    for note in notes:
        say(f"Warning: {image}: {note}")
    say(
        f"Upscaled to {shape[1]:,} x {shape[0]:,} in {perf_counter() - start:.2f} s and wrote {output}",
        err=False,
    )
