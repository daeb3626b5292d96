"""Logistic regression, against closed forms and SciPy's optimiser."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, special, stats

from truncdist.tail._model.logistic import logistic

# A two-by-two table: 30 of 100 in one group, and 10 of 200 in the other.
GROUP, EVENT = np.array([[1.0], [1], [0], [0]]), np.array([1.0, 0, 1, 0])
COUNTS = np.array([30.0, 70, 10, 190])


def test_a_table_has_its_odds_ratio_and_its_likelihood_ratio():
    fit = logistic(GROUP, EVENT, COUNTS)
    assert_allclose(fit.coefficients, np.log([10 / 190, 30 * 190 / (70 * 10)]))
    assert np.sum(fit.error_factor[1] ** 2) == pytest.approx(np.sum(1 / COUNTS))
    ratio = stats.chi2_contingency(COUNTS.reshape(2, 2), False, "log-likelihood")
    assert 2 * fit.gain == pytest.approx(ratio.statistic)


@pytest.mark.parametrize(("origin", "unit"), [(0, 1), (1.7e9, 1e6), (0, 1e-150)])
def test_the_maximum_in_any_units(origin, unit):
    r = np.random.default_rng(0)
    z, weight = r.normal(size=(400, 2)), r.random(400)
    event = 1.0 * (r.random(400) < special.expit(-2 + z @ [1, -0.5]))

    def loss(b):
        return -weight @ stats.bernoulli.logpmf(event, special.expit(b[0] + z @ b[1:]))

    best, fit = optimize.minimize(loss, np.zeros(3)), logistic(origin + unit * z, event, weight)
    assert_allclose(fit.coefficients[1:] * unit, best.x[1:], rtol=1e-4)
    assert fit.coefficients @ [1, origin, origin] == pytest.approx(best.x[0], rel=1e-4)


@pytest.mark.parametrize("counts", [[30, 0, 0, 190], [30, 70, 0, 190], [30, 0, 10, 0]])
def test_separated_events_have_no_estimate(counts):
    fit = logistic(GROUP, EVENT, np.array(counts, dtype=float))
    assert np.isnan([*fit.coefficients, fit.gain]).all()
