"""Moments and entropy of a family, by one Gauss-Legendre rule in log space.

Closed forms cancel badly (at ``xi`` near 0, at ``alpha`` near the order, on a short support) and
the extended Pareto law has none. A sum of positive terms has no such cases.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp, roots_legendre

from truncdist._families.family import Family, Law
from truncdist._families.namespace import Array, quiet
from truncdist._families.parent import ExplicitParent
from truncdist._families.special import log1mexp

_NODES, _WEIGHTS = roots_legendre(32)
# Panels halve down to 2 ** -_OCTAVES of the law's own scale, and double up to 2 ** _OCTAVES.
_OCTAVES = 60
# exp(-_DEPTH) is about the smallest tail probability that a float holds.
_DEPTH = 680.0


@dataclass(frozen=True)
class Quadrature:
    """A law replaced by weighted points, ``origin + sign * exp(log_size)``.

    Attributes
    ----------
    left_index, right_index
        On each side, moments exist below this order.
    """

    origin: float
    sign: Array
    log_size: Array
    log_weight: Array
    entropy: float
    left_index: float
    right_index: float

    def _log_moment(self, order: int, center: float) -> tuple[float, float]:
        """The log-size and the sign of ``E[(X - origin - center) ** order]``."""
        if order == 0:
            return 0.0, 1.0
        left, right = order >= self.left_index, order >= self.right_index
        if left or right:
            if order % 2 == 0 or not left:
                return np.inf, 1.0
            return np.inf, np.nan if right else -1.0
        log_distance, sign = self.log_size, self.sign
        if center != 0:
            log_center, side = math.log(abs(center)), math.copysign(1.0, center)
            gap = self.log_size - log_center
            log_distance = np.maximum(self.log_size, log_center) + np.where(
                self.sign == side, log1mexp(np, np.abs(gap)), np.log1p(np.exp(-np.abs(gap)))
            )
            sign = np.where(gap > 0, self.sign, -side)
        terms = order * log_distance + self.log_weight
        largest = terms.max()
        total = np.sum(sign**order * np.exp(terms - largest))
        return largest + np.log(np.abs(total)), np.sign(total)

    @quiet
    def moment(self, order: int, loc: float = 0.0, scale: float = 1.0) -> float:
        """``E[(loc + scale X) ** order]``."""
        log_size, sign = self._log_moment(order, -self.origin - loc / scale)
        return float(sign * np.exp(log_size + order * math.log(scale)))

    @quiet
    def stats(self) -> tuple[float, float, float, float]:
        """The mean, variance, skewness and excess kurtosis."""
        log_mean, sign = self._log_moment(1, 0.0)
        center = sign * np.exp(log_mean)
        mean = self.origin + center
        index = min(self.left_index, self.right_index)
        if index <= 2 or not np.isfinite(center):
            return mean, np.inf, np.nan, np.nan
        logs, signs = np.transpose([self._log_moment(n, center) for n in (1, 2, 3, 4)])
        # The first of these is the rounding error of the center, which matters in a narrow law.
        offset, _, third, fourth = signs * np.exp(logs - np.arange(1, 5) * logs[1] / 2)
        if index <= 3:
            # SciPy's convention for a skewness that does not exist is NaN.
            return mean, np.exp(logs[1]), np.nan, np.inf
        return mean, np.exp(logs[1]), third - 3 * offset, fourth - 4 * offset * third - 3


@quiet
def quadrature(family: Family, *shapes: float) -> Quadrature:
    """The rule for one law, given valid scalar shapes."""
    if isinstance(family.parent, ExplicitParent):
        return _from_hazard(family.parent, Law(family, np, shapes))
    return _from_quantiles(family, shapes)


def _panels(edges: Array) -> tuple[Array, Array]:
    """The nodes and log-weights of a composite rule."""
    half = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + half * (1 + _NODES)).ravel(), np.log(half * _WEIGHTS).ravel()


def _from_hazard(parent: ExplicitParent, law: Law) -> Quadrature:
    """Integrate over the cumulative hazard, on panels that shrink towards both of its ends."""
    rate = 1.0 if law.rate is None else float(law.rate)
    length = float(law.length)
    unit = min(length, 1 / abs(rate)) if rate else length
    if length == np.inf:
        edges = unit * 2.0 ** np.arange(-_OCTAVES, _OCTAVES)
    else:
        octaves = _OCTAVES + math.ceil(math.log2(length) - math.log2(unit))
        rising = np.ldexp(length, np.arange(-octaves, 0))
        edges = np.concatenate([rising, length - length * 0.5 ** np.arange(2, 32), [length]])
    if 0 < (middle := parent.transition(*law.shapes)) < length:
        near = middle * (1 + np.outer([-1, 1], 0.5 ** np.arange(1, 16))).ravel()
        edges = np.append(edges, near[near < length])
    hazard, log_weight = _panels(np.unique(np.append(0.0, edges)))
    log_weight = log_weight - rate * (hazard - length if rate < 0 else hazard)
    log_weight -= logsumexp(log_weight)
    log_size, log_slope = parent.log_inverse(hazard, *law.shapes)
    weight = np.exp(log_weight)
    surprise = (rate * hazard + law.log_mass(length)) + log_slope
    entropy = np.sum(weight * surprise, where=weight > 0) / weight.sum()
    index = float(parent.tail_index(*law.shapes)) if length == np.inf else np.inf
    if np.isfinite(law.low):
        return Quadrature(float(law.low), 1.0, log_size, log_weight, entropy, np.inf, index)
    return Quadrature(float(law.end), -1.0, log_size, log_weight, entropy, index, np.inf)


def _from_quantiles(family: Family, shapes: tuple[float, ...]) -> Quadrature:
    """Integrate each half over minus the log of its tail probability.

    Beyond the probabilities that floats hold, each tail is continued as a power law.
    """
    edges = np.concatenate([[math.log(2), 1.0, 2.0, 4.0], np.arange(8.0, _DEPTH + 1, 8.0)])
    depth, log_weight = _panels(edges)
    beyond, log_weight_beyond = _panels(np.append(0.0, 2.0 ** np.arange(_OCTAVES)))
    log_weight, log_weight_beyond = log_weight - depth, log_weight_beyond - beyond - _DEPTH
    signs, log_sizes, indices, entropy = [], [], [], 0.0
    for quantile in (family.ppf, family.isf):
        x = quantile(np, np.exp(-depth), *shapes)
        log_size = np.log(np.abs(x))
        # The index is measured over the outer tenth of the range.
        inner = np.searchsorted(depth, 0.9 * _DEPTH)
        growth = (log_size[-1] - log_size[inner]) / (depth[-1] - depth[inner])
        growth = np.inf if np.isinf(x[-1]) else np.fmax(growth, 0.0)
        # Rounding must not make a moment exist at the index itself.
        indices.append((1 - 1e-9) / growth if growth else np.inf)
        log_sizes += [log_size, log_size[-1] + growth * (_DEPTH - depth[-1] + beyond)]
        signs += [np.sign(x), np.full(beyond.shape, np.sign(x[-1]))]
        logpdf = family.logpdf(np, x, *shapes)
        entropy -= np.sum(np.exp(log_weight) * logpdf, where=np.isfinite(logpdf))
    log_weights = np.concatenate([log_weight, log_weight_beyond] * 2)
    return Quadrature(
        0.0, np.concatenate(signs), np.concatenate(log_sizes), log_weights, entropy, *indices
    )
