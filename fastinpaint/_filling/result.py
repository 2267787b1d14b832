"""What became of one file."""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from .._base.public import public
from .._files.problems import FileProblem

# Each file of a batch that deserves this warning has it among its notes, but the command says it only once.
FRINGE_NOTE = "the damage reaches past the mask, and would tint the repair: add --grow auto"


@public
@dataclass(frozen=True)
class FileResult:
    """What became of one file of a batch.

    Attributes
    ----------
    input : Path
        The image.
    output : Path
        Where its result is, or would have been.
    status : {"filled", "skipped", "failed"}
        It is "skipped" if the output was there already.
    pixels : int
        How many hole pixels were filled.
    seconds : float
        The time from the opening of the file to the end of writing.
    notes : tuple of str
        Warnings, such as what a conversion dropped.
    error : str or None
        Why it failed.
    dry_run : bool
        Whether its holes were only found. Then "filled" says what a real run would do.
    read_seconds, find_seconds, fill_seconds, write_seconds : float
        The parts of `seconds` that went to reading, finding the holes, filling them and writing.

    Examples
    --------
    >>> from pathlib import Path
    >>> import fastinpaint
    >>> Path("scans").mkdir()
    >>> Path("scans/a.png").touch()
    >>> (result,) = fastinpaint.batch("scans", "clean", color="ff00ff")
    >>> result.status, result.error
    ('failed', 'the file is empty')
    """

    input: Path
    output: Path
    status: Literal["filled", "skipped", "failed"]
    pixels: int = 0
    seconds: float = 0.0
    notes: tuple[str, ...] = ()
    error: str | None = None
    dry_run: bool = False
    read_seconds: float = 0.0
    find_seconds: float = 0.0
    fill_seconds: float = 0.0
    write_seconds: float = 0.0


def failure(image: Path, output: Path, problem: FileProblem) -> FileResult:
    """The result of an image that could not be filled. If another file is at fault, it is named."""
    if problem.path.absolute() == image.absolute():
        return FileResult(image, output, "failed", error=problem.cause)
    return FileResult(image, output, "failed", error=str(problem))
