"""The way of a file: `route` opens it, and `file` has its holes chosen and filled, and writes it."""
