"""TIFF, BigTIFF and GeoTIFF. Tags and unchanged strips or tiles are copied, and only the rest is coded.

A TIFF is a list of *directories* of tags. One that holds pixels stores them in *segments*, which is the word
here for strips and tiles alike.

`source` opens a file, `groups` sorts its directories into pages, and `stored` reads the pixels of one
directory, for `file` to hold whole or for `raster` to hand out in boxes. `coding` has the codecs, and
`writing` makes the output. `dng` has what differs in a scanner's DNG.
"""

from .dng import DngFile as DngFile
from .file import TiffFile as TiffFile
