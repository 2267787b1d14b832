import numpy as np
import pytest
from numba import njit
from numpy.polynomial import Polynomial

from fastinpaint._solver.descent.line_search import first_minimum

search = njit(lambda c: first_minimum(c, 40))


def test_the_search_finds_the_first_minimum_of_random_quartics():
    rng = np.random.default_rng(0)
    for _ in range(2000):
        first = 10 ** rng.uniform(-6, 9)
        later = first * np.sort(1.2 + 10 ** rng.uniform(-1, 2, 2))
        others = [later, -later, [complex(*later), complex(*later).conjugate()]][rng.integers(3)]
        quartic = Polynomial(Polynomial.fromroots([first, *others]).coef.real).integ() * 10 ** rng.uniform(
            -9, 3
        )
        assert search(tuple(quartic.coef[1:])) == pytest.approx(first, rel=1e-5)


def test_a_parabola_gives_its_vertex_and_a_rise_gives_no_step():
    assert search((-6.0, 1.5, 0.0, 0.0)) == 2
    assert (
        search((1.0, 1.0, 0.0, 1.0)) == search((0.0, 0.0, 0.0, 0.0)) == search((np.nan, 1.0, 1.0, 1.0)) == 0
    )
