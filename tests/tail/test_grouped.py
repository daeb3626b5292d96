"""Simulated tails in groups or counts, against samples that SciPy draws in full."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import truncdist as td
from truncdist.tail._checks.goodness_of_fit import cramer_von_mises
from truncdist.tail._checks.truncation_test import expected_beyond
from truncdist.tail._data.exceedances import Exceedances
from truncdist.tail._intervals.copies import simulate

pytestmark = pytest.mark.filterwarnings("ignore::truncdist.FitWarning")


def statistics(found):
    xi = found.model.parameter(np, found.point, "xi")
    return np.array([xi, expected_beyond(found), cramer_von_mises(found)])


@pytest.mark.parametrize(("k", "step"), [(4000, None), (1500, 0.25)])
def test_copies_have_the_law_of_whole_samples(k, step):
    x = 1 + stats.genpareto.rvs(0.2, size=k, random_state=1)
    record = (lambda v: v) if step is None else (lambda v: 1 + step * ((v - 1) // step + 0.5))
    shift = 0 if step is None else step / 2
    options = {"threshold": 1 + shift, "resolution": step}
    fit = td.tail.gpd(record(x) + shift, **options)
    law = stats.genpareto(fit.xi.value, 1, fit.sigma.value)
    whole = td.tail.truncated_gpd(
        record(law.rvs((600, k), random_state=2)) + shift, axis=1, **options
    )._fitted
    copies = simulate(fit._fitted.estimates, 1200, np.random.default_rng(3))
    assert copies.top.shape[1] < k / 5
    assert_allclose(copies.counts.sum(axis=1), k)
    for ours, theirs in zip(
        statistics(whole.model.fit(copies)), statistics(whole.estimates), strict=True
    ):
        assert stats.ks_2samp(ours, theirs).pvalue > 0.01


@pytest.mark.parametrize("method", ["gpd", "truncated_gpd", "hill", "truncated_pareto"])
def test_counts_give_the_fit_of_the_repeated_values(method):
    x = np.round(2 + stats.genpareto.rvs(0.3, size=400, random_state=4), 1)
    truth = getattr(td.tail, method)(x, threshold=2.05, resolution=0.1)._fitted.estimates
    copies = simulate(truth, 5, np.random.default_rng(5))
    rows = zip(copies.top, copies.counts.astype(int), strict=True)
    top = np.array([np.repeat(values, counts) for values, counts in rows])
    assert (np.diff(top) <= 0).all()
    plain = Exceedances(
        top, copies.sample, copies.k, copies.n, copies.threshold, copies.status, 0.1, True
    )
    fits = truth.model.fit(copies), truth.model.fit(plain)
    assert_allclose(*map(statistics, fits), rtol=1e-9)
