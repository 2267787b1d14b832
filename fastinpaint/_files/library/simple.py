"""GIF and Netpbm, in which masks are sometimes saved. They are only read."""

from PIL.GifImagePlugin import GifImageFile
from PIL.PpmImagePlugin import PpmImageFile

from ..image_file import ImageFile, Size
from ..page import Page
from ..pillow import from_pillow


class SimpleFile(ImageFile):
    def _open(self) -> None:
        with self.path.open("rb") as file:
            plugin = GifImageFile if file.read(1) == b"G" else PpmImageFile
        self._image = plugin(self.path)  # Image.open would apply Pillow's own limit on pixels
        self.sizes = [Size(self._image.height, self._image.width, 4)]

    def _decode(self, index: int) -> Page:
        return from_pillow(self._image)

    def close(self) -> None:
        self._image.close()
