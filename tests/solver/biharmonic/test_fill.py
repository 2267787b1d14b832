import numpy as np
import pytest
from scipy import ndimage, sparse
from scipy.sparse.linalg import spsolve

from fastinpaint._solver.biharmonic import fill, fill_biharmonic, multigrid, pixel_sets, slabs


def exact(plane, hole, ignore=None, tension=0.0):
    """The unclipped solution, from the graph Laplacian of the whole image."""
    numbers = np.where(False if ignore is None else ignore, -1, np.arange(hole.size).reshape(hole.shape))
    lines = [np.moveaxis(numbers, axis, 0) for axis in range(hole.ndim)]
    links = np.hstack([[line[:-1].ravel(), line[1:].ravel()] for line in lines])
    links = links[:, links.min(axis=0) >= 0]
    graph = sparse.coo_array((np.ones(links.shape[1]), links), (hole.size, hole.size))
    laplacian = sparse.csr_array(sparse.csgraph.laplacian(graph + graph.T))
    rows = (laplacian @ laplacian + tension * laplacian)[hole.ravel()]
    result = np.where(hole | (numbers < 0), 0.0, plane)
    result[hole] = spsolve(rows[:, hole.ravel()].tocsc(), -rows @ result.ravel())
    return result


def disc(shape, radius):
    return (
        sum((axis - length / 2) ** 2 for axis, length in zip(np.indices(shape), shape, strict=True))
        < radius**2
    )


def surface(shape, seed=0):
    return ndimage.gaussian_filter(np.random.default_rng(seed).random(shape), 2)


def filled(plane, hole, ignore=None, workers=1):
    result = plane.copy()
    assert fill_biharmonic(result[..., None], hole, ignore, workers)
    return result


def assert_exact(plane, hole, ignore=None):
    known = plane[~hole if ignore is None else ~hole & ~ignore]
    expected = np.clip(exact(plane, hole, ignore), known.min(), known.max())
    result = filled(np.where(hole, np.nan, plane), hole, ignore)
    np.testing.assert_allclose(result[hole], expected[hole], rtol=0, atol=1e-8)
    np.testing.assert_array_equal(result[~hole], plane[~hole])


HOLES = {
    "thin": disc((90, 91), 40) & ~disc((90, 91), 36),
    "wide": disc((101, 104), 45),
    "corner": np.add.outer(np.arange(95), np.arange(101)) > 90,
    "scattered": np.random.default_rng(0).random((90, 90)) < 0.9,
    "lattice": (np.indices((120, 120)) % 2).any(axis=0),
    "ball": disc((19, 20, 21), 8),
    "four axes": disc((7, 8, 7, 6), 3.2),
    "line": disc((400,), 60),
}


@pytest.mark.parametrize("kind", HOLES)
def test_solves_the_equation(kind):
    assert_exact(surface(HOLES[kind].shape), HOLES[kind])


def test_ignored_pixels_count_as_outside():
    ignore = disc((110, 110), 12) | (np.arange(110) > 90)
    assert_exact(np.where(ignore, np.nan, surface(ignore.shape)), disc(ignore.shape, 50) & ~ignore, ignore)


def test_walls_that_stall_halving_are_solved_algebraically(monkeypatch):
    monkeypatch.setattr(fill, "HALVING_STEPS", 30)
    calls, by_strength = [], fill.by_strength
    monkeypatch.setattr(fill, "by_strength", lambda matrix: calls.append(1) or by_strength(matrix))
    ignore = np.zeros((110, 110), bool)
    ignore[21:90:22, 15:95] = True
    assert_exact(surface(ignore.shape), disc(ignore.shape, 52) & ~ignore, ignore)
    assert calls


