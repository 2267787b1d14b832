"""The command line. A command imports NumPy and the solver only once it runs, so that help is quick."""

import click

from .. import __version__
from .batch import batch
from .demo import demo
from .fill import fill
from .profile import profile
from .upscale import upscale


@click.group(
    commands=[demo, fill, batch, upscale, profile], context_settings={"help_option_names": ["-h", "--help"]}
)
@click.version_option(__version__, prog_name="fastinpaint")
def main() -> None:
    """Fill the holes in images: dust, scratches, text, or gaps in a raster.

    Exit status: 0 done, 1 an input failed, 2 wrong usage.
    """
