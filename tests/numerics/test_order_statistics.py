import numpy as np
from numpy.testing import assert_allclose
from scipy import stats

from truncdist._numerics.order_statistics import MassAbove, score_of_maximum

SCORES = np.linspace(-3, 3, 13)


def test_the_mass_above_an_order_statistic_is_beta():
    found = MassAbove.of(np.array([1, 41]), 200, 3.0).at(np.array([SCORES, SCORES]))
    expected = stats.beta.ppf(stats.norm.cdf(SCORES), [[1], [41]], [[200], [160]])
    assert_allclose(found, expected, rtol=1e-3)
    assert_allclose(score_of_maximum(200 * np.log1p(-expected[0])), SCORES, atol=1e-9)
