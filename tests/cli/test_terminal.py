"""Names and metadata reach the terminal as text, and a stopped command leaves nothing behind."""

import logging
import os
import subprocess
import sys
import time
import unicodedata
import warnings
from importlib import import_module
from pathlib import Path

import pytest

import fastinpaint
from tests.pictures import holes, noise, run, save

NAME = "a\x1b]0;title\x07\x9b2J\x7f\r\u202e\u2028é"
SPELLED = r"a\x1b]0;title\x07\x9b2J\x7f\r\u202e\u2028é"
odd_names = pytest.mark.skipif(sys.platform == "win32", reason="Windows has no such names")


@pytest.fixture(autouse=True)
def in_tmp_path(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)


def assert_text(output):
    assert SPELLED in output
    assert not {"Cc", "Cf", "Zl"} & set(map(unicodedata.category, output.replace("\n", "")))


def python(code):
    environment = os.environ | {"PYTHONPATH": str(Path(fastinpaint.__file__).parents[1]), "PYTHONUTF8": "1"}
    return subprocess.run([sys.executable, "-c", code], env=environment, capture_output=True, timeout=60)


@odd_names
@pytest.mark.parametrize(
    ("arguments", "status"),
    [
        ("fill in/@.png m.png -o @.png", 0),
        ("fill in/@.png @.png -o b.png", 1),
        ("fill in/@.png m.png -o in/@.png", 2),
        ("fill in/@.png m.png -o b.@", 2),
        ("fill in/@.png m.png @ -o b.png", 2),
        ("fill --@", 2),
        ("--@", 2),
        ("@", 2),
        ("upscale in/@.png --factor 2 -o in/@.png", 2),
        ("batch in --mask m.png -o out", 1),
    ],
)
def test_a_name_is_printed_as_text(arguments, status):
    save(Path("m.png"), holes())
    save(Path(f"in/{NAME}.png"), noise())
    for suffix in (".jpg", ".txt"):
        Path("in", NAME + suffix).write_text("no picture")
    assert_text(run(*(word.replace("@", NAME) for word in arguments.split(" ")), status=status).output)


def test_what_a_library_warns_of_or_logs_is_printed_as_text(monkeypatch):
    def talk(*given):
        logger = logging.Logger("library")
        logger.addHandler(logging.StreamHandler())
        logger.warning("logged %s", NAME)
        warnings.simplefilter("always")
        warnings.warn(f"warned {NAME}", stacklevel=1)

    monkeypatch.setattr(import_module("fastinpaint._cli.fill"), "output_format", talk)
    output = run("fill", "a.png", "-o", "b.png", status=1).stderr
    assert_text(output)
    assert output.count(SPELLED) == 2


def test_a_traceback_is_printed_as_text():
    done = python(f"""
import sys, fastinpaint._cli
def fail(*given): raise RuntimeError({NAME!a})
sys.modules["fastinpaint._cli.fill"].output_format = fail
fastinpaint._cli.main(["fill", "a.png", "-o", "b.png"])
""")
    assert b"Traceback" in done.stderr
    assert_text(done.stderr.decode().replace(os.linesep, "\n"))


@odd_names
def test_the_errors_and_warnings_of_the_library_are_text():
    save(Path("in/a.png"), noise())
    with pytest.raises(ValueError, match="no such folder") as error:
        fastinpaint.batch(NAME, "out")
    with pytest.warns(UserWarning, match="covers") as warned:
        fastinpaint.batch("in", "out", mask=save(Path(f"{NAME}.png"), ~holes()))
    assert_text(str(error.value))
    assert_text(str(warned[0].message))


# On Linux, it first takes on the rule of Windows that an open file cannot be removed, nor its folder renamed.
STOPPED_AT_WORK = """
import contextlib, os, signal, sys, threading, time
from pathlib import Path
from fastinpaint._cli.terminal import plain_errors
from fastinpaint._files.atomic import atomic_write, scratch_folder

def open_paths():
    for link in os.listdir("/proc/self/fd"):
        with contextlib.suppress(FileNotFoundError):  # the other thread has just closed it
            yield Path(os.readlink(f"/proc/self/fd/{link}"))

def refuse_if_open(event, arguments):
    if event in ("os.remove", "os.rename"):
        name = os.path.basename(arguments[0])
        if any(name in path.parts for path in open_paths()):
            raise PermissionError(13, "another process is using it")

def work():
    with scratch_folder(OUT) as folder, open(folder / "block", "wb"), atomic_write(OUT) as file:
        ready.set()
        while any(Path().glob("*.partial")):
            file.write(bytes(10_000))
            time.sleep(0.001)
    with atomic_write(Path("next.tif")):
        time.sleep(60)

if sys.platform == "linux":
    sys.addaudithook(refuse_if_open)
OUT, ready, leave = Path("b.tif"), threading.Event(), os._exit
os._exit = lambda status: (time.sleep(0.2), leave(status))
signal.signal(signal.SIGINT, signal.default_int_handler)
with plain_errors():
    threading.Thread(target=work).start()
    ready.wait()
    signal.raise_signal(signal.SIGINT)
"""


def test_ctrl_c_leaves_nothing_even_where_open_files_cannot_be_removed():
    done = python(STOPPED_AT_WORK)
    assert (done.returncode, done.stderr.split()[0]) == (130, b"Stopped.")
    assert not [path for path in Path().iterdir() if path.is_file()]
    deadline = time.monotonic() + 30
    while os.listdir() and time.monotonic() < deadline:
        time.sleep(0.05)
    assert not os.listdir()


def test_numba_that_is_told_not_to_compile_is_named_in_one_line(monkeypatch):
    monkeypatch.setenv("NUMBA_DISABLE_JIT", "1")
    save(Path("a.png"), noise())
    done = python("from fastinpaint._cli import main; main(['fill', 'a.png', '-o', 'b.png'])")
    (line,) = done.stderr.splitlines()
    assert done.returncode == 1 and line.startswith(b"Error: NUMBA_DISABLE_JIT is set")
