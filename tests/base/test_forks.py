"""A child that is forked during a first call goes on, and a process that is stopped leaves no helper."""

import os
import signal
import subprocess
import sys
import time

import psutil
import pytest

from tests.processes import TOP

pytestmark = pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")

KERNELS = """
import os, time
from fastinpaint._base.jit import kernel
if "ahead" in vars(__import__("__main__")):  # in a helper, it takes long to compile
    kernel = lambda function, compile=kernel: setattr(made := compile(function), "compile", slow) or made
def slow(signature):
    open(os.environ["STARTED"], "w").close()
    time.sleep(60)
twice = kernel(lambda x: 2 * x)
twice.py_func.__name__ = "twice"
"""
FORK = """
if not (child := os.fork()):
    signal.alarm(20)
    in_child()
    sys.exit(0)
assert os.waitpid(child, 0)[1] == 0
"""
WITH_A_HELPER = """
import toy
from fastinpaint._base import jit
jit.compile_ahead(lambda: [(toy.twice, (0,))], 2)
while not os.path.exists(os.environ["STARTED"]):
    time.sleep(0.01)
"""


@pytest.fixture
def start(tmp_path):
    (tmp_path / "toy.py").write_text(KERNELS)
    (tmp_path / "temporary").mkdir()
    environment = {
        "PYTHONPATH": os.pathsep.join([str(TOP), str(tmp_path)]),
        "NUMBA_CACHE_DIR": str(tmp_path / "cache"),
        "TMPDIR": str(tmp_path / "temporary"),
        "STARTED": str(tmp_path / "started"),
    }

    def python(program):
        program = f"import os, signal, sys, threading, time\n{program}"
        return subprocess.Popen([sys.executable, "-c", program], env=os.environ | environment, cwd=tmp_path)

    return python


def test_a_child_forked_while_a_thread_compiles_can_call_the_kernel(start):
    program = """
import toy
from fastinpaint._base.jit import on_compile
compiling = threading.Event()
def first_call():
    with on_compile(lambda: compiling.set() or time.sleep(0.3)):
        toy.twice(1)
threading.Thread(target=first_call).start()
compiling.wait()
def in_child():
    assert toy.twice(4) == 8
"""
    assert start(program + FORK).wait() == 0


@pytest.mark.parametrize("held", ["binding.ffi.lib._lock", "region._lock"], ids=["LLVM", "a plan"])
def test_a_child_finds_no_lock_that_another_thread_held(start, held):
    program = f"""
import numpy as np, toy
from llvmlite import binding
from fastinpaint._solver.region import Region
from fastinpaint._solver.run import Run
region, holding = Region(np.eye(4)), threading.Event()
def hold():
    with {held}:
        holding.set()
        time.sleep(0.3)
threading.Thread(target=hold).start()
holding.wait()
def in_child():
    assert region.once("answer", lambda: toy.twice(4), Run(1)) == 8
"""
    assert start(program + FORK).wait() == 0


def test_a_child_forked_while_a_thread_loads_the_package_can_use_it(start):
    program = """
import fastinpaint._base
threading.Thread(target=lambda: fastinpaint.inpaint).start()
while "numpy" not in sys.modules:
    time.sleep(0.001)
def in_child():
    assert callable(fastinpaint.inpaint)
"""
    assert start(program + FORK).wait() == 0


def test_a_child_exits_and_leaves_its_parents_helper_alone(start, tmp_path):
    afterwards = "import psutil; assert psutil.Process().children() and os.listdir(os.environ['TMPDIR'])"
    assert start(f"{WITH_A_HELPER}def in_child(): pass\n{FORK}{afterwards}").wait() == 0
    assert not any((tmp_path / "temporary").iterdir())


@pytest.mark.parametrize("stop", [signal.SIGTERM, getattr(signal, "SIGKILL", None)])
def test_a_stopped_command_leaves_no_helper_and_no_folder(start, tmp_path, stop):
    wait = """
from fastinpaint._cli.terminal import plain_errors
with plain_errors():
    open("ready", "w")
    time.sleep(60)
"""
    process = start(WITH_A_HELPER + wait)
    while not (tmp_path / "ready").exists() and process.poll() is None:
        time.sleep(0.01)
    (helper,) = psutil.Process(process.pid).children()
    process.send_signal(stop)
    process.wait()

    def is_left():
        try:
            return helper.status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    deadline = time.monotonic() + 20
    while is_left() and time.monotonic() < deadline:
        time.sleep(0.01)
    assert not is_left() and not any((tmp_path / "temporary").iterdir())
