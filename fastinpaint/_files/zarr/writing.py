"""Set samples of an array on disk, and leave nothing running if that fails."""

from pathlib import Path
from typing import Any

import numpy as np
import zarr
from zarr.storage import LocalStore

from ..library.planes import Selection


class _PatientStore(LocalStore):
    """Zarr raises a first failure while its other writes go on, and they would remake a removed folder."""

    failure: OSError | None = None

    async def set(self, key: str, value: Any) -> None:
        try:
            if self.failure is None:
                await super().set(key, value)
        except OSError as error:
            self.failure = error


def write(folder: Path, parts: list[tuple[Selection, np.ndarray]]) -> None:
    array = zarr.open_array(store := _PatientStore(folder), mode="r+")
    for selection, samples in parts:
        array[selection] = samples
        if store.failure is not None:
            raise store.failure
