"""PNG (ISO/IEC 15948).

`chunks` splits a file and checks it. `pixels` takes the pixel chunks to samples and back, with the kernels
of `filters`. `records` reads the other chunks, which are copied, but for the pictures in them.
"""

from .file import PngFile as PngFile
