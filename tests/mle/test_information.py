import mpmath as mp
import numpy as np
import pytest
from scipy import stats

import truncdist as td
from tests.mle.oracles import exact_rows, gpd_loglik

GPD, BOTH = td.truncgenpareto, ("xi", "scale")
DATA = [0.0, 0.4, 1.5, 3.0, 6.0]


def mp_derivatives(function, xi, scale):
    with mp.workdps(60):
        table = [
            float(mp.diff(function, (mp.mpf(xi), mp.mpf(scale)), order))
            for order in [(1, 0), (0, 1), (2, 0), (1, 1), (1, 1), (0, 2)]
        ]
    return table[:2], np.reshape(table[2:], (2, 2))


@pytest.mark.parametrize("xi", [-0.3, -1e-9, 0.0, 1e-5, 0.04, 0.7])
@pytest.mark.parametrize("endpoint", [6.0, np.inf])
def test_derivatives_match_mpmath(xi, endpoint):
    def oracle(xi, scale):
        return gpd_loglik(xi, scale, endpoint, exact_rows(DATA))

    p = {"xi": xi, "scale": 2.0, "endpoint": endpoint}
    gradient, hessian = mp_derivatives(oracle, xi, 2)
    assert td.loglik(GPD, DATA, p) == pytest.approx(float(oracle(xi, 2)), rel=1e-13)
    np.testing.assert_allclose(td.score(GPD, DATA, p, wrt=BOTH), gradient, rtol=1e-10)
    np.testing.assert_allclose(td.observed_information(GPD, DATA, p, wrt=BOTH), -hessian, rtol=1e-9)


@pytest.mark.parametrize("xi", [0.0, 0.3])
def test_censoring_rounding_weights_and_windows_together(xi):
    data = stats.CensoredData([1.0, 2.5, 8.0], left=[1.5], right=[4.0], interval=[[2.0, 7.0]])
    low, high = [0.9, 0, 1, 0.5, 2, 3], [np.inf, 2.6, 20, 9, 7, 6]
    weights = [2, 0.5, 1, 3, 1, 1.5]
    ends = [(0.75, 1.25), (2.25, 2.75), (7.75, 8.25), (-np.inf, 1.5), (4, np.inf), (2, 7)]
    rows = [(*end, *rest) for end, *rest in zip(ends, weights, low, high, strict=True)]
    p = {"xi": xi, "scale": 2.0, "endpoint": 8.1}
    options = {"weights": weights, "window": (low, high), "resolution": 0.5}

    def oracle(xi, scale):
        return gpd_loglik(xi, scale, 8.1, rows)

    assert td.loglik(GPD, data, p, **options) == pytest.approx(float(oracle(xi, 2)), rel=1e-12)
    found = td.observed_information(GPD, data, p, wrt=BOTH, **options)
    np.testing.assert_allclose(found, -mp_derivatives(oracle, xi, 2)[1], rtol=1e-9)


@pytest.mark.parametrize("xi", [-0.49, -0.45, -0.3, -0.01, 0.0, 1e-7, 0.5, 3.0])
def test_covariance_of_the_gpd(xi):
    found = td.asymptotic_cov(GPD, {"xi": xi, "scale": 3.0, "loc": 7.0}, n=50, wrt=BOTH)
    information = np.array([[2, 1 / 3], [1 / 3, (1 + xi) / 9]]) / (1 + xi) / (1 + 2 * xi)
    np.testing.assert_allclose(found, np.linalg.inv(information) / 50, rtol=1e-6)
    found = td.fisher_information(GPD, {"xi": xi, "scale": 3.0}, wrt=BOTH)
    np.testing.assert_allclose(found, information, rtol=1e-6)


