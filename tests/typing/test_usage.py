"""A user's program is typed rightly by both checkers. They come with the `dev` extra."""

import subprocess
import sys
from importlib.util import find_spec

import pytest

from tests.processes import TOP


@pytest.mark.slow
@pytest.mark.parametrize(
    "checker",
    [["mypy", "--follow-imports=silent"], ["pyright", "--pythonpath", sys.executable]],
    ids=lambda words: words[0],
)
def test_a_checker_knows_the_result_of_inpaint_and_refuses_a_misspelt_name(checker):
    if find_spec(checker[0]) is None:
        pytest.skip(f"{checker[0]} is not installed")
    command = [sys.executable, "-m", *checker, "tests/typing/usage.py"]
    done = subprocess.run(command, cwd=TOP, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
