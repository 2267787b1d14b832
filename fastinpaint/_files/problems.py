"""One line for whatever goes wrong with a file: its name, the cause and, where there is one, the remedy."""

import errno
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from .._base.text import as_text

DISK_FULL = {errno.ENOSPC, errno.EDQUOT}
_CAUSES = {
    errno.ENOENT: "there is no such file or folder",
    errno.EACCES: "permission denied: check who may read and write it and its folder",
    errno.EISDIR: "it is a folder, not a file",
    errno.ENOSPC: "the disk is full: free some space and run the same command again",
    errno.EDQUOT: "the disk quota is used up: free some space and run the same command again",
    errno.EROFS: "the disk is read-only: choose another place for the output",
}


class FileProblem(ValueError):
    """A file cannot be read, filled or written. `code` is the system's errno, if it gave one."""

    def __init__(self, path: Path, cause: str, code: int | None = None) -> None:
        super().__init__(path, cause, code)
        self.path, self.cause, self.code = path, cause, code

    def __str__(self) -> str:
        return as_text(f"{self.path}: {self.cause}")


class Refused(ValueError):
    """A cause in words meant for the user, raised where the file's name is not at hand."""


class ClusterProblem(RuntimeError):
    """A cluster cannot be used. No file is to blame, so a batch does not go on."""


class NeedsExtra(Refused):
    """A library that a file needs is not installed, or is too old."""


def needs_extra(what: str, packages: str, extra: str) -> NeedsExtra:
    """Return the error that says how to install the `packages` of an `extra`, without which `what` fails."""
    return NeedsExtra(
        f"{what} needs the {extra} extra: run `pip install {packages}`, "
        f'or `pip install ".[{extra}]"` in a clone'
    )


class CameraRaw(Refused):
    """The file holds what a camera's sensor saw, which is not yet a picture."""


def camera_raw() -> CameraRaw:
    return CameraRaw("it is a camera's raw file: develop it to a TIFF first")


def cut_short() -> Refused:
    """Return the error for a file that ends before its data does."""
    return Refused("the file is truncated: copy or download it again")


def animated(name: str) -> Refused:
    """Return the error for a file with several frames, in the format of this name."""
    return Refused(f"it is an animated {name}: save its frames as files, and fill those as a batch")


def encoded_again(name: str) -> str:
    """Return the warning for a lossy file whose coded pixels cannot be copied."""
    return f"the {name} is encoded again, with loss, so pixels outside the holes change a little"


@contextmanager
def blame(path: Path, context: str = "") -> Iterator[None]:
    """Turn any error in the block into a `FileProblem` about `path`.

    An error that has no cause in our own words is given as "`context` (the library's message)".
    """
    try:
        yield
    except (FileProblem, ClusterProblem):
        raise
    except Refused as error:
        raise FileProblem(path, str(error)) from error
    except ImportError as error:  # also from a codec that a library loads late
        cause = " ".join(str(error).split())
        remedy = "run `pip install --upgrade fastinpaint`, or install it again"
        raise FileProblem(
            path, f"a library that it needs is missing or too old ({cause}): {remedy}"
        ) from error
    except MemoryError as error:
        raise FileProblem(path, "there is not enough memory for it") from error
    except Exception as error:  # codecs raise every kind there is
        if isinstance(error, OSError) and error.errno and error.errno > 0:  # libraries use those below 0
            cause = _CAUSES.get(error.errno, str(error.strerror).lower())
            raise FileProblem(path, cause, error.errno) from error
        words = " ".join(str(error).split()) or type(error).__name__
        raise FileProblem(path, f"{context} ({words})" if context else words) from error
