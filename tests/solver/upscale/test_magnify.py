import weakref

import numpy as np

from fastinpaint._solver.upscale import magnify


def test_a_thread_that_outlives_the_call_keeps_its_images_alive(monkeypatch):
    """After Ctrl-C nobody waits for it, and its kernel has only their addresses."""
    running = []
    monkeypatch.setattr(magnify, "share", lambda items, work, workers: running.append(work))
    image = np.random.default_rng(0).random((20, 20, 1), np.float32)
    images = weakref.ref(image), weakref.ref(magnify.magnify(image, 2, 1, 1.0, 2))
    del image
    assert [each() is not None for each in images] == [True, True]
