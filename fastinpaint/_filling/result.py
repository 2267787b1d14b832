"""What became of one file."""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from .._base.public import public


@public
@dataclass(frozen=True)
class FileResult:
    """What became of one file of a batch.

    Attributes:
        input: The image.
        output: Where its result is, or would have been.
        status: "filled", "skipped" if the output was there already, or "failed".
        pixels: How many hole pixels were filled.
        seconds: From the start of decoding to the end of writing.
        notes: Warnings, such as what a conversion dropped.
        error: Why it failed.

    Examples:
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
