"""Formats that one library reads and writes whole, so that each takes one short module."""
