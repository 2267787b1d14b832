"""PNG. libpng filters and unfilters the rows; other chunks are copied, but for the pictures in them."""

from .file import PngFile as PngFile
