"""The sums of a tail likelihood over its exact values.

Every hazard shape enters them only through means of ``log(1 + theta z)``, where theta depends on
the shape alone and z on the value alone. Logarithms are most of the cost of a fit, so terms of
equal weight are multiplied together first.
"""

from itertools import product

import numpy as np

from truncdist._input import Floats
from truncdist.tail._likelihood.data import Terms
from truncdist.tail._likelihood.hazard_shapes import HazardShape

# The terms of so many shapes and rows are summed at once, which keeps them in the cache.
_TERMS = 2**16
# The terms in a product. None is below 1e-16, so it cannot underflow. An overflow is summed again.
_FACTORS = 16
# Adding 1 leaves a mean of G below this with under 13 digits. It needs log1p, which is much slower.
_SMALL = 1e-3


def _pairs(z: Floats, weight: Floats) -> Floats:
    """Return (1, z) for each term, so that one matrix product gives every ``1 + theta z``."""
    pairs = np.zeros((len(z), 2, -(-z.shape[1] // _FACTORS) * _FACTORS))
    pairs[:, 0], pairs[:, 1, : z.shape[1]] = 1.0, np.where(weight == 0, 0.0, z)
    return pairs.mT


class Exact:
    """The exact values of some rows. Their means of logarithms are (kinds of z, rows, shapes)."""

    def __init__(self, of: HazardShape, terms: Terms) -> None:
        self._of, self._weight, self._constant = of, terms.weight, terms.constant[:, None]
        self._z, self.moments = of.statistics(terms._replace(constant=self._constant))
        equal = ((terms.weight == terms.weight[:, :1]) | (terms.weight == 0)).all()
        self._pairs = [_pairs(z, terms.weight) for z in self._z] if equal else None

    def _mean_log(self, kind: int, rows: slice, theta: Floats) -> Floats:
        z, weight = self._z[kind][rows], self._weight[rows]
        if self._pairs is None:
            terms = theta[..., None] * z[:, None]
            terms += 1
            mean = np.vecdot(np.log(terms, out=terms), weight[:, None])
        else:
            of_shape = np.ones((len(z), 2, theta.shape[1]))
            of_shape[:, 1] = theta
            terms = (self._pairs[kind][rows] @ of_shape).reshape(len(z), _FACTORS, -1)
            logs = np.log(terms.prod(axis=1)).reshape(len(z), -1, theta.shape[1])
            mean = np.ones(logs.shape[1]) @ logs * weight[:, :1]
        size = sum((moment[rows, None] for moment in self.moments), abs(mean))
        row, shape = ((size < _SMALL) | (mean == np.inf)).nonzero()
        if row.size:
            mean[row, shape] = np.vecdot(np.log1p(theta[row, shape, None] * z[row]), weight[row])
        return np.asarray(mean)

    @np.errstate(over="ignore")
    def mean_logs(self, shapes: Floats) -> Floats:
        """Return the means at (rows, shapes)."""
        theta = self._of.theta(np, shapes, self._constant)
        means = np.empty((len(self._z), *shapes.shape))
        size = max(_TERMS // (shapes.shape[1] * self._weight.shape[1]), 1)
        for kind, start in product(range(len(means)), range(0, len(shapes), size)):
            rows = slice(start, start + size)
            means[kind, rows] = self._mean_log(kind, rows, theta[rows])
        return means

    def slopes(self, shape: Floats) -> Floats:
        """Return the means' first and second derivatives in theta, at one shape of each row."""
        theta = self._of.theta(np, shape[:, None], self._constant)
        found = np.empty((2, len(self._z), len(shape)))
        for i, z in enumerate(self._z):
            slope = z / (1 + theta * z)
            found[:, i] = np.vecdot(slope, self._weight), -np.vecdot(slope * slope, self._weight)
        return found
