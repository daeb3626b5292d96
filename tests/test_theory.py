import subprocess
import sys
from functools import partial

import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, special, stats

import truncdist as td
from truncdist import theory
from truncdist.simulation import PairedSampler, Target, simulate

K = 1000
# A simulated figure must lie within this many Monte Carlo errors of the theorem.
ERRORS = 4


def box_cox(h, rate):
    return h * special.exprel(rate * h)


def psi(h, xi, rho):
    """The second-order term of the quantile, at the parent's hazard h. Needs rho < 0."""
    return (box_cox(h, xi + rho) - box_cox(h, xi)) / rho


def printed_information(xi, beta):
    """The matrix of Theorem 1 in Beirlant, Fraga Alves and Reynkens (2017)."""
    b, log = 1 + beta, np.log1p(beta)
    cross = -b / beta * (1 - b ** (-1 - xi)) / (1 + xi) + b / beta**2 * log * (1 - b**-xi) / xi
    last = xi / (1 + 2 * xi) * b * (1 - b ** (-1 - 2 * xi)) - b / beta / xi * (1 - b**-xi) ** 2
    return np.array([[1 - b / beta**2 * log**2, cross], [-cross, -last / (xi * beta)]])


def printed_gpd_bias(xi, beta, rho, *, corrected):
    b, log = 1 + beta, np.log1p(beta)

    def mean(power):
        def term(u):
            h = log - np.log1p(u * beta)
            return psi(h, xi, rho) * np.exp(-power * h)

        return integrate.quad(term, 0, 1, epsabs=1e-13, epsrel=1e-13)[0]

    top = psi(log, xi, rho)
    first = xi * mean(xi) - xi * top * b**-xi * (b * log / beta**2 - 1 / beta)
    second = xi * (1 + xi) * mean(2 * xi) - top * b ** (1 - xi) / beta**2 * (1 - b**-xi)
    second += corrected * xi * top * b ** (-2 * xi) / beta
    return np.linalg.solve(printed_information(xi, beta), [first, second])[0]


