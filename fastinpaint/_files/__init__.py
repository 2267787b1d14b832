"""Image files: read a page, change some pixels, and write the file again with all else as it was.

Start with the table in `formats`. Nothing here knows of masks or of methods.
"""
