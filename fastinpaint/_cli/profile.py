"""`fastinpaint profile`."""

import json
import os
from pathlib import Path
from time import perf_counter

import click

from .._base.threads import count_workers
from .._files.atomic import atomic_write, check_writable
from .._filling.settings import FillSettings
from .._profile.plot import check_plot
from .help import GroupedCommand
from .options import (
    PATH,
    as_usage_error,
    memory_option,
    output_format,
    settings_options,
    workers_option,
)
from .session import session
from .terminal import say


def _check_outputs(outputs: list[Path], inputs: list[Path]) -> None:
    """Raise a usage error unless each output is a file of its own."""
    for number, output in enumerate(outputs):
        if output.is_dir():
            raise click.UsageError(f"{output} is a folder: give the name of a file")
        if any(os.path.realpath(output) == os.path.realpath(other) for other in inputs + outputs[:number]):
            raise click.UsageError(f"{output} is named twice: give each output a file of its own")


@click.command(cls=GroupedCommand, short_help="Show where the time of one fill goes.")
@click.argument("image", type=PATH)
@click.argument("mask", type=PATH, required=False)
@click.option("--json", "json_path", type=PATH, metavar="FILE", help="Also write the figures to this file.")
@click.option("--plot", type=PATH, metavar="FILE", help="Draw the stages and the convergence in this file.")
@click.option("--compare", is_flag=True, help="Also time the fills and whole jobs of the installed peers.")
@click.option("-o", "--output", type=PATH, help="Keep the filled image.  [default: write it, then delete it]")
@settings_options
@workers_option
@memory_option
def profile(
    image: Path,
    mask: Path | None,
    json_path: Path | None,
    plot: Path | None,
    compare: bool,
    output: Path | None,
    settings: FillSettings,
    workers: int | None,
    memory: int | None,
) -> None:
    """Fill the holes of IMAGE, which are white in MASK, as `fastinpaint fill` does, and time each stage."""
    outputs = [path for path in (json_path, plot, output) if path is not None]
    _check_outputs(outputs, [image, *filter(None, [mask, *settings.holes.input_files])])
    target = None if output is None else output_format(output, image)
    if plot is not None:
        try:
            with as_usage_error("plot"):
                check_plot(plot)
        except ImportError as error:
            raise click.UsageError(str(error)) from None
    start = perf_counter()
    with session():
        from .._profile.api import profile_job
        from .._profile.jobs import FileJob

        for path in outputs:
            check_writable(path.parent)
        job = FileJob(image, mask, settings, count_workers(workers), memory, output, target)
        found = profile_job(job, settings.method, compare, plot, imported=perf_counter() - start)
        if json_path is not None:
            with atomic_write(json_path) as file:
                file.write(json.dumps(found.to_dict(), indent=2).encode() + b"\n")
    for note in job.notes:
        say(f"Warning: {note}")
    for line in str(found).splitlines():
        say(line, err=False)
