"""The paper's method with assembled float64 matrices. It shares no code with the solver, which it checks."""

import numpy as np
from numpy.polynomial import Polynomial
from scipy import sparse
from scipy.sparse.linalg import splu


def _along_each_axis(shape, build):
    height, width = shape
    return sparse.kron(sparse.eye_array(height), build(width)), sparse.kron(
        build(height), sparse.eye_array(width)
    )


def _centred(n):
    return 0.5 * (sparse.eye_array(n, k=1) - sparse.eye_array(n, k=-1))


def _second(n):
    """The second difference, with no link beyond either end."""
    links = sparse.eye_array(n - 1, n, k=1) - sparse.eye_array(n - 1, n)
    return -(links.T @ links)


class Assembled:
    """The operators of one mask. Images are 2-D, in float64."""

    def __init__(self, hole):
        self.hole = hole
        self.index = np.flatnonzero(hole)
        interior = np.zeros_like(hole)
        interior[2:-2, 2:-2] = hole[2:-2, 2:-2]
        d1, d2 = _along_each_axis(hole.shape, _centred)
        self.laplacian = sum(_along_each_axis(hole.shape, _second)).tocsr()
        rows = np.flatnonzero(interior)
        self.operators = [
            matrix.tocsr()[rows] for matrix in (d1, d2, d1 @ self.laplacian, d2 @ self.laplacian)
        ]
        self.on_hole = [matrix[:, self.index] for matrix in self.operators]
        self.minus_laplacian = -self.laplacian[self.index][:, self.index]
        self.smooth = splu((sparse.eye_array(self.index.size) + self.minus_laplacian).tocsc()).solve

    def laplace(self, image):
        u = np.where(self.hole, 0.0, image)
        u[self.hole] = splu(self.minus_laplacian.tocsc()).solve((self.laplacian @ u.ravel())[self.index])
        return u

    def _derivatives(self, u):
        return [matrix @ u.ravel() for matrix in self.operators]

    def energy(self, u):
        ux, uy, lx, ly = self._derivatives(u)
        return 0.5 * np.sum((uy * lx - ux * ly) ** 2)

    def gradient(self, u):
        """On the hole pixels, in the order of u[hole]."""
        return self._gradient(*self._derivatives(u))

    def _gradient(self, ux, uy, lx, ly):
        f = uy * lx - ux * ly
        return sum(
            matrix.T @ (f * part) for matrix, part in zip(self.on_hole, (-ly, lx, uy, -ux), strict=True)
        )

    def step(self, u, order):
        """The image after one step, to the first minimum along the Sobolev gradient."""
        ux, uy, lx, ly = self._derivatives(u)
        d = self._gradient(ux, uy, lx, ly)
        for _ in range(order):
            d = self.smooth(d)
        scale = np.abs(d).max()
        d = d / scale
        dx, dy, mx, my = (matrix @ d for matrix in self.on_hole)
        f0, f1, f2 = uy * lx - ux * ly, ux * my + dx * ly - uy * mx - dy * lx, dy * mx - dx * my
        roots = (
            Polynomial([f0 @ f0, 2 * f0 @ f1, f1 @ f1 + 2 * f0 @ f2, 2 * f1 @ f2, f2 @ f2]).deriv().roots()
        )
        result = u.copy()
        result[self.hole] -= roots[(roots.imag == 0) & (roots.real > 0)].real.min() * d
        return result