class TestClosedForms:
    @pytest.mark.parametrize("xi", [-0.4, -0.2, 0.5, 2.0])
    @pytest.mark.parametrize("beta", [1.0, 9.0, 99.0])
    def test_truncated_gpd(self, xi, beta):
        lost = 1 / (1 + beta)
        expected = xi**2 * np.linalg.inv(printed_information(xi, beta))[0, 0]
        assert_allclose(theory.truncated_gpd_variance(xi, lost=lost), expected, rtol=1e-8)
        bias = theory.truncated_gpd_bias(xi, lost=lost, rho=-0.7, departure=1)
        assert_allclose(bias, printed_gpd_bias(xi, beta, -0.7, corrected=True), rtol=1e-7)

    def test_the_information_at_a_known_point(self):
        information = np.array([[1.3817787, -1.3142597], [-1.3142597, 1.2764554]])
        expected = np.linalg.inv(information)[0, 0]
        assert_allclose(theory.truncated_gpd_variance(0.5, lost=0.1), expected, rtol=1e-5)

    def test_truncated_gpd_is_smooth_through_zero(self):
        xi = np.array([-1e-4, -1e-12, 0, 1e-300, 1e-12, 1e-4])
        for values in (
            theory.truncated_gpd_variance(xi, lost=0.1),
            theory.truncated_gpd_bias(xi, lost=0.1, rho=-1, departure=1),
        ):
            assert_allclose(values[1:-1], values[2], rtol=1e-10)
            assert_allclose(values[[0, -1]].mean(), values[2], rtol=1e-7)

    def test_no_truncation_gives_the_classical_estimators(self):
        xi, second = np.array([[-0.45], [0], [0.5]]), {"rho": [0, -0.5, -2], "departure": 0.1}
        assert_allclose(theory.truncated_gpd_variance(xi, lost=0), theory.gpd_variance(xi), 1e-7)
        assert_allclose(
            theory.truncated_gpd_bias(xi, lost=0, **second), theory.gpd_bias(xi, **second), 1e-11
        )
        assert_allclose(theory.truncated_pareto_variance(0.5, lost=0), 0.25, 1e-13)
        assert_allclose(theory.truncated_pareto_bias(lost=0, **second), theory.hill_bias(**second))

    def test_a_departure_that_never_dies_out_is_the_bias(self):
        second = {"lost": [0, 0.1, 0.999], "rho": 0, "departure": 0.1}
        assert_allclose(theory.truncated_gpd_bias([[-0.3], [0], [1]], **second), 0.1, 1e-11)
        assert_allclose(theory.truncated_pareto_bias(trimmed=0.2, **second), 0.1, 1e-11)

    @pytest.mark.parametrize("kappa", [2.0**-30, 0.5, 9.0, 1e6])
    @pytest.mark.parametrize("trimmed", [0.0, 0.1])
    def test_truncated_pareto_case_b(self, kappa, trimmed):
        lost, alpha, rho = 1 / (1 + kappa), 2, -1.5
        with mp.workdps(60):
            kappa, lam = 1 / mp.mpf(lost) - 1, mp.mpf(trimmed)
            top, log = 1 + kappa * lam, mp.log((1 + kappa) / (1 + kappa * lam))
            ratio = top * (1 + kappa) / ((1 - lam) * kappa) ** 2
            delta, c = 1 - ratio * log**2, top / ((1 - lam) * kappa) - ratio * log

            def h(u):
                return ((1 + kappa * u) ** (-rho / alpha) - 1) / rho

            beta = mp.quad(h, [lam, 1]) / (1 - lam) - h(1) - (h(1) - h(lam)) * c
            variance, bias = float(1 / ((1 - lam) * delta * alpha**2)), float(beta / delta)
        design = {"lost": lost, "trimmed": trimmed}
        assert_allclose(theory.truncated_pareto_variance(1 / alpha, **design), variance, 1e-11)
        # The paper's b* is 1 at the endpoint.
        departure = lost ** (rho / alpha) / alpha
        found = theory.truncated_pareto_bias(rho=rho / alpha, departure=departure, **design)
        assert_allclose(found, bias, 1e-11)

    def test_truncated_pareto_case_a(self):
        kappa, design = 1e-6, {"lost": 1 / (1 + 1e-6), "trimmed": 0.2}
        expected = 12 / (4 * kappa**2 * 0.8**3)
        assert_allclose(theory.truncated_pareto_variance(0.5, **design), expected, 1e-5)
        bias = theory.truncated_pareto_bias(rho=-0.5, departure=0.5, **design)
        assert_allclose(bias, 1 / 2 + 1 / 4, 1e-5)

    def test_truncated_pareto_case_c(self):
        design = {"lost": 0, "trimmed": 0.1}
        expected = 1 / (0.9 * (1 - 0.1 * np.log(0.1) ** 2 / 0.81))
        assert_allclose(theory.truncated_pareto_variance(1, **design), expected, 1e-12)
        bias = theory.truncated_pareto_bias(rho=-0.5, departure=0.5, **design)
        assert bias == pytest.approx(0.4756, abs=5e-5)

    def test_the_figures_of_the_extended_pareto_paper(self):
        xi, rho = [1, 1 / 4, 1 / 2], [-1, -1 / 2, -1]
        assert_allclose(theory.hill_variance(xi), [1, 1 / 16, 1 / 4])
        assert_allclose(theory.epd_variance(xi, rho=rho), [4, 9 / 16, 1])
        assert_allclose(theory.gpd_variance(xi), [4, 25 / 16, 9 / 4])

    @pytest.mark.parametrize("rho", [-0.3, -1.0, -2.5])
    def test_epd(self, rho):
        params = {"xi": 0.5, "delta": 0.0, "tau": rho / 0.5}
        expected = td.asymptotic_cov(td.epd, params, n=50, wrt=("xi", "delta"))
        assert_allclose(theory.epd_covariance(0.5, rho=rho, k=50), expected, 1e-8)
        q = np.array([1e-4, 0.1, 0.9, 1])
        a, b = np.log(q), (1 - q**-rho) / rho
        printed = (a**2 + b**2 * (1 - 2 * rho)) * (1 - rho) ** 2 / rho**2 + 1
        printed -= 2 * a * b * (1 - 2 * rho) * (1 - rho) / rho**2
        assert_allclose(theory.epd_sf_variance(q, rho=rho), printed, 1e-12)

    def test_both_cases_of_random_truncation(self):
        assert_allclose(theory.random_truncation_variance(0.5, 2, k_t=np.inf), 0.25 * 1.25**2)
        assert_allclose(theory.random_truncation_variance(0.5, 2, k=np.inf, k_t=1), 0.5**4 / 4)


def tail_sampler(level, lost=0.0):
    """Sample a parent, given by its level at each cumulative hazard, below a cut."""
    return lambda size, rng: level(-np.log(lost + (1 - lost) * (1 - rng.random(size))))


def pareto_type(xi, lost=0.0, rho=-1.0, departure=0.0):
    return tail_sampler(lambda h: np.exp(xi * h + departure * box_cox(h, rho)), lost)


def gpd_type(xi, lost=0.0, rho=-1.0, departure=0.0):
    return tail_sampler(lambda h: box_cox(h, xi) + departure * psi(h, xi, rho), lost)


def accuracy(estimator, sampler, target, *, n=K + 1, k=K, n_samples=1500):
    design = {"n": n, "k": k, "n_samples": n_samples, "rng": 1, "progress": False}
    found = simulate(estimator, sampler, {"target": target}, **design)["target"]
    assert found.missing == 0
    return found


