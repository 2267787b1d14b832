import dask.array as da
import numpy as np
import pytest
import tifffile
from skimage import data

import fastinpaint as fi
from tests.pictures import load, run, save
from tests.reference import Assembled
from tests.scenes import disc, mixed, random_mask, smooth

pytestmark = pytest.mark.filterwarnings("ignore::fastinpaint.ConvergenceWarning")

APART = fi.Sobolev(apart=True)


def photo(mask):
    """A crop whose known pixels span 0 to 1, as the record's do."""
    crop = data.camera()[120:, 200:][: mask.shape[0], : mask.shape[1]].astype(float)
    return (crop - crop[~mask].min()) / np.ptp(crop[~mask])


@pytest.mark.parametrize("order", range(4))
def test_each_small_hole_takes_the_papers_steps_as_if_it_were_alone(order):
    holes = [disc((60, 90), centre, radius) for centre, radius in (((20, 20), 9), ((40, 65), 5))]
    mask = holes[0] | holes[1]
    image = photo(mask)
    found = fi.solve(image, mask, method=fi.Sobolev(order, 0, 6, apart=True))
    energy, updates = 0, []
    for hole in holes:
        alone = Assembled(hole)
        path = [alone.laplace(image)]
        for _ in range(6):
            path.append(alone.step(path[-1], order))
        np.testing.assert_allclose(found.image[hole], path[-1][hole], atol=2e-5)
        energy += np.array([alone.energy(u) for u in path])
        updates.append(np.abs(np.diff(path, axis=0)).max((1, 2)))
    np.testing.assert_allclose(found.energy, energy, rtol=1e-3)
    np.testing.assert_allclose(found.max_update, np.max(updates, 0), rtol=1e-2)
    assert (found.steps, found.converged) == (6, False)


def test_a_hole_that_is_cut_ends_as_low_as_the_papers_descent_and_sooner():
    mask = np.zeros((150, 220), bool)
    mask[30:36] = mask[:, 100:105] = True
    image = photo(mask)
    apart, paper = (fi.solve(image, mask, method=method) for method in (APART, fi.Sobolev()))
    assert apart.converged and apart.max_update[-1] < APART.tol
    assert apart.energy[-1] < min(0.02 * apart.energy[0], 1.5 * paper.energy[-1])
    assert apart.steps < paper.steps


@pytest.mark.parametrize("seed", range(12))
def test_the_record_is_the_energy_of_the_whole_mask_and_never_rises(seed):
    rng = np.random.default_rng(seed)
    mask = random_mask(tuple(rng.integers(8, 170, 2)), rng)
    image, reference = photo(mask), Assembled(mask)
    method = fi.Sobolev(seed % 4, max_steps=70, apart=True)
    found = fi.solve(image, mask, method=method, workers=1)
    ends = [reference.energy(reference.laplace(image)), reference.energy(found.image)]
    np.testing.assert_allclose(found.energy[[0, -1]], ends, rtol=1e-3, atol=1e-5 * ends[0] + 1e-12)
    assert (np.diff(found.energy) <= 1e-6 * found.energy[0]).all()
    again = fi.solve(image, mask, method=method, workers=5)
    for name in ("image", "energy", "max_update"):
        np.testing.assert_array_equal(getattr(again, name), getattr(found, name))


def test_every_route_descends_apart(tmp_path):
    mask, method = mixed(), fi.Sobolev(max_steps=20, apart=True)
    image = np.float32(smooth(mask.shape, scale=1.5))
    expected = fi.inpaint(image, mask, method=method)
    assert np.abs(expected - fi.inpaint(image, mask, method=fi.Sobolev(max_steps=20))).max() > 0.01
    (tmp_path / "in").mkdir()
    source, drawn = tmp_path / "in/a.tif", save(tmp_path / "mask.png", mask)
    tifffile.imwrite(source, image, tile=(32, 32))
    flags = "--method", "sobolev", "--apart", "--max-steps", 20
    run("fill", source, drawn, "-o", tmp_path / "fill.tif", *flags)
    run("batch", tmp_path / "in", "--mask", drawn, "-o", tmp_path / "out", *flags)
    assert "apart=True" in run("profile", source, drawn, "-o", tmp_path / "timed.tif", *flags).output
    results = [load(tmp_path / name) for name in ("fill.tif", "out/a.tif", "timed.tif")]
    results.append(fi.Plan(mask).inpaint(image, method=method))
    results.append(fi.inpaint(da.from_array(image), mask, method=method).compute())
    for result in results:
        np.testing.assert_array_equal(result, expected)


def test_apart_is_true_or_false_and_belongs_to_sobolev():
    with pytest.raises(TypeError, match="apart must be True or False"):
        fi.Sobolev(apart="no")
    assert "--method sobolev" in run("fill", "a.png", "-o", "b.png", "--apart", status=2).output
