"""A real scheduler on loopback, with workers in processes of their own."""

import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import contextmanager, nullcontext
from pathlib import Path

import dask
import dask.array as da
import numpy as np
import pytest
import tifffile
import zarr
from distributed import Client, LocalCluster, SchedulerPlugin
from scipy import ndimage
from skimage import data

import fastinpaint as fi
from bench import film
from fastinpaint._filling import cluster as cluster_module
from tests.filling.stream.cases import HOLES, ROWS, SHAPE, TIGHT, TILED, mask_file, save_tiled, stream
from tests.pictures import damaged, gdal_save, load, run, save

NOISE = damaged(np.random.default_rng(0).integers(0, 255, (*SHAPE, 3), np.uint8), HOLES)
LOOPBACK = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "scheduler_kwargs": {"dashboard": False}}
ENVIRONMENT = {**os.environ, "PYTHONPATH": str(Path(fi.__file__).parents[1])}
pytestmark = pytest.mark.slow


def two_workers():
    with (
        dask.config.set({"distributed.worker.multiprocessing-method": "forkserver"}),  # imports Dask once
        LocalCluster(n_workers=2, threads_per_worker=1, **LOOPBACK) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        client.wait_for_workers(2, timeout=60)
        yield client


shared = pytest.fixture(two_workers, scope="module", name="client")
# Dask does not always restart a killed worker, so a test that kills one has a cluster to itself.
own = pytest.fixture(two_workers, name="doomed")


def kill_a_worker(client):
    os.kill(min(client.run(os.getpid).values()), signal.SIGKILL)


@pytest.mark.parametrize("suffix", [".tif", ".zarr"])
def test_a_worker_killed_in_mid_run_changes_no_bit(doomed, suffix, monkeypatch):
    gdal_save("in.tif", NOISE, compress="deflate", **TILED)
    zarr.create_array("in.zarr", data=NOISE, chunks=(100, 100, 3))
    stream(f"in{suffix}", mask_file(), output=f"here{suffix}")
    killed = []

    def progress(name, total):
        def tick():
            if name == {".tif": "Filling", ".zarr": "Writing"}[suffix] and not killed:
                killed.append(kill_a_worker(doomed))

        return nullcontext(tick)

    monkeypatch.setattr(sys.modules["fastinpaint._cli.fill"], "show_pass", progress)
    run(
        "fill",
        f"in{suffix}",
        "mask.png",
        "-o",
        f"there{suffix}",
        "--memory",
        TIGHT,
        "--scheduler",
        doomed.scheduler.address,
    )
    here, there = (
        [path.read_bytes() for path in [top, *sorted(top.rglob("*"))] if path.is_file()]
        for top in (Path(f"here{suffix}"), Path(f"there{suffix}"))
    )
    assert killed and here == there
    assert not list(Path().glob(".*"))


def test_a_lazy_array_is_the_same_on_a_cluster_that_loses_a_worker(doomed):
    result = fi.inpaint(da.from_array(NOISE, 150), da.from_array(HOLES, 150))
    future = doomed.compute(result)
    while not any(doomed.has_what().values()):
        time.sleep(0.01)
    kill_a_worker(doomed)
    assert np.array_equal(future.result(), result.compute(scheduler="sync"))


@pytest.mark.parametrize("mask", ["mask.png", HOLES], ids=["file", "array"])
def test_a_batch_sends_its_files_to_the_workers(client, mask, monkeypatch):
    mask_file()
    for name in "abc":
        save(Path(f"in/{name}.png"), NOISE)
    Path("in/bad.png").write_bytes(Path("in/a.png").read_bytes()[:-900])
    monkeypatch.setattr("fastinpaint._batch.filler.fill_file", lambda *_, **__: pytest.fail("filled here"))
    method = fi.Harmonic(max_steps=1)
    results = fi.batch(
        "in", "out", mask=mask, method=method, review="a.html", scheduler=client.scheduler.address
    )
    assert Path("a.html").read_text().count('class="overview"') == 3
    assert [result.status for result in results] == ["filled", "filled", "failed", "filled"]
    assert results[0].output == Path("out/a.png") and "ran out of steps" in results[0].notes[0]
    assert "bad.png" not in results[2].error
    with pytest.warns(fi.ConvergenceWarning):
        assert np.array_equal(load("out/c.png"), fi.inpaint(NOISE, HOLES, method=method))


def test_workers_that_cannot_see_the_files_are_named(client):
    cluster = cluster_module.Cluster(client, "here")
    gone = type("Gone", (), {"exists": lambda self: True, "absolute": lambda self: "/no/such/in.tif"})()
    with pytest.raises(RuntimeError, match="cannot see /no/such/in.tif"):
        cluster.check([gone], Path())


def refusal(address):
    gdal_save("in.tif", NOISE, **TILED)
    return run("fill", "in.tif", mask_file(), "-o", "out.tif", "--scheduler", address, status=1).stderr


def test_a_scheduler_that_does_not_answer_or_has_no_workers(monkeypatch):
    monkeypatch.setattr(cluster_module, "CONNECT_SECONDS", 0.3)
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        assert "no Dask scheduler answers" in refusal(f"tcp://127.0.0.1:{held.getsockname()[1]}")
        assert "no Dask scheduler answers" in refusal(f"odd://127.0.0.1:{held.getsockname()[1]}")
    monkeypatch.setattr(cluster_module, "CONNECT_SECONDS", 10)
    monkeypatch.setattr(cluster_module, "WORKER_SECONDS", 0.2)
    with LocalCluster(n_workers=0, **LOOPBACK) as cluster:
        assert "has no workers" in refusal(cluster.scheduler_address)


def test_a_cluster_that_loses_its_last_worker_is_waited_for_and_then_given_up(monkeypatch, caplog):
    class EndWorkers(SchedulerPlugin):
        def update_graph(self, scheduler, **_):
            for address in list(scheduler.workers):
                scheduler.close_worker(address)

    monkeypatch.setattr(cluster_module, "LOOK_SECONDS", 0.05)
    monkeypatch.setattr(cluster_module, "PATIENCE_SECONDS", 0.1)
    with LocalCluster(n_workers=1, processes=False, protocol="tcp://", **LOOPBACK) as cluster:
        cluster.scheduler.add_plugin(EndWorkers())
        assert "lost its last worker: start some" in refusal(cluster.scheduler_address)
    assert "lost its last worker: waiting" in caplog.text


@contextmanager
def stopped_while_writing(*arguments):
    """The command in a process of its own, which waits for ever once it has written something."""
    code = (
        "import contextlib, sys, time; from fastinpaint._cli import main;"
        "fill = sys.modules['fastinpaint._cli.fill'];"
        "tick = lambda name: lambda: name == 'Writing' and (print(flush=True), time.sleep(600));"
        "fill.show_pass = lambda name, total: contextlib.nullcontext(tick(name)); main()"
    )
    with subprocess.Popen(
        [sys.executable, "-c", code, *arguments], stdout=subprocess.PIPE, env=ENVIRONMENT
    ) as process:
        try:
            assert process.stdout.readline()
            yield process
        finally:
            process.kill()


@pytest.mark.parametrize(
    ("output", "how"), [("out.tif", "SIGKILL"), ("out.zarr", "SIGKILL"), ("out.zarr", "SIGINT")]
)
def test_a_command_that_is_killed_leaves_no_output_and_the_next_tidies_up(output, how):
    large, mask = np.tile(NOISE, (2, 2, 1)), mask_file(holes=np.tile(HOLES & (ROWS > 220), (2, 2)))
    zarr.create_array("in.zarr", data=large, chunks=(200, 200, 3))
    with stopped_while_writing("fill", "in.zarr", mask, "-o", output, "--memory", "9MB") as process:
        process.send_signal(getattr(signal, how))
        process.wait()
    left = set(os.listdir()) - {"in.zarr", "mask.png"}
    assert all(name.startswith(".") for name in left) and bool(left) == (how == "SIGKILL")
    assert np.array_equal(zarr.open("in.zarr")[:], large)
    zarr.create_array("in.zarr", data=NOISE, chunks=(100, 100, 3), overwrite=True)
    stream("in.zarr", mask_file(holes=HOLES & (ROWS > 220)), output=output)
    assert set(os.listdir()) == {"in.zarr", "mask.png", output}


def test_dust_and_saved_masks_are_the_same_on_a_cluster(client):
    scan = film.scan(data.astronaut()[: SHAPE[0], : SHAPE[1]], dtype="uint8")
    Path("in").mkdir()
    save_tiled("in/a.tif", scan.image)
    save_tiled("in/a_ir.tif", scan.infrared)
    save(Path("in/b.png"), scan.image[::2, ::2])
    save(Path("in/b_ir.png"), scan.infrared[::2, ::2])
    options = {"infrared_file": "in", "enclosed": True, "max_distance": 2, "memory": "1.4MB"}
    fi.batch("in", "here", save_mask="here/masks", **options)
    results = fi.batch("in", "there", save_mask="there/masks", scheduler=client.scheduler.address, **options)
    assert all(result.pixels for result in results)
    for name in ("a.tif", "b.png", "masks/a.tif", "masks/b.png"):
        assert Path("there", name).read_bytes() == Path("here", name).read_bytes()


def test_protection_and_growth_are_the_same_on_a_cluster(client):
    cover = ndimage.gaussian_filter(HOLES * 1.0, 1.3)[..., None]
    spoiled = np.rint(data.astronaut()[: SHAPE[0], : SHAPE[1]] * (1 - cover)).astype(np.uint8)
    save(Path("in/b.png"), spoiled[:165, :211])
    save_tiled("in/a.tif", spoiled)
    protect = mask_file("keep.png", ROWS < 100)
    options = {"mask": cover[..., 0] > 0.5, "protect": protect, "grow": "auto", "memory": "1.4MB"}
    fi.batch("in", "here", **options)
    results = fi.batch("in", "there", scheduler=client.scheduler.address, **options)
    assert [each.error for each in results] == [None, None] and all(each.pixels for each in results)
    for name in ("a.tif", "b.png"):
        assert Path("there", name).read_bytes() == Path("here", name).read_bytes()
    np.testing.assert_array_equal(tifffile.imread("there/a.tif")[:100], spoiled[:100])
