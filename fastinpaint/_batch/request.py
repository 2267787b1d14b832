"""What a batch has been asked to do, by the command or by `fastinpaint.batch`."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from .._files.formats import Format, folder_format
from .._filling.settings import FillSettings
from .._masks.fitting import MaskSource


@dataclass(frozen=True)
class BatchRequest:
    """The arguments of `fastinpaint.batch`, once they have been given their types."""

    folder: Path
    output: Path
    settings: FillSettings = FillSettings()
    mask: MaskSource | None = None  # one for all the images
    masks: Path | None = None  # a folder with one for each
    protected: np.ndarray | None = None  # the protecting mask, if it is an array and so not in `settings`
    target: Format | None = None  # if None, each image keeps its format
    overwrite: bool = False
    report: Path | None = None
    review: Path | None = None
    memory: int | None = None
    scheduler: str | None = None

    @property
    def mask_file(self) -> Path | None:
        """The one mask for all the images, unless there is none or it is an array."""
        return self.mask if isinstance(self.mask, Path) else None

    @property
    def shared_protect(self) -> MaskSource | None:
        """The one protecting mask for all the images, unless there is none or each has its own."""
        path = self.settings.holes.protect
        if path is None:
            return self.protected
        return None if path.is_dir() and not folder_format(path) else path

    @property
    def output_folders(self) -> list[Path]:
        return [path for path in (self.output, self.settings.holes.save_mask) if path is not None]

    @property
    def records(self) -> dict[str, Path]:
        """The files that tell of the whole batch, by what the user calls them."""
        named = {"report": self.report, "review": self.review}
        return {name: path for name, path in named.items() if path is not None}