def assert_variance(found, variance):
    assert abs(found.sd.value - np.sqrt(variance)) < ERRORS * found.sd.se


def bias_slope(estimator, sampler, target, **design):
    """The mean change per unit of departure, on common random numbers, and its error."""
    up, down = (accuracy(estimator, sampler(departure=a), target, **design) for a in (0.01, -0.01))
    slopes = (up.errors - down.errors) / 0.02
    return slopes.mean(), stats.sem(slopes)


def agrees(found, expected):
    # The Monte Carlo error is so small that terms of order 1 / k show. They get 1%.
    return abs(found[0] - expected) < ERRORS * found[1] + 0.01 * abs(expected)


class TestAgainstSimulation:
    @pytest.mark.parametrize(("xi", "lost"), [(0.5, 0.05), (0.0, 0.02), (-0.2, 0.02)])
    def test_truncated_gpd(self, xi, lost):
        fit, target = td.tail.truncated_gpd, Target("xi", xi)
        at_maximum = lost + (1 - lost) / (K + 1)
        found = accuracy(fit, gpd_type(xi, lost), target)
        assert_variance(found, theory.truncated_gpd_variance(xi, lost=at_maximum, k=K))
        slope = bias_slope(fit, partial(gpd_type, xi, lost), target, n_samples=256)
        assert agrees(slope, theory.truncated_gpd_bias(xi, lost=at_maximum, rho=-1, departure=1))
        if xi:
            assert not agrees(slope, printed_gpd_bias(xi, 1 / at_maximum - 1, -1, corrected=False))

    def test_gpd(self):
        target = Target("xi", 0.5)
        assert_variance(accuracy(td.tail.gpd, gpd_type(0.5), target), theory.gpd_variance(0.5, k=K))
        slope = bias_slope(td.tail.gpd, partial(gpd_type, 0.5), target, n_samples=256)
        assert agrees(slope, theory.gpd_bias(0.5, rho=-1, departure=1))

    @pytest.mark.parametrize(("lost", "trim"), [(0, 1), (0, 100), (0.1, 1), (0.1, 100), (0.4, 1)])
    def test_truncated_pareto(self, lost, trim):
        fit, target = partial(td.tail.truncated_pareto, trim=trim), Target("alpha", 2.0)
        design = {"lost": lost, "trimmed": trim / (K + 1)}
        variance = theory.truncated_pareto_variance(0.5, k=K, **design)
        assert_variance(accuracy(fit, pareto_type(0.5, lost), target), variance / 0.5**4)
        slope = bias_slope(fit, partial(pareto_type, 0.5, lost), Target("xi", 0.5), n_samples=256)
        assert agrees(slope, theory.truncated_pareto_bias(rho=-1, departure=1, **design))

    def test_hill(self):
        fit, target = td.tail.hill, Target("xi", 0.5)
        assert_variance(accuracy(fit, pareto_type(0.5), target), theory.hill_variance(0.5, k=K))
        slope = bias_slope(fit, partial(pareto_type, 0.5), target, n_samples=256)
        assert agrees(slope, theory.hill_bias(rho=-1, departure=1))

    def test_the_bias_of_hills_probability(self):
        errors = []
        for departure in (0.01, -0.01):
            level = np.exp(0.5 * np.log(100) + departure * box_cox(np.log(100), -1))
            target = Target("sf", 0.01, args=level, scale="log")
            errors.append(accuracy(td.tail.hill, pareto_type(0.5, 0, -1, departure), target).errors)
        slopes = (errors[0] - errors[1]) / 0.02
        expected = theory.hill_sf_bias(0.5, 0.01, rho=-1, departure=1)
        assert agrees((slopes.mean(), stats.sem(slopes)), expected)

    def test_epd(self):
        fit = partial(td.tail.epd, rho=-1)
        found = [
            accuracy(fit, pareto_type(0.5), Target(name, truth))
            for name, truth in (("xi", 0.5), ("delta", 0.0))
        ]
        expected = theory.epd_covariance(0.5, rho=-1, k=K)
        assert_variance(found[0], theory.epd_variance(0.5, rho=-1, k=K))
        assert_variance(found[1], expected[1, 1])
        correlation = np.corrcoef(found[0].errors, found[1].errors)[0, 1]
        gap = np.arctanh(correlation) - np.arctanh(expected[0, 1] / np.diag(expected).prod() ** 0.5)
        assert abs(gap) < ERRORS / np.sqrt(found[0].count)
        slope, _ = bias_slope(fit, partial(pareto_type, 0.5), Target("xi", 0.5), n_samples=256)
        assert abs(slope) < 0.02 * theory.hill_bias(rho=-1, departure=1)

    @pytest.mark.parametrize(
        ("estimator", "variance"),
        [
            (td.tail.hill, theory.hill_sf_variance),
            (partial(td.tail.epd, rho=-1), partial(theory.epd_sf_variance, rho=-1)),
        ],
    )
    def test_the_variance_of_probabilities(self, estimator, variance):
        n, k, q = 10_000, 500, 0.2
        p = q * k / n
        target = Target("sf", p, args=p**-0.5, scale="relative")
        found = accuracy(estimator, pareto_type(0.5), target, n=n, k=k, n_samples=1000)
        assert_variance(found, variance(q, k=k))

    @pytest.mark.parametrize("xi", [-1.0, -0.3, 0.0, 0.5])
    def test_moment(self, xi):
        # The logarithms of a bounded tail are GPD in the limit; these are so exactly.
        sampler = (
            pareto_type(xi) if xi > 0 else tail_sampler(lambda h: np.exp(box_cox(h, xi) / 1e3))
        )
        found = accuracy(td.tail.moment, sampler, Target("xi", xi))
        assert_variance(found, theory.moment_variance(xi, k=K))

    @pytest.mark.parametrize(("xi_t", "k_t"), [(1.0, 300), (2.0, 300), (1.0, 150)])
    def test_random_truncation(self, xi_t, k_t):
        fit = partial(td.tail.random_truncation, k_t=k_t)
        pairs = PairedSampler(pareto_type(0.5), pareto_type(xi_t))
        found = accuracy(fit, pairs, Target("xi", 0.5), n=3000, k=300, n_samples=600)
        assert_variance(found, theory.random_truncation_variance(0.5, xi_t, k=300, k_t=k_t))

    def test_the_gumbel_endpoint(self):
        # The limit is approached as log k / log n, so draw the top of a sample of size e**2000.
        beta, log_n, k = 0.5, 2000.0, 200

        def largest(size, rng):
            arrivals = rng.standard_exponential(size).cumsum(axis=1)
            return -((log_n - np.log(arrivals)) ** (-1 / beta))

        found = accuracy(td.tail.gumbel_endpoint, largest, Target("endpoint", 0.0), n=2 * k, k=k)
        scale = log_n ** (-1 / beta - 1) / beta
        bias_term = np.log(2) * (beta * log_n - np.log(2))
        law = theory.gumbel_endpoint_limit(scale=scale, bias_term=bias_term)
        assert stats.kstest(found.errors, law.cdf).pvalue > 0.01
        assert found.errors.max() < theory.gumbel_endpoint_limit(scale=scale).ppf(1e-9)


