"""`fastinpaint demo`."""

from pathlib import Path

import click
from click.core import ParameterSource

from .._base.text import count
from .._files.atomic import atomic_write, check_writable
from .._methods import Method, Texture
from .help import GroupedCommand
from .options import PATH, method_options, output_format, workers_option
from .session import session
from .terminal import say


@click.command(cls=GroupedCommand, short_help="Damage a photograph, repair it, and show both.")
@click.option(
    "-o", "--output", type=PATH, default="fastinpaint-demo.png", show_default=True, help="The file to write."
)
@method_options
@workers_option
def demo(output: Path, method: Method, workers: int | None) -> None:
    """Scratch and write on a photograph, repair it, and save them side by side.

    With no --method, it is repaired twice: by the default, and with texture.

    The photograph is NASA's public-domain portrait of Eileen Collins, which scikit-image installs.
    """
    target = output_format(output)
    assert target is not None
    chosen = click.get_current_context().get_parameter_source("method") is not ParameterSource.DEFAULT
    methods = [method] if chosen else [method, Texture()]
    with session():
        from .._files.image_file import Metadata
        from .._files.page import Page
        from .demo_picture import run_demo

        check_writable(output.parent)
        shown = run_demo(methods, workers)
        with atomic_write(output) as file:
            target.codec.create(file, Page.guess(shown.before_and_after), Metadata())
    first, *others = shown.repairs
    say(f"Filled {count(shown.hole_pixels, 'pixel')} in {first.seconds * 1000:.1f} ms.", err=False)
    say(f"PSNR in the holes: {first.psnr:.1f} dB, from {shown.damaged_psnr:.1f} dB when damaged.", err=False)
    for seconds, psnr in others:
        say(f"With --method texture: {seconds * 1000:.1f} ms and {psnr:.1f} dB.", err=False)
        say("That scores lower, since it invents detail, but the repair is harder to see.", err=False)
    order = "repaired on the right" if chosen else "the default in the middle, texture on the right"
    say(f"Wrote {output}: damaged on the left, {order}.", err=False)
