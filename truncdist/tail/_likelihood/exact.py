"""The sums of a tail likelihood over its exact values.

Every hazard shape enters them only through means of ``log(1 + theta z)``, where theta depends on
the shape alone and z on the value alone. Logarithms are most of the cost of a fit, so terms of
equal weight are multiplied together first.
"""

import numpy as np

from truncdist._input import Floats
from truncdist._numerics.kernels import widen
from truncdist.tail._likelihood.data import Terms
from truncdist.tail._likelihood.hazard_shapes import HazardShape

# The terms of so many shapes and rows are summed at once, which keeps them in the cache.
_TERMS = 2**16
# The terms in a product. None is below 1e-16, so it cannot underflow.
_FACTORS = 8
# Adding 1 leaves a mean below this with under 13 digits. It needs log1p, which is much slower.
_SMALL = 1e-3


class Exact:
    """The exact values of some rows. Their means of logarithms are (kinds of z, rows, shapes)."""

    def __init__(self, of: HazardShape, terms: Terms) -> None:
        self._of, self._weight, self._constant = of, terms.weight, terms.constant[:, None]
        self._z, self.moments = of.statistics(terms._replace(constant=self._constant))
        self._equal = ((terms.weight == terms.weight[:, :1]) | (terms.weight == 0)).all()
        if self._equal:
            # A z of 0 gives a factor of 1.
            width = -(-terms.u.shape[1] // _FACTORS) * _FACTORS
            self._z = [widen(np.where(terms.weight == 0, 0.0, z), width) for z in self._z]
            self._weight = widen(terms.weight, width)

    def _mean_log(self, theta: Floats, z: Floats, weight: Floats) -> Floats:
        terms = theta[..., None] * z[:, None]
        terms += 1
        if self._equal:
            products = terms.reshape(*theta.shape, _FACTORS, -1).prod(axis=2)
            mean = np.log(products).sum(axis=2) * weight[:, :1]
        else:
            mean = np.vecdot(np.log(terms, out=terms), weight[:, None])
        row, shape = np.nonzero((abs(mean) < _SMALL) | (mean == np.inf))
        if row.size:
            mean[row, shape] = np.vecdot(np.log1p(theta[row, shape, None] * z[row]), weight[row])
        return np.asarray(mean)

    def mean_logs(self, shapes: Floats) -> Floats:
        """Return the means at (rows, shapes)."""
        theta, weight = self._of.theta(np, shapes, self._constant), self._weight
        means = np.empty((len(self._z), *shapes.shape))
        size = max(_TERMS // (shapes.shape[1] * weight.shape[1]), 1)
        for z, mean in zip(self._z, means, strict=True):
            for rows in (slice(start, start + size) for start in range(0, len(shapes), size)):
                mean[rows] = self._mean_log(theta[rows], z[rows], weight[rows])
        return means

    def slopes(self, shape: Floats) -> Floats:
        """Return the means' first and second derivatives in theta, at one shape of each row."""
        theta = self._of.theta(np, shape[:, None], self._constant)
        found = np.empty((2, len(self._z), len(shape)))
        for i, z in enumerate(self._z):
            slope = z / (1 + theta * z)
            found[:, i] = np.vecdot(slope, self._weight), -np.vecdot(slope * slope, self._weight)
        return found
