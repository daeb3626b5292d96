"""The sums of a tail likelihood over its exact values.

Every hazard shape enters them only through means of ``log(1 + theta z)``, where theta depends on
the shape alone and z on the value alone. Logarithms are most of the cost of a fit, so terms of
equal weight are multiplied together first, a few at a time as one polynomial.
"""

from collections.abc import Iterator
from itertools import product

import numpy as np

from truncdist._input import Floats
from truncdist._numerics.kernels import widen
from truncdist.tail._likelihood.data import Terms
from truncdist.tail._likelihood.hazard_shapes import HazardShape

# The terms of so many shapes and rows are summed at once, which keeps them in the cache.
_TERMS = 2**16
# The terms in a polynomial, and the polynomials in a product. No term is below 1e-16, so that
# cannot underflow. An overflow is summed again.
_DEGREE, _FACTORS = 4, 4
# Fewer terms than this do not repay finding the polynomials.
_FEW = 4096
# Adding 1 leaves a mean of G below this with under 13 digits. It needs log1p, which is much slower.
_SMALL = 1e-3


def _polynomials(z: Floats, weight: Floats) -> Floats | None:
    """Return the coefficients of products of terms, as (rows, products, powers of 1 + theta).

    A term is ``1 - z + z (1 + theta)``. With z from 0 to 1 nothing cancels; other z give None.
    """
    z = np.where(weight == 0, 0.0, z)
    if not 0 <= z.min() <= z.max() <= 1:
        return None
    z = widen(z, z.shape[1] + -z.shape[1] % (_DEGREE * _FACTORS))
    first, *others = z.reshape(len(z), _DEGREE, -1).swapaxes(0, 1).copy()
    coefficients = np.zeros((_DEGREE + 1, *first.shape))
    coefficients[0], coefficients[1] = 1 - first, first
    for count, each in enumerate(others, 2):
        raised = coefficients[:count] * each
        coefficients[:count] *= 1 - each
        coefficients[1 : count + 1] += raised
    return coefficients.transpose(1, 2, 0)


class Exact:
    """The exact values of some rows. Their means of logarithms are (kinds of z, rows, shapes)."""

    def __init__(self, of: HazardShape, terms: Terms) -> None:
        self._of, self._weight = of, terms.weight
        self._z, self.moments = of.statistics(terms._replace(constant=terms.constant[:, None]))
        weight = terms.weight
        equal = weight.size > _FEW and ((weight == weight[:, :1]) | (weight == 0)).all()
        self._products = [_polynomials(z, weight) if equal else None for z in self._z]

    def _blocks(self, terms: float) -> Iterator[tuple[int, slice]]:
        """Yield each kind of z, with as many rows of so many `terms` as fit in the cache."""
        size = max(int(_TERMS / terms), 1)
        for kind, start in product(range(len(self._z)), range(0, len(self._weight), size)):
            yield kind, slice(start, start + size)

    def _mean_log(self, kind: int, rows: slice, theta: Floats) -> Floats:
        z, weight = self._z[kind][rows], self._weight[rows]
        if (products := self._products[kind]) is None:
            terms = theta[..., None] * z[:, None]
            terms += 1
            mean = np.vecdot(np.log(terms, out=terms), weight[:, None])
        else:
            powers = np.ones((_DEGREE + 1, *theta.shape))
            for power in range(_DEGREE):
                powers[power + 1] = powers[power] * (1 + theta)
            terms = (products[rows] @ powers.swapaxes(0, 1)).reshape(len(z), _FACTORS, -1)
            logs = np.log(terms.prod(axis=1)).reshape(len(z), -1, theta.shape[1])
            mean = np.ones(logs.shape[1]) @ logs * weight[:, :1]
        size = sum((moment[rows, None] for moment in self.moments), abs(mean))
        row, shape = ((size < _SMALL) | ~(mean < np.inf)).nonzero()
        if row.size:
            mean[row, shape] = np.vecdot(np.log1p(theta[row, shape, None] * z[row]), weight[row])
        return np.asarray(mean)

    @np.errstate(all="ignore")
    def mean_logs(self, shapes: Floats) -> Floats:
        """Return the means at (rows, shapes)."""
        theta = self._of.theta(np, shapes)
        means = np.empty((len(self._z), *shapes.shape))
        width = self._weight.shape[1] / (1 if any(p is None for p in self._products) else _DEGREE)
        for kind, rows in self._blocks(shapes.shape[1] * width):
            means[kind, rows] = self._mean_log(kind, rows, theta[rows])
        return means

    def slopes(self, shape: Floats) -> Floats:
        """Return the means' first and second derivatives in theta, at one shape of each row."""
        theta = self._of.theta(np, shape[:, None])
        found = np.empty((2, len(self._z), len(shape)))
        for kind, rows in self._blocks(self._weight.shape[1]):
            z, weight = self._z[kind][rows], self._weight[rows]
            slope = z / (1 + theta[rows] * z)
            found[:, kind, rows] = np.vecdot(slope, weight), -np.vecdot(slope * slope, weight)
        return found
