"""The command line. A command imports NumPy and the solver only once it runs, so that help is quick."""

from typing import Any

import click

from .. import __version__
from .batch import batch
from .demo import demo
from .fill import fill
from .profile import profile
from .terminal import only_text
from .upscale import upscale


class _Commands(click.Group):
    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        if not args:  # the usage error is then the help, whose lines must not be joined
            return super().parse_args(ctx, args)
        with only_text():
            return super().parse_args(ctx, args)

    def invoke(self, ctx: click.Context) -> Any:
        with only_text():
            return super().invoke(ctx)


@click.group(
    cls=_Commands,
    commands=[demo, fill, batch, upscale, profile],
    context_settings={"help_option_names": ["-h", "--help"]},
)
@click.version_option(__version__, prog_name="fastinpaint")
def main() -> None:
    """Fill the holes in images: dust, scratches, text, or gaps in a raster.

    Exit status: 0 done, 1 an input failed, 2 wrong usage, 130 or 143 stopped by a signal.
    """
