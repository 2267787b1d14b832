"""The way of a file: open it, choose the holes, fill them, and write it."""