def web(shape):
    y, x = np.indices(shape)
    return ((y + x // 9) % 70 < 6) | ((x - y // 7) % 90 < 5)


def test_a_web_of_scratches_is_solved_by_slabs_in_a_few_steps(monkeypatch):
    monkeypatch.setattr(fill, "SLAB_STEPS", 8)
    monkeypatch.setattr(fill, "Multigrid", None)
    assert_exact(surface((400, 450)), web((400, 450)))


@pytest.mark.parametrize(("module", "limit"), [(fill, "SLAB_STEPS"), (slabs, "WIDEST_ENVELOPE")])
def test_the_multigrid_takes_over_where_slabs_fail(monkeypatch, module, limit):
    monkeypatch.setattr(module, limit, 1)
    assert_exact(surface((400, 450)), web((400, 450)))


def test_running_out_of_steps_is_reported(monkeypatch):
    monkeypatch.setattr(fill, "HALVING_STEPS", 1)
    image = surface((101, 104, 1))
    assert not fill_biharmonic(image, HOLES["wide"], None, 1)
    assert np.isfinite(image).all()


@pytest.mark.parametrize("radius", [60, 240])
def test_a_wide_hole_takes_few_steps_and_a_small_factor(monkeypatch, radius):
    factors, substitute = [], multigrid.substitute
    monkeypatch.setattr(multigrid, "substitute", lambda *args: factors.append(args[0]) or substitute(*args))
    y, x = np.indices((500, 500)) / 500
    cubic = x**3 + x * y**2 - y  # its own biharmonic fill
    hole = disc(cubic.shape, radius)
    np.testing.assert_allclose(filled(np.where(hole, 0, cubic), hole), cubic, rtol=0, atol=1e-10)
    assert 0 < len(factors) <= 30
    assert factors[0].values.nbytes < 2e6


@pytest.mark.parametrize("seed", range(10))
def test_holes_in_different_jobs_do_not_interact(monkeypatch, seed):
    monkeypatch.setattr(pixel_sets, "JOB_PIXELS", 1)
    rng = np.random.default_rng(seed)
    shape = [(200,), (25, 30), (9, 8, 10)][seed % 3]
    hole = rng.random(shape) < 0.3 / len(shape) ** 1.5
    assert len(pixel_sets.split_into_jobs(hole)) > 3
    assert_exact(rng.random(shape), hole)


@pytest.mark.parametrize("hole", [disc((140, 140), 50), web((300, 300))])
def test_the_result_is_the_same_for_any_number_of_workers(monkeypatch, hole):
    monkeypatch.setattr(pixel_sets, "JOB_PIXELS", 50)
    hole = hole | (np.random.default_rng(0).random(hole.shape) < 0.05)
    images = [surface((*hole.shape, 3)) for _ in range(3)]
    for image, workers in zip(images, (1, 2, 7), strict=True):
        fill_biharmonic(image, hole, None, workers)
        np.testing.assert_array_equal(image, images[0])


@pytest.mark.parametrize("dtype", ["u1", "u2", "i2", ">i4"])
def test_integers_round_to_nearest_and_never_wrap(dtype):
    limits = np.iinfo(dtype)
    plane = np.where(np.random.default_rng(0).random((40, 40)) < 0.5, limits.min, limits.max).astype(dtype)
    hole = disc(plane.shape, 9)
    expected = exact(plane, hole)
    assert expected.max() > limits.max
    error = filled(plane, hole) - np.clip(expected, limits.min, limits.max)
    assert np.abs(error).max() <= 0.5001


@pytest.mark.parametrize("dtype", [np.int64, np.uint64])
def test_the_largest_integers_do_not_wrap(dtype):
    plane = np.full((9, 9), np.iinfo(dtype).max, dtype)
    assert filled(plane, disc((9, 9), 2)).min() >= np.iinfo(dtype).max - 2048


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("wild", [-3.4e38, -np.finfo(float).max])
def test_a_wild_value_beside_one_hole_leaves_the_others_alone(wild):
    plane, hole = np.add.outer(np.arange(30.0), np.arange(30.0)), disc((30, 30), 5)
    hole[2, 2], plane[2, 3] = True, wild
    result = filled(plane, hole)
    assert np.isfinite(result).all()
    np.testing.assert_allclose(result[5:], plane[5:], rtol=0, atol=1e-9)
