"""The command as a process of its own, which leaves without Python's usual tidying up."""

import subprocess
import sys

import pytest

from tests.processes import TOP


def python(*arguments):
    return subprocess.run([sys.executable, *arguments], cwd=TOP, capture_output=True, text=True)


@pytest.mark.parametrize(
    ("words", "status", "said"),
    [
        (["--version"], 0, "version"),
        (["fill", "no.png", "-o", "a.png"], 1, "no such"),
        (["fill"], 2, "Missing"),
    ],
)
def test_the_status_and_the_last_words_get_out(words, status, said, monkeypatch):
    monkeypatch.delenv("PYTHONUNBUFFERED", raising=False)
    done = python("-m", "fastinpaint", *words)
    assert done.returncode == status and said in done.stdout + done.stderr


def test_exit_handlers_run_and_what_they_print_gets_out(monkeypatch):
    monkeypatch.delenv("PYTHONUNBUFFERED", raising=False)
    program = "import atexit; atexit.register(print, 'tidied'); from fastinpaint.__main__ import run; run()"
    assert python("-c", program, "--version").stdout.split()[-1] == "tidied"


def test_a_profiler_gets_control_back():
    assert "function calls" in python("-m", "cProfile", "-m", "fastinpaint", "--version").stdout
