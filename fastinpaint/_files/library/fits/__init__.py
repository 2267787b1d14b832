"""FITS: `file` reads and writes it, `extensions` chooses what to fill, and `checksum` renews its sums."""

from .file import FitsFile as FitsFile
