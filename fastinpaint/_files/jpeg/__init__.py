"""JPEG (ITU-T T.81). Only the blocks of 8×8 samples that change are coded again, and the rest is copied.

Encoding the decoded picture afresh would alter pixels everywhere, and take many times as long. No library
edits a JPEG's coded bits in place, so the steps are these:

| Module | Its step |
|---|---|
| `markers`, `huffman`, `scans` | Split the file into segments, and read its tables and headers |
| `indexing`, `reading` | Pass once over the codes, so that any block can then be read by itself |
| `rendering` | Make the pixels that are wanted from the blocks under them, exactly as libjpeg would |
| `quantising` | Make new blocks from the pixels that have changed |
| `tokenising`, `packing` | Code those blocks, and copy the bits between them |
| `coefficients`, `picture` | Run these steps for one picture, and leave rare kinds of JPEG to libjpeg |
| `first_call` | Have other cores compile the kernels |
| `records`, `further`, `file` | See to the metadata, and to the file's other pictures |
"""

from .file import JpegFile as JpegFile
