"""Formats that one library reads and writes whole, so that each takes one short module.

`boxes`, `cube` and `planes` are not formats: they hold what several formats share.
"""
