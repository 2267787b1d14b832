"""JPEG. libjpeg decodes the picture; only the 8x8 blocks that change are quantised again.

No encoder in a Python package takes a file's own coefficients back, and encoding the decoded picture afresh
alters pixels everywhere. So `entropy` unpacks and packs the coefficients, and `blocks` replaces a few.
"""

from .file import JpegFile as JpegFile
