"""OpenEXR: `file` reads and writes it, and `text` carries text that its library cannot read."""

from .file import ExrFile as ExrFile
