"""Formats that one library reads and writes whole.

Each takes one module, or a folder if its library lacks something. `planes` and `cube` are not formats: they
hold what the formats of arrays share.
"""
