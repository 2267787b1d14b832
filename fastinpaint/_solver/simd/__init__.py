"""Vectors of 16 pixels in compiled code: their operators, their memory, and finite differences."""
