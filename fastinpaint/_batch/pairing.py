"""Finding, in a second folder, the file that belongs to each image: its mask, or its infrared."""

from collections import defaultdict
from pathlib import Path

from .._files.atomic import Identity
from .._files.problems import Refused
from .listing import folded, is_image, walk

# What may follow an image's name in that of a file that belongs to it. Errors suggest the first.
ENDINGS = {"mask": ("_mask",), "infrared": ("_ir", "-ir", ".ir", " ir", "_infrared", "-infrared")}


class PairedFolder:
    """A folder with one file for each image, at the same relative path.

    `kind` is a key of `ENDINGS`. If the folder is the one with the images, as `beside_images` says, only
    names with such an ending count. Otherwise a file may also have just the image's own name or stem.
    """

    def __init__(self, kind: str, folder: Path, avoid: set[Identity], beside_images: bool) -> None:
        self.kind = kind
        self._folder = folder
        self._beside_images = beside_images
        self.paths = [path for path in walk(folder, avoid, []) if is_image(path)]
        if beside_images:
            self.paths = [path for path in self.paths if folded(path.stem).endswith(ENDINGS[kind])]
        self._by_stem: dict[str, list[Path]] = defaultdict(list)
        for path in self.paths:
            stem = path.relative_to(folder).with_suffix("")
            self._by_stem[folded(str(stem))].append(path)

    def file_for(self, image: Path) -> Path:
        """The file of an image, which is given by its relative path. Raises `Refused` if it has not one."""
        found = self._closest(self._candidates(image), image)
        if len(found) == 1:
            return found[0]
        if found:
            raise Refused(f"several {self.kind}s fit it ({', '.join(map(str, found))}): keep one")
        stem = image.with_suffix("")
        wanted = f"{stem}{ENDINGS[self.kind][0]}.*"
        if not self._beside_images:
            wanted += f" or {stem}.*"
        raise Refused(f"it has no {self.kind}: there is no {wanted} in {self._folder}")

    def _candidates(self, image: Path) -> list[Path]:
        """For a.jpg and masks: a.jpg_mask.*, a_mask.*, a.jpg.* and a.*, in any case."""
        endings = (*ENDINGS[self.kind], "")
        stems = [folded(f"{name}{ending}") for ending in endings for name in (image, image.with_suffix(""))]
        return [path for stem in dict.fromkeys(stems) for path in self._by_stem.get(stem, [])]

    def _closest(self, found: list[Path], image: Path) -> list[Path]:
        """Of several files that fit, prefer those in the image's own case, then those with its suffix."""
        own_folder = self._folder / image.parent
        same_case = [path for path in found if path.stem.startswith(image.stem) and path.parent == own_folder]
        found = same_case or found
        suffix = image.suffix.lower()
        same_suffix = [
            path for path in found if path.stem.startswith(image.name) or path.suffix.lower() == suffix
        ]
        return same_suffix or found
