"""A running `dask.distributed` cluster, as something that calls functions."""

import logging
import os
import pickle
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from .. import __version__
from .._files.atomic import nearest_existing
from .._files.problems import ClusterProblem, Refused, blame, needs_extra

CONNECT_SECONDS = 3  # A scheduler that has not answered by then is taken not to be there.
WORKER_SECONDS = 10  # A scheduler that has just started gets this long for its first worker to join.
PATIENCE_SECONDS = 120  # A queue or a cloud gets this long to replace the last worker, once that has gone.
LOOK_SECONDS = 1  # While a result is awaited, the workers are counted this often.


def _call(task: bytes) -> Any:
    """A task is opened only by its worker, so the scheduler needs none of the files."""
    return pickle.loads(task)()


def _look(paths: list[str]) -> tuple[str, list[str]]:
    """Run on a worker: return its version of fastinpaint, and those of the paths that it cannot see."""
    return __version__, [path for path in paths if not os.path.exists(path)]


class Cluster:
    """A `Remote` for a pool. Whatever goes wrong with the cluster itself becomes a `ClusterProblem`."""

    def __init__(self, client: Any, address: str) -> None:
        self._client, self._address = client, address
        self._lock = threading.Lock()
        self._deserted_at: float | None = None  # when it was first seen to have no workers

    def _problem(self, cause: str) -> ClusterProblem:
        return ClusterProblem(f"the cluster at {self._address} {cause}")

    @contextmanager
    def _watching(self) -> Iterator[None]:
        """Tell an error that comes from a lost scheduler from one that a task has raised."""
        from distributed.comm import CommClosedError

        try:
            yield
        except Exception as error:
            if isinstance(error, CancelledError | CommClosedError) or self._client.status != "running":
                raise self._problem("has gone away: restart it, and run the same command again") from error
            raise

    def threads(self) -> int:
        with self._watching():
            return max(sum(self._client.nthreads().values()), 1)

    def submit(self, task: Callable[[], Any]) -> Any:
        with self._watching():
            return self._client.submit(_call, pickle.dumps(task), key=f"fastinpaint-{os.urandom(12).hex()}")

    def result(self, future: Any) -> Any:
        """Wait for a task. Dask runs it again if its worker dies, until it has killed several."""
        from distributed import KilledWorker

        try:
            with self._watching():
                while True:
                    with suppress(TimeoutError):
                        future.exception(LOOK_SECONDS)  # returns once it is done, even with a TimeoutError
                        break
                    self._look_for_workers()
                self._deserted_at = None
                return future.result()
        except KilledWorker as error:
            raise Refused(
                "workers keep dying on it, likely for lack of memory: give them more, or lower --memory"
            ) from error

    def _look_for_workers(self) -> None:
        """Warn, and in the end raise, if there are no workers: a scheduler would keep a task for ever."""
        with self._lock:
            if self._client.nthreads():
                self._deserted_at = None
            elif self._deserted_at is None:
                self._deserted_at = time.monotonic()
                words = f"has lost its last worker: waiting up to {PATIENCE_SECONDS} s for another"
                logging.getLogger("fastinpaint").warning("Warning: %s", self._problem(words))
            elif time.monotonic() - self._deserted_at > PATIENCE_SECONDS:
                raise self._problem("has lost its last worker: start some, and run the same command again")

    def check(self, inputs: list[Path], output_folder: Path) -> None:
        """Raise unless every worker has this version, the inputs, and the very folder of the output."""
        with (
            blame(output_folder),
            tempfile.NamedTemporaryFile(prefix=".fastinpaint-", dir=nearest_existing(output_folder)) as probe,
        ):
            paths = [str(path.absolute()) for path in inputs if path.exists()]
            try:
                answers = self._client.run(_look, [*paths, probe.name], on_error="return")
            except Exception as error:
                raise self._problem(f"cannot run fastinpaint ({error}): install it there") from error
        for worker, answer in answers.items():
            if isinstance(answer, OSError):  # it has just died, and others will do its work
                continue
            if isinstance(answer, BaseException) or answer[0] != __version__:
                raise self._problem(f"has a worker, {worker}, without fastinpaint {__version__}: install it")
            _, unseen_paths = answer
            if unseen_paths:
                unseen = unseen_paths[0]
                if unseen == probe.name:
                    unseen = output_folder.absolute()
                raise self._problem(
                    f"has a worker, {worker}, that cannot see {unseen}: "
                    "inputs and output must be on a shared disk, at the same path everywhere"
                )


@contextmanager
def connect(address: str | None, inputs: list[Path], output_folder: Path) -> Iterator[Cluster | None]:
    """Give the cluster at `address`, once it is checked, or None for no address. Raises `ClusterProblem`."""
    if address is None:
        yield None
        return
    try:
        from distributed import Client
        from distributed.comm import get_address_host_port
    except ImportError as error:
        raise ClusterProblem(str(needs_extra("--scheduler", '"dask[distributed]"', "dask"))) from error
    try:
        get_address_host_port(address)  # a client that is given nonsense takes long to give up
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except Exception as error:
        raise ClusterProblem(
            f"no Dask scheduler answers at {address}: start one with `dask scheduler`, "
            "and give the address that it prints, such as tcp://127.0.0.1:8786"
        ) from error
    try:
        cluster = Cluster(client, address)
        try:
            client.wait_for_workers(1, timeout=WORKER_SECONDS)
        except TimeoutError:
            raise ClusterProblem(
                f"the cluster at {address} has no workers: start some with `dask worker {address}`"
            ) from None
        cluster.check(inputs, output_folder)
        yield cluster
    finally:
        with suppress(Exception):  # a scheduler that has gone cannot be told
            client.close(timeout=CONNECT_SECONDS)
