import os
import pickle
import platform
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from llvmlite.binding import get_host_cpu_features

import fastinpaint as fi
from fastinpaint._base.jit_cache import watch
from fastinpaint._solver.texture.fill import late_calls
from fastinpaint._solver.viscous.rounds import descend_round
from tests.scenes import mixed, smooth

X86 = platform.machine() in ("x86_64", "AMD64")
TOP = Path(__file__).parents[2]
CALL = """
from fastinpaint._base.jit import on_compile
from toy.outer import twice
with on_compile(lambda: print("compiled")):
    print(twice(3))
"""


def python(*arguments, **environment):
    inherited = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    done = subprocess.run(
        [sys.executable, "-B", *arguments],
        env=inherited | environment,
        cwd=TOP,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout.split()


@pytest.fixture
def toy(tmp_path):
    """A package with one kernel, whose routine is in another file."""
    folder = tmp_path / "toy"
    folder.mkdir()
    (folder / "inner.py").write_text(
        "from fastinpaint._base.jit import routine\nadd = routine(lambda x: x + 1)\n"
    )
    (folder / "outer.py").write_text(
        "from fastinpaint._base.jit import kernel\nfrom .inner import add\n"
        "@kernel\ndef twice(x): return 2 * add(x)\n"
    )
    return folder


def call(toy, **environment):
    return python("-c", CALL, PYTHONPATH=str(toy.parent), **environment)


def test_the_cache_serves_until_it_is_damaged_or_a_routine_changes(toy):
    assert call(toy) == ["compiled", "8"]
    assert call(toy) == ["8"]
    (stored,) = toy.glob("__pycache__/*.nbc")
    whole = stored.read_bytes()
    for damaged in (whole[: len(whole) // 2], whole[:900] + bytes(50) + whole[950:]):
        stored.write_bytes(damaged)
        assert call(toy) == ["compiled", "8"]
    (toy / "inner.py").write_text((toy / "inner.py").read_text().replace("+ 1", "+ 2"))
    assert call(toy) == ["compiled", "10"]


@pytest.mark.parametrize(
    ("statement", "name"),
    [
        ("from . import inner", "inner"),
        ("from . import (\n    inner as other,\n)", "other"),
        ("from .part import inner", "inner"),
        ("from ..toy.part import inner", "inner"),
    ],
)
def test_the_cache_watches_a_module_that_is_imported_whole(tmp_path, statement, name):
    def digest(version, routine):
        package = tmp_path / version / "toy"
        (package / "part").mkdir(parents=True)
        (package / "part/__init__.py").touch()
        (package / "outer.py").write_text(f"{statement}\ndef twice(x): return {name}.add(x)\n")
        (package / ("part/inner.py" if "part" in statement else "inner.py")).write_text(routine)
        return watch(SimpleNamespace(__code__=compile("", str(package / "outer.py"), "exec")))

    assert digest("first", "add = abs") == digest("same", "add = abs") != digest("next", "add = int")


def test_a_kernel_runs_with_nowhere_to_keep_it(toy):
    blocked = toy / "__pycache__"
    blocked.write_text("a file, where even root cannot make a folder")
    assert call(toy, HOME=str(blocked), XDG_CACHE_HOME=str(blocked)) == ["compiled", "8"]


def test_code_compiled_across_an_upgrade_is_not_served_to_the_new_version(toy):
    upgrade = f"""
import pathlib, toy.outer
inner = pathlib.Path({str(toy / "inner.py")!r})
inner.write_text(inner.read_text().replace("+ 1", "+ 2"))
"""
    assert python("-c", upgrade + CALL, PYTHONPATH=str(toy.parent)) == ["compiled", "8"]
    assert call(toy) == ["compiled", "10"]


def test_numba_disable_jit_is_refused_by_name(toy):
    with pytest.raises(AssertionError, match="RuntimeError: NUMBA_DISABLE_JIT is set"):
        call(toy, NUMBA_DISABLE_JIT="1")


@pytest.mark.parametrize(
    ("setting", "workers", "printed"),
    [
        ("", 2, ["8"]),
        ("", 1, ["compiled", "8"]),
        ("sys.frozen = True", 2, ["compiled", "8"]),
        ("jit_ahead.PROGRAM = 'raise SystemExit(1)'", 2, ["compiled", "8"]),
        ("sys.executable = 'no such folder/python'", 2, ["compiled", "8"]),
    ],
)
def test_another_process_compiles_ahead_if_it_can(toy, tmp_path, setting, workers, printed):
    ahead = f"""
import sys, threading, toy.outer
from fastinpaint._base import jit, jit_ahead
{setting}
jit.compile_ahead(lambda: [(toy.outer.twice, (0,))], {workers})
for thread in threading.enumerate()[1:]:
    thread.join()
"""
    (temporary := tmp_path / "temporary").mkdir()
    assert python("-c", ahead + CALL, PYTHONPATH=str(toy.parent), TMPDIR=str(temporary)) == printed
    assert not any(temporary.iterdir())


def test_what_is_compiled_ahead_is_what_a_fill_calls():
    fi.inpaint(smooth((400, 400)).astype(np.float32), np.pad(np.ones((300, 300)), 50), method="texture")
    for function, arguments in late_calls(np.dtype(np.float32)):
        assert tuple(map(function.typeof_pyval, arguments)) in function.signatures


def test_importing_compiles_nothing_and_thin_holes_need_no_multigrid():
    program = """
import sys, numba.core.event, numpy as np
with numba.core.event.install_recorder("numba:compile") as events:
    from fastinpaint import *
inpaint(np.eye(9), np.eye(9))
print(len(events.buffer), "pyamg" in sys.modules, "scipy.sparse" in sys.modules)
"""
    assert python("-c", program) == ["0", "False", "False"]


def fills():
    mask = mixed((131, 203))
    image = smooth((*mask.shape, 3)).astype(np.float32)
    return np.array(
        [fi.inpaint(image, mask, method=m) for m in ("viscous", "harmonic", fi.Sobolev(tol=0.01))]
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    "target",
    [
        pytest.param({"NUMBA_CPU_NAME": "generic"}, id="generic"),
        pytest.param(
            {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": "+avx2,+fma"},
            id="avx2",
            marks=pytest.mark.skipif(
                not (X86 and get_host_cpu_features().get("avx512f")), reason="this CPU is no wider than AVX2"
            ),
        ),
    ],
)
def test_other_cpus_give_the_same_fills(target, tmp_path):
    saved = tmp_path / "fills.npy"
    python("-c", f"import numpy, tests.base.test_jit as t; numpy.save({str(saved)!r}, t.fills())", **target)
    np.testing.assert_allclose(np.load(saved), fills(), atol=2e-3)


@pytest.mark.slow
@pytest.mark.skipif(not X86, reason="needs an x86 compiler")
def test_the_descent_compiles_to_whole_tiles_for_avx512(tmp_path):
    """It is not run, as few machines can."""
    fi.inpaint(np.eye(9), np.eye(9))
    (tmp_path / "signature").write_bytes(pickle.dumps(descend_round.signatures[0]))
    program = f"""
import pickle
from fastinpaint._solver.viscous.rounds import descend_round
signature = pickle.load(open({str(tmp_path / "signature")!r}, "rb"))
descend_round.compile(signature)
print(descend_round.inspect_asm(signature).count("%zmm"))
"""
    target = {"NUMBA_CPU_NAME": "skylake-avx512", "NUMBA_CPU_FEATURES": "", "NUMBA_CACHE_DIR": str(tmp_path)}
    assert int(python("-c", program, **target)[0]) > 1000


@pytest.mark.slow
def test_awkward_masks_stay_in_bounds():
    chosen = (
        "random_cases or one_known or scattered_nans or frame or out_of_bounds or tiny_pictures or evidence"
    )
    arguments = (
        "-m",
        "pytest",
        "-q",
        "-n0",
        "-p",
        "no:cacheprovider",
        "tests/test_api.py",
        "tests/solver/simd/test_spans.py",
        "tests/solver/fringe",
    )
    assert not any("skipped" in word for word in python(*arguments, "-k", chosen, NUMBA_BOUNDSCHECK="1"))


def test_helpers_start_once_whatever_the_workers_of_later_calls(toy):
    program = """
import toy.outer
from fastinpaint._base import jit
jit.start_helpers = lambda wanted, count: print(count)
def calls():
    return [(toy.outer.twice, (0,))]
for workers in (1, 4, 2, 4):
    jit.compile_ahead(calls, workers)
"""
    assert python("-c", program, PYTHONPATH=str(toy.parent)) == ["3"]


def test_a_stored_kernel_can_be_linked_into_a_new_one(toy):
    assert call(toy) == ["compiled", "8"]
    (toy / "caller.py").write_text(
        "from fastinpaint._base.jit import kernel\nfrom .outer import twice\n"
        "thrice = kernel(lambda x: twice(x) + x)\n"
    )
    for _ in range(2):
        assert python("-c", "import toy.caller as c; print(c.thrice(3))", PYTHONPATH=str(toy.parent)) == [
            "11"
        ]
