"""JPEG. libjpeg decodes the picture; only the 8x8 blocks that change are quantised again.

Encoding the decoded picture afresh would alter pixels everywhere. jpeglib can write a file's own coefficients
back, but it loses multi-picture data, progressive scans and 12-bit samples. So `entropy` unpacks and packs
the coefficients, and `blocks` replaces a few. `records` and `further` see to the file's other pictures.
"""

from .file import JpegFile as JpegFile
