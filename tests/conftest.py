import signal
from contextlib import chdir

import pytest

# A shell's background job ignores Ctrl-C, and so would each process that a test starts and then interrupts.
if signal.getsignal(signal.SIGINT) is signal.SIG_IGN:
    signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(autouse=True, scope="session")
def _away_from_the_checkout(tmp_path_factory):
    """Zarr writes on a thread of its own, which may use a relative path after its test has ended."""
    with chdir(tmp_path_factory.mktemp("between")):
        yield