@pytest.mark.parametrize(("xi", "beta"), [(0.5, 9.0), (-0.3, 2.0), (-0.8, 50.0), (2.0, 1e4)])
def test_theorem_1_of_beirlant_fraga_alves_and_reynkens(xi, beta):
    b, log = 1 + beta, np.log1p(beta)
    cross = (
        b / beta**2 * log * (1 - b**-xi) - xi / (1 + xi) * b / beta * (1 - b ** (-1 - xi))
    ) / xi
    last = xi / (1 + 2 * xi) * b * (1 - b ** (-1 - 2 * xi)) - b / beta / xi * (1 - b**-xi) ** 2
    theorem = np.array([[1 - b / beta**2 * log**2, cross], [cross, last / xi / beta]]) / xi**2
    found = td.fisher_information(GPD, {"xi": xi, "endpoint": (b**xi - 1) / xi}, wrt=BOTH)
    # The theorem's second parameter is tau = xi / scale.
    change = np.array([[1, 0], [1 / xi, -1 / xi]])
    np.testing.assert_allclose(change.T @ found @ change, theorem, rtol=1e-6)


@pytest.mark.parametrize(("xi", "rho"), [(0.5, -1.0), (0.25, -2.0), (1.5, -0.3)])
def test_equation_3_12_of_beirlant_joossens_and_segers(xi, rho):
    cross = -(1 - 2 * rho) * (1 - rho) / rho**3
    sigma = [[(1 - rho) ** 2 / rho**2, cross], [cross, (1 - 2 * rho) * (1 - rho) ** 2 / rho**4]]
    p = {"xi": xi, "delta": 0.0, "tau": rho / xi}
    found = td.asymptotic_cov(td.epd, p, wrt=("xi", "delta"))
    np.testing.assert_allclose(found, xi**2 * np.array(sigma), rtol=1e-6)


@pytest.mark.parametrize("unit", [1e-100, 1e100])
def test_units_only_rescale_the_score(unit):
    plain = td.score(GPD, DATA, {"xi": 0.2, "scale": 2, "endpoint": 7}, wrt=BOTH)
    p = {"xi": 0.2, "scale": 2 * unit, "endpoint": 7 * unit}
    found = td.score(GPD, np.multiply(DATA, unit), p, wrt=BOTH)
    np.testing.assert_allclose(found * [1, unit], plain, rtol=1e-12)


@pytest.mark.parametrize(
    ("dist", "params", "wrt", "message"),
    [
        (GPD, {"xi": 0.1, "endpoint": 9}, ("endpoint",), "endpoint bounds the support"),
        (GPD, {"xi": 0.1}, ("xi", "loc"), "loc bounds the support"),
        (td.truncpareto, {"alpha": 1}, ("scale",), "scale bounds the support"),
        (td.epd, {"xi": 1, "delta": 0.3, "tau": -1}, ("scale",), "scale bounds the support"),
        (GPD, {"xi": -0.5}, BOTH, "infinite"),
        (GPD, {"xi": -1.0}, ("scale",), "infinite"),
        (td.truncburr, {"alpha": 1.5, "rho": -1}, ("loc",), "infinite"),
        (GPD, {"xi": 0.1}, ("sigma",), "unknown parameter 'sigma'"),
        (GPD, {"xi": 0.1, "upper": 3}, BOTH, 'Give "endpoint"'),
        (GPD, {"scale": 1}, BOTH, "lacks xi"),
        (GPD, {"xi": 0.1, "scale": -1}, BOTH, "strictly between"),
        (GPD, {"xi": 0.1, "endpoint": -1}, BOTH, "define no"),
        (GPD, {"xi": 0.1}, ("xi", "xi"), "each once"),
    ],
)
def test_refusals(dist, params, wrt, message):
    with pytest.raises(ValueError, match=message):
        td.fisher_information(dist, params, wrt=wrt)
    with pytest.raises(ValueError, match=message):
        td.observed_information(dist, [1.0], params, wrt=wrt)


def test_data_outside_the_support():
    p = {"xi": 0.1, "endpoint": 5.0}
    assert td.loglik(GPD, DATA, p) == -np.inf
    with pytest.raises(ValueError, match=r"outside the support \[0, 5\]"):
        td.score(GPD, DATA, p, wrt=BOTH)


def test_parameters_that_cannot_be_told_apart():
    with pytest.raises(ValueError, match="singular"):
        td.asymptotic_cov(GPD, {"xi": -1.0, "endpoint": 0.5}, wrt=BOTH)


def test_information_beyond_the_range_of_float64_is_refused():
    with pytest.raises(ValueError, match="overflow float64"):
        td.asymptotic_cov(GPD, {"xi": 30.0, "endpoint": 1e180}, wrt=BOTH)
