"""For the tests that need a process of their own."""

import os
import subprocess
import sys
from pathlib import Path

TOP = Path(__file__).parents[1]


def python(*arguments, **changes):
    """What Python prints, run from the top of the checkout. A variable that is given as None is unset."""
    environment = {name: value for name, value in (os.environ | changes).items() if value is not None}
    command = [sys.executable, *map(str, arguments)]
    done = subprocess.run(command, env=environment, cwd=TOP, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout
