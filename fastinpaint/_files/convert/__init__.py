"""Fit a page and its metadata to another format, and name all that is lost on the way.

Many functions here take a list `lost`, and add to it a name for each thing that they drop or change.
"""

from .metadata import enlarged
from .pages import conversion_orientation, convert

__all__ = ["conversion_orientation", "convert", "enlarged"]
