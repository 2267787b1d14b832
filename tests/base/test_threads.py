import multiprocessing
import os
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import fastinpaint as fi
from fastinpaint._base.threads import alongside, cpu_quota, for_each
from tests.methods import every_method
from tests.processes import python
from tests.scenes import mixed, smooth

MASK = mixed((700, 900))
IMAGE = smooth((*MASK.shape, 3)).astype(np.float32)
posix = pytest.mark.skipif(os.name != "posix", reason="needs fork and signals")


@every_method
def test_the_result_is_the_same_for_any_number_of_workers(method):
    first, *others = (fi.solve(IMAGE, MASK, method=method, workers=workers) for workers in (1, 2, 7))
    for other in others:
        np.testing.assert_array_equal(other.image, first.image)
        np.testing.assert_array_equal(other.energy, first.energy)


@every_method
def test_threads_may_share_a_plan(method):
    plan, images = fi.Plan(MASK), [IMAGE[..., c] for c in (0, 1, 2, 0, 1, 2)]
    with ThreadPoolExecutor(6) as pool:
        results = list(pool.map(lambda image: plan.inpaint(image, method=method), images))
    for image, result in zip(images, results, strict=True):
        np.testing.assert_array_equal(result, fi.inpaint(image, MASK, method=method, workers=1))


def fill(_):
    return fi.inpaint(IMAGE, MASK, workers=2)


@posix
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_a_forked_child_can_fill():
    expected, context = fill(None), multiprocessing.get_context("fork")
    same = context.Value("b", False)
    child = context.Process(target=lambda: setattr(same, "value", np.array_equal(fill(None), expected)))
    child.start()
    child.join(60)
    child.kill()
    assert same.value


# Python raises KeyboardInterrupt after even a call that was deaf to it, so what counts is the work that
# follows the signal, on any thread. It is measured in CPU time, which a busy machine does not stretch.
INTERRUPTED = """
import atexit, os, signal, threading, time, warnings, numpy as np, fastinpaint as fi
warnings.simplefilter("ignore", fi.ConvergenceWarning)
signal.signal(signal.SIGINT, signal.default_int_handler)
rng, method, clock = np.random.default_rng(0), fi.{method}, time.process_time
image, mask = rng.random((1600, 1600, 3), np.float32), rng.random((1600, 1600)) < 0.8
for _ in ("to compile", "to time"):
    start = clock()
    fi.inpaint(image[:100, :100], mask[:100, :100], method=method, workers=1)
whole = 16**2 * (clock() - start)

def interrupt(when):
    while clock() < when:
        time.sleep(0.005)
    atexit.register(lambda: print((clock() - when) / whole))  # by then, Python has joined every thread
    os.kill(os.getpid(), signal.SIGINT)

threading.Thread(target=interrupt, args=[clock() + min(0.5, whole / 10)], daemon=True).start()
try:
    fi.inpaint(image, mask, method=method, workers={workers})
except KeyboardInterrupt:
    print("stopped")
"""


@posix
@pytest.mark.parametrize(
    ("method", "workers"),
    [
        ("Viscous(rounds=20, steps=200)", 1),
        ("Viscous(rounds=20, steps=200)", 2),
        ("Sobolev(tol=0, max_steps=200)", 2),
    ],
)
def test_ctrl_c_ends_a_long_fill(method, workers):
    word, share_of_the_work = python("-c", INTERRUPTED.format(method=method, workers=workers)).split()
    assert word == "stopped"
    assert float(share_of_the_work) < 0.05


def test_a_thread_joins_a_shared_loop_only_when_its_errands_are_done():
    looping, joined, events = threading.Event(), threading.Event(), []

    def errand():
        assert looping.wait(30)
        events.append("errand")

    def task(item):
        if item == 0:
            looping.set()
            assert joined.wait(30)
        else:
            events.append("joined")
            joined.set()

    alongside(lambda: for_each([0, 1], task, 2), [errand] * 3, 2)
    assert events == ["errand"] * 3 + ["joined"]


def test_a_shared_loop_does_not_wait_for_a_thread_that_is_away():
    finished, done = threading.Event(), []

    def work():
        for_each(range(5), done.append, 2)
        finished.set()

    alongside(work, [lambda: done.append(finished.wait(30))] * 2, 2)
    assert done == [0, 1, 2, 3, 4, True, True]


def test_an_error_in_a_thread_that_joined_late_reaches_the_caller():
    looping, failed = threading.Event(), threading.Event()

    def task(item):
        if item == 0:
            looping.set()
            failed.wait(30)
        else:
            failed.set()
            raise KeyError("late")

    with pytest.raises(KeyError, match="late"):
        alongside(lambda: for_each([0, 1], task, 2), [lambda: looping.wait(30)] * 2, 2)


def test_ctrl_c_during_an_errand_ends_the_work_alongside_it():
    looping, interrupted, ended, done = threading.Event(), threading.Event(), threading.Event(), []

    def task(item):
        looping.set()
        interrupted.wait(30)
        done.append(item)

    def work():
        try:
            for_each(range(100), task, 2)
        finally:
            ended.set()

    def errand():
        looping.wait(30)
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        alongside(work, [errand] * 2, 2)
    interrupted.set()
    assert ended.wait(30) and done == [0]


def test_an_error_in_one_task_reaches_the_caller_and_stops_the_rest():
    done = []

    def task(item):
        done.append(1 / (item - 3))
        threading.Event().wait(0.001)

    with pytest.raises(ZeroDivisionError):
        for_each(range(100_000), task, 3)
    assert len(done) < 50_000


@pytest.mark.parametrize(
    ("line", "files", "cores"),
    [
        ("0::/a/b", {"a/cpu.max": "150000 100000", "a/b/cpu.max": "max 100000"}, 1.5),
        (
            "3:cpu,cpuacct:/",
            {"cpu,cpuacct/cpu.cfs_quota_us": "300", "cpu,cpuacct/cpu.cfs_period_us": "100"},
            3,
        ),
        ("3:cpu:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100"}, np.inf),
    ],
)
def test_the_cgroup_quota_is_read_in_either_version(tmp_path, line, files, cores):
    for name, text in {
        "proc/self/cgroup": line,
        **{f"sys/fs/cgroup/{k}": v for k, v in files.items()},
    }.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    assert cpu_quota(tmp_path) == cores
