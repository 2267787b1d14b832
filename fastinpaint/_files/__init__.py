"""Image files: read a page, change some pixels, and write the file again with all else as it was.

Start with `formats.open_image`. Nothing here knows of masks or of the solver.
"""