class TestInterface:
    def test_arguments_broadcast_and_k_divides(self):
        xi, lost, k = np.array([[0.2], [0.5]]), np.array([0, 0.1, 0.5]), np.array([[[1]], [[40]]])
        for function in (theory.truncated_gpd_variance, theory.truncated_pareto_variance):
            found = function(xi, lost=lost, k=k)
            assert found.shape == (2, 2, 3)
            assert type(function(0.5, lost=0.1)) is float
            assert_allclose(found[1, 1, 1], function(0.5, lost=0.1) / 40)
        assert theory.epd_covariance(xi, rho=[-1, -2, -3]).shape == (2, 3, 2, 2)

    @pytest.mark.parametrize(
        ("call", "message"),
        [
            (lambda: theory.hill_variance([0.5, 0]), "xi must be .* above 0, not 0 at position 1"),
            (lambda: theory.hill_variance(np.nan), "xi is NaN"),
            (lambda: theory.hill_variance(0.5, k=0.1), "k must be a number of values"),
            (lambda: theory.gpd_variance(-0.5), "above -1/2"),
            (lambda: theory.truncated_gpd_variance(0, lost=1), "lost must be a share"),
            (lambda: theory.truncated_gpd_variance(30, lost=1e-6), "cannot resolve"),
            (lambda: theory.truncated_gpd_variance(-0.49, lost=1e-40), "cannot resolve"),
            (lambda: theory.truncated_gpd_variance(0, lost=1 - 1e-7), "cannot resolve"),
            (lambda: theory.truncated_pareto_variance(1, lost=0, trimmed=10), "trimmed must"),
            (lambda: theory.hill_bias(rho=1, departure=0.1), "rho must"),
            (lambda: theory.epd_variance(1, rho=0), "below 0"),
            (lambda: theory.epd_sf_variance(2, rho=-1), "q must"),
            (lambda: theory.gumbel_endpoint_limit(scale=0), "scale must"),
        ],
    )
    def test_bad_arguments(self, call, message):
        with pytest.raises(ValueError, match=message):
            call()

    def test_closed_forms_do_not_load_jax(self):
        code = (
            "import sys, truncdist as td; td.theory.hill_variance(1); print('jax' in sys.modules)"
        )
        assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"
