"""Second pictures inside metadata, which would go on showing what was removed from the first.

One rule holds for every format: once pixels change, each such picture is dropped and all else is kept.
A thumbnail goes without a word, as any viewer can make another. The name of anything else, such as a depth
map, is added to the caller's list `lost`.
"""

from .rule import clean_exif, clean_metadata, clean_photoshop, clean_tags, clean_xmp, dropped

__all__ = ["clean_exif", "clean_metadata", "clean_photoshop", "clean_tags", "clean_xmp", "dropped"]
