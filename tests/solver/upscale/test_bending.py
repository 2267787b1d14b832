import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from fastinpaint._base.jit import kernel
from fastinpaint._solver.simd.spans import field
from fastinpaint._solver.upscale.bending import LINK_SHEETS, WORK_SHEETS, relax_plate
from fastinpaint._solver.upscale.dense import HEIGHT, SIZE, WIDTH, pixels_of, sheets

relax = kernel(
    lambda u, free, links, work: relax_plate(field(u), field(free), field(links), field(work), 0.3, 60, 0.0)
)
relax._cache.disable()  # the cache would watch this folder, not the solver's


def test_relaxing_reaches_the_minimum_of_the_assembled_energy():
    rng, shape = np.random.default_rng(0), (HEIGHT, WIDTH)
    u, free, links = sheets(1), sheets(1), sheets(LINK_SHEETS)
    east, south, diagonal, stiffness = (pixels_of(links[k * SIZE :]) for k in range(LINK_SHEETS))
    for weights, span in (east, (0.7, 1)), (south, (0.7, 1)), (diagonal, (-0.2, 0.2)), (stiffness, (0.5, 1)):
        weights[1:-2, 1:-2] = rng.uniform(*span, shape)[1:-2, 1:-2]
    pixels_of(u)[:] = rng.random(shape)
    pixels_of(free)[2:-3, 2:-3] = 1
    pixels_of(free)[::2, ::2] = 0

    def step(first, second):
        return sparse.eye_array(east.size, k=second) - sparse.eye_array(east.size, k=first)

    edges = (0, 1, east), (0, WIDTH, south), (0, WIDTH + 1, diagonal), (1, WIDTH, -diagonal)
    a = sum(step(p, q).T @ sparse.diags_array(w.ravel().astype(float)) @ step(p, q) for p, q, w in edges)
    hessian = (a @ sparse.diags_array(stiffness.ravel()) @ a + 0.3 * a).tocsr()
    expected, new = pixels_of(u).astype(float).ravel(), np.flatnonzero(pixels_of(free))
    expected[new] -= spsolve(hessian[new][:, new], (hessian @ expected)[new])

    relax(u, free, links, sheets(WORK_SHEETS))
    np.testing.assert_allclose(pixels_of(u).ravel(), expected, atol=1e-4)
