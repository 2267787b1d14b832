"""NetCDF: `variables` chooses and describes the variable, and `file` reads and writes it."""

from .file import NetcdfFile as NetcdfFile
