"""Writing a TIFF: a changed copy of another, or a new one.

`held` writes from pages in memory, and `streamed` from the changes that a streamed fill has stored. Both use:

- `directories`, for which directories and tags the copy keeps;
- `new_tags`, for the tags of pixels that are stored afresh;
- `updater`, for whether each segment is copied or encoded;
- `container`, for where everything lies in the file.
"""
