"""Finding, in a second folder, the file that belongs to each image, such as its mask or its infrared."""

from collections import defaultdict
from pathlib import Path

from .._files.atomic import Identity
from .._files.problems import FileProblem, Refused
from .listing import folded, is_image, walk

# What may follow an image's name in that of a file that belongs to it. Errors suggest the first.
ENDINGS = {
    "mask": ("_mask",),
    "protect": ("_protect",),
    "infrared": ("_ir", "-ir", ".ir", " ir", "_infrared", "-infrared"),
}
OPTIONAL = {"protect"}  # an image may lack a file of these kinds


class PairedFolder:
    """A folder with one file for each image, at the same relative path.

    `kind` is a key of `ENDINGS`. If the folder is the one with the images, as `beside_images` says, only
    names with such an ending count. Otherwise a file may also have just the image's own name or stem.
    """

    def __init__(self, kind: str, folder: Path, avoid: set[Identity], beside_images: bool) -> None:
        self.kind = kind
        self._plural = "protecting masks" if kind == "protect" else f"{kind}s"
        self._folder = folder
        self._beside_images = beside_images
        self.paths = [path for path in walk(folder, avoid, []) if is_image(path)]
        if beside_images:
            self.paths = [path for path in self.paths if folded(path.stem).endswith(ENDINGS[kind])]
        self._unused = set(self.paths)
        self._by_stem: dict[str, list[Path]] = defaultdict(list)
        for path in self.paths:
            stem = path.relative_to(folder).with_suffix("")
            self._by_stem[folded(str(stem))].append(path)

    def file_for(self, image: Path) -> Path | None:
        """The file of an image, which is given by its relative path.

        Raises `Refused` if it has several, or if it has none and the kind is not `OPTIONAL`.
        """
        candidates = self._candidates(image)
        self._unused.difference_update(candidates)
        found = self._closest(candidates, image)
        if len(found) == 1:
            return found[0]
        if found:
            raise Refused(f"several {self._plural} fit it ({', '.join(map(str, found))}): keep one")
        if self.kind in OPTIONAL:
            return None
        stem = image.with_suffix("")
        wanted = f"{stem}{ENDINGS[self.kind][0]}.*"
        if not self._beside_images:
            wanted += f" or {stem}.*"
        raise Refused(f"it has no {self.kind}: there is no {wanted} in {self._folder}")

    def check_used(self) -> None:
        """Raise if a file of an `OPTIONAL` kind has fitted no image: nothing else shows a misspelling."""
        if self.kind in OPTIONAL and self._unused:
            raise FileProblem(min(self._unused), "it belongs to no image: name it after one, or move it away")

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
