import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize

import truncdist as td
from truncdist import Status

N = 1500
X = (0.02 + 0.98 * np.random.default_rng(1).random(N)) ** -0.5
TOP = np.sort(X)[::-1]


def test_agrees_with_reins(reference):
    x, table = reference("data/secura.csv")["size"], reference("reference/secura-reins.csv")
    path = td.tail.truncated_pareto(x, table["k"])
    trimmed = td.tail.truncated_pareto(x, table["k"], trim=10)
    assert_allclose(path.xi.value, table["truncated_pareto_xi"], rtol=1e-7)
    assert_allclose(trimmed.xi.value, table["truncated_pareto_trim10_xi"], rtol=1e-7)
    assert_allclose(path.endpoint.value, table["truncated_pareto_endpoint"], rtol=1e-7)
    pvalue = path.truncation_test(method="mean").pvalue
    assert_allclose(pvalue, table["pareto_test_pvalue"], rtol=1e-7)


def test_earthquake_deaths(reference):
    path = td.tail.truncated_pareto(reference("data/earthquake-deaths.csv")["deaths"], [21, 100])
    assert list(path.alpha.value.round(4)) == [0.4334, 0.4749]
    assert list(path.endpoint.value.round()) == [413_368, 422_050]


def test_a_trimmed_law_is_lifted_whole(reference):
    x = reference("data/secura.csv")["size"]
    path = td.tail.truncated_pareto(x, trim=10)
    lifted = path.status == Status.BOUNDARY
    assert lifted.sum() == 224
    assert (path.endpoint.value[lifted] == x.max()).all()
    assert_allclose(path.isf(0.0).value, path.endpoint.value, rtol=1e-12)
    assert (path.sf(0.999 * x.max()).value[lifted] > 0).all()
    with pytest.warns(td.FitWarning, match="below the maximum"):
        td.tail.truncated_pareto(x, path.k[lifted][0], trim=10)


@pytest.mark.parametrize("r", [1, 3])
def test_follows_the_papers_formulas(r):
    k = 400
    fit = td.tail.truncated_pareto(X, [k], trim=r).at(k)
    mean, ratio = np.log(TOP[r - 1 : k] / TOP[k]).mean(), TOP[k] / TOP[r - 1]
    alpha = optimize.brentq(
        lambda a: 1 / a + ratio**a * np.log(ratio) / (1 - ratio**a) - mean, 0.1, 10, xtol=1e-14
    )
    part = r / (k + 1)
    odds = k / N * (ratio**alpha - part) / (1 - ratio**alpha)
    assert fit.converged
    assert_allclose([fit.alpha.value, fit.odds.value], [alpha, odds], rtol=1e-10)
    assert_allclose(fit.isf(0.01).value, TOP[k] * ((odds + k / N) / (odds + 0.01)) ** (1 / alpha))
    assert_allclose(fit.truncation_test(method="asymptotic").statistic, k * ratio**alpha)
    # Theorem 1(b).
    kappa = k / (N * odds)
    spread = (1 + kappa * part) * (1 + kappa) / ((1 - part) * kappa) ** 2
    delta = 1 - spread * np.log((1 + kappa) / (1 + kappa * part)) ** 2
    assert_allclose(fit.xi.se**2, 1 / (alpha**2 * (k - r + 1) * delta), rtol=1e-9)
    assert_allclose(fit.qq(), [np.log(TOP), np.log(odds + np.arange(1, N + 1) / N)], rtol=1e-9)


def test_no_positive_root_is_no_estimate():
    with pytest.warns(td.FitWarning, match="no positive alpha"):
        fit = td.tail.truncated_pareto([1.0, 8.0, 9.0, 9.5, 10.0], 4)
    assert fit.status is Status.NO_ESTIMATE
    assert np.isnan(fit.alpha.value)


def test_the_papers_rule_maximises_the_qq_correlation():
    fit, path = td.tail.truncated_pareto(X, "paper"), td.tail.truncated_pareto(X, np.arange(11, N))
    direct = [
        -np.corrcoef(np.log(TOP[:k]), np.log(odds + np.arange(1, k + 1) / N))[0, 1]
        for k, odds in zip(path.k, path.odds.value, strict=True)
    ]
    assert_allclose(fit.selection.criterion, direct, atol=1e-9)
    assert fit.k == path.k[np.nanargmax(direct)]
