"""The page on which a person checks a batch or a file: one HTML file, with its pictures inside it.

`views` makes the pictures of each page as it is filled, with the places that `repairs` picks and the
brightness that `tone` sets. `entries` decides which files come first, `markup` writes the HTML, and
`document` keeps the file, from one run of a batch to the next.
"""

from pathlib import Path

from .._files.atomic import check_writable
from .._files.problems import FileProblem


def check_review(path: Path) -> None:
    """Raise now, before any work is done, if the review cannot be written to this file."""
    check_writable(path.parent)
    if path.suffix.lower() not in (".html", ".htm") or path.is_dir():
        raise FileProblem(path, "the review is a web page: give it the name of a file that ends in .html")
