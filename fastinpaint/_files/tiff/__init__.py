"""TIFF, BigTIFF and GeoTIFF. tifffile decodes; tags and unchanged strips or tiles are copied."""

from .file import TiffFile as TiffFile
