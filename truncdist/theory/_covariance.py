"""Covariances of exponential polynomials under a truncated exponential law.

On the scale of the parent's cumulative hazard h, a truncated tail is standard exponential on
``[0, length]``. Its scores, and its second-order terms, solve linear equations in h. So their
moments are integrals of a matrix exponential, which has no special case where two rates meet.
"""

from collections.abc import Sequence

import numpy as np

from truncdist._input import Floats

_TAYLOR_TERMS = 20
# An infinite interval is cut where the slowest integrand has fallen by exp(-_NEGLIGIBLE).
_NEGLIGIBLE = 80.0


def covariance(terms: Sequence[tuple[Floats | float, int]], length: Floats) -> Floats:
    """Return the covariance matrix of v_1, v_2, ..., on the first two axes.

    Term i is ``(rate, source)``, and defines ``v_i' = rate v_i + v_source`` with ``v_i(0) = 0``
    and ``v_0 = 1``. Rates are below 1/2. So that a short interval loses no digits, h is measured
    in units of ``min(length, 1)``.
    """
    length, *rates = np.broadcast_arrays(length, 0.0, *(rate for rate, _ in terms))
    length = np.minimum(length, _NEGLIGIBLE / (1 - 2 * np.max(rates, axis=0)))
    unit = np.minimum(length, 1.0)
    # The equations of v times the root of the density.
    system = np.zeros((*length.shape, len(rates), len(rates)))
    for i, rate in enumerate(rates):
        system[..., i, i] = (rate - 0.5) * unit
    for i, (_, source) in enumerate(terms, 1):
        system[..., i, source] = 1.0
    integrals = np.moveaxis(_gramian(system * (length / unit)[..., None, None]), (-2, -1), (0, 1))
    moments = integrals / integrals[0, 0]
    return np.asarray(moments[1:, 1:] - moments[1:, :1] * moments[:1, 1:])


def _gramian(system: Floats) -> Floats:
    """Return the mean of ``v v^T`` over [0, 1], where ``v' = system v`` from (1, 0, ...).

    A Taylor series gives it over a short step, which is then doubled. `scipy.linalg.expm` would
    lose digits here, on triangular matrices with nearly equal eigenvalues.
    """
    doublings = int(np.log2(np.abs(system).max(initial=1.0))) + 4
    step, identity = system / 2.0**doublings, np.eye(system.shape[-1])
    start = np.outer(identity[0], identity[0])
    mean, growth = start, np.zeros_like(step)
    for order in range(_TAYLOR_TERMS, 0, -1):
        mean = start + (step @ mean + mean @ step.mT) / (order + 1)
        growth = step @ (identity + growth) / order
    for _ in range(doublings):
        # `growth` is exp(step) less the identity, which keeps the digits of a slow rate.
        ahead = identity + growth
        mean, growth = (mean + ahead @ mean @ ahead.mT) / 2, growth @ growth + 2 * growth
    return np.asarray(mean)
