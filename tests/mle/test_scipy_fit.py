import numpy as np
import pytest
from scipy import stats

import truncdist as td
from tests.mle.oracles import polish, scipy_loglik

GPD = td.truncgenpareto


def test_the_tuple_is_that_of_mle(x, fit):
    xi, scale = fit.xi.value, fit.scale.value
    assert GPD.fit(x, floc=0) == (xi, x.max() / scale, 0, scale)
    guessed = GPD.fit(x.reshape(10, 25), 0.1, 5.0, floc=0, scale=3.0, method="mle")
    assert guessed == pytest.approx((xi, x.max() / scale, 0, scale), rel=1e-7)


def test_nothing_fixed(x):
    found = GPD.fit(x)
    assert found[2] == x.min()
    assert GPD.nnlf(found, x) < GPD.nnlf((0.3, 10, 0, 2), x)


def test_untruncated_fit_matches_scipy(x):
    xi, _, scale = stats.genpareto.fit(x, floc=0)
    for option in ("fupper", "f1", "fix_upper", "fendpoint"):
        found = GPD.fit(x, floc=0, **{option: np.inf})
        assert found == pytest.approx((xi, np.inf, 0, scale), rel=1e-3)


@pytest.mark.parametrize("spelling", ["f0", "fxi", "fix_xi"])
def test_a_fixed_shape_and_endpoint(x, spelling):
    (scale,), _ = polish(lambda scale: scipy_loglik(x, 0.3, scale, 20), [1.0])
    found = GPD.fit(x, floc=0, fendpoint=20, **{spelling: 0.3})
    assert found == pytest.approx((0.3, 20 / scale, 0, scale), rel=1e-6)


@pytest.mark.parametrize("upper", [4.0, 100.0])
def test_fupper_is_in_standard_units(x, upper):
    # At 4 the support must stretch to the maximum; at 100 the peak is interior.
    found = GPD.fit(x, floc=0, fupper=upper)
    least = x.max() / upper

    def loglik(xi, slack):
        return scipy_loglik(x, xi, least + slack**2, upper * (least + slack**2))

    assert found[1] == upper
    height = max(polish(loglik, start)[1] for start in ([0.3, 1.0], [2.0, 0.1], [-0.2, 0.1]))
    assert -GPD.nnlf(found, x) == pytest.approx(height, abs=1e-6)


def test_moments_and_optimizers_go_to_scipy(x):
    found = GPD.fit(x, fxi=0.0, fupper=np.inf, floc=0, method="MM")
    assert found[-1] == pytest.approx(x.mean(), rel=1e-3)

    def optimizer(function, start, args, disp):
        return np.array([0.25, 2.5])

    assert GPD.fit(x, floc=0, fupper=50, optimizer=optimizer) == (0.25, 50, 0, 2.5)


@pytest.mark.filterwarnings("ignore::truncdist.FitWarning")
@pytest.mark.parametrize("known", [{}, {"loc": 0}])
def test_goodness_of_fit(x, known):
    def pvalue(data):
        options = {"statistic": "ks", "n_mc_samples": 19, "rng": 0}
        return stats.goodness_of_fit(GPD, data, known_params=known, **options).pvalue

    assert pvalue(x) > 0.1
    assert pvalue(stats.lognorm.rvs(0.4, size=250, random_state=0)) == 0.05


@pytest.mark.parametrize(
    ("args", "options", "error", "message"),
    [
        ((1, 2, 3), {}, TypeError, "Too many"),
        ((), {"fsigma": 1}, TypeError, "Unknown arguments: fsigma"),
        ((), {"f0": 0, "fxi": 0}, ValueError, "more than once"),
        ((), {"fupper": 9, "fendpoint": 30}, ValueError, "not both"),
        ((), {"fupper": -1}, ValueError, "above 0"),
        ((), {"f0": 0, "f1": 50, "floc": 0, "fscale": 1}, ValueError, "nothing to estimate"),
        ((), {"floc": 1}, ValueError, "outside the support"),
        ((), {"fendpoint": 30, "method": "MM"}, ValueError, "cannot take fendpoint"),
        ((), {"method": "bayes"}, ValueError, "one of"),
    ],
)
def test_bad_arguments(x, args, options, error, message):
    with pytest.raises(error, match=message):
        GPD.fit(x, *args, **options)
