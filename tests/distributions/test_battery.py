"""One battery for every law: SciPy's own generic checks, and SciPy's tools."""

import doctest
import inspect
import pickle
import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, stats
from scipy.stats.tests import common_tests as common

import truncdist as td
from tests.distributions.oracle import TYPICAL, WEIBULL, inf, weibull_logsf

with warnings.catch_warnings():
    warnings.simplefilter("ignore", pytest.PytestUnknownMarkWarning)
    from scipy.stats.tests import test_continuous_basic as basic

METHODS = ("pdf", "logpdf", "cdf", "logcdf", "sf", "logsf", "ppf", "isf")


LAWS = [(getattr(td, name), shapes) for name, shapes in TYPICAL.items()]
LAWS += [(td.truncgenpareto, (-0.2, inf)), (td.truncpareto, (-0.5, 4.0)), (WEIBULL, (1.5, 2.0))]
every_law = pytest.mark.parametrize(
    ("dist", "shapes"), LAWS, ids=[f"{dist.name}{shapes}" for dist, shapes in LAWS]
)


@pytest.fixture
def global_random_state():
    """SciPy's check seeds NumPy's global generator, and replaces that of the law."""
    state, generators = np.random.get_state(), [dist.random_state for dist, _ in LAWS]  # noqa: NPY002
    yield
    np.random.set_state(state)  # noqa: NPY002
    for (dist, _), generator in zip(LAWS, generators, strict=True):
        dist.random_state = generator


@every_law
def test_scipy_basic_checks(dist, shapes, global_random_state):
    for check in (
        basic.check_cdf_ppf,
        basic.check_sf_isf,
        basic.check_cdf_sf,
        basic.check_ppf_isf,
        basic.check_pdf,
        basic.check_pdf_logpdf,
        basic.check_pdf_logpdf_at_endpoints,
        basic.check_cdf_logcdf,
        basic.check_sf_logsf,
        basic.check_ppf_broadcast,
        basic.check_ppf_private,
        common.check_entropy,
    ):
        check(dist, shapes, dist.name)
    for check in (
        basic.check_retrieving_support,
        common.check_random_state_property,
        common.check_pickling,
        common.check_freezing,
        common.check_edge_support,
        common.check_ppf_dtype,
    ):
        check(dist, shapes)
    methods = [getattr(dist, name) for name in METHODS[:6]]
    common.check_named_args(dist, dist.median(*shapes), shapes, (0, 1), methods)
    common.check_meth_dtype(dist, shapes, methods)
    common.check_private_entropy(dist, shapes, stats.rv_continuous)
    # SciPy takes the logarithm of the negative scale that this check passes.
    with np.errstate(invalid="ignore"):
        common.check_entropy_vect_scale(dist, shapes)


@every_law
def test_scipy_moment_checks(dist, shapes):
    m, v, s, k = dist.stats(*shapes, moments="mvsk")
    common.check_normalization(dist, shapes, dist.name)
    common.check_mean_expect(dist, shapes, m, dist.name)
    common.check_var_expect(dist, shapes, m, v, dist.name)
    common.check_skew_expect(dist, shapes, m, v, s, dist.name)
    common.check_kurt_expect(dist, shapes, m, v, k, dist.name)
    common.check_munp_expect(dist, shapes, dist.name)
    common.check_moment(dist, shapes, m, v, dist.name)
    basic.check_loc_scale(dist, shapes, m, v, dist.name)


@every_law
def test_scipy_sampling_checks(dist, shapes):
    rng = np.random.default_rng(1)
    sample = dist.rvs(*shapes, size=500, random_state=rng)
    # SciPy 1.15 has no argument for the generator.
    seeded = "rng" in inspect.signature(basic.check_sample_meanvar_).parameters
    basic.check_sample_meanvar_(*dist.stats(*shapes), sample, *[rng] * seeded)
    basic.check_distribution_rvs(dist.cdf, shapes, 0.01, sample)
    assert stats.probplot(sample, shapes, dist=dist)[1][2] > 0.97
    arguments = [np.full((2,) + (1,) * (i + 2), shape) for i, shape in enumerate(shapes)]
    arguments += [np.zeros(2), np.ones((3, 1))]
    shape = np.broadcast_shapes(*(argument.shape for argument in arguments))
    common.check_rvs_broadcast(dist, dist.name, arguments, shape, False, "d")


@every_law
def test_make_distribution(dist, shapes):
    new = stats.make_distribution(dist)(**dict(zip(dist.family.shapes, shapes, strict=True)))
    old, p = dist(*shapes), np.array([0.01, 0.4, 0.99])
    x = old.ppf(p)
    assert_allclose(new.support(), old.support())
    assert_allclose([new.icdf(p), new.iccdf(1 - p)], [x, x])
    assert_allclose([new.cdf(x), new.ccdf(x), new.pdf(x)], [p, 1 - p, old.pdf(x)])
    assert_allclose(
        [new.mean(), new.variance(), new.skewness(), new.kurtosis() - 3, new.entropy()],
        [*old.stats("mvsk"), old.entropy()],
    )
    assert stats.kstest(new.sample(300, rng=np.random.default_rng(2)), old.cdf).pvalue > 0.01


@every_law
def test_expect_finds_a_band(dist, shapes):
    a, b = dist.ppf([0.95, 0.953], *shapes)
    assert_allclose(dist.expect(lambda x: a < x < b, shapes), 0.003, rtol=1e-9)


@pytest.mark.filterwarnings("ignore:invalid value:RuntimeWarning:scipy")
@pytest.mark.parametrize(
    ("dist", "shapes"),
    [
        *[(dist, {"xi": 0.3, "delta": -0.8, "tau": -2}) for dist in (td.epd, td.egpd)],
        (td.truncepd, {"xi": 0.3, "delta": -0.8, "tau": -2, "upper": 5}),
        (td.taperedpareto, {"alpha": 0, "corner": inf}),
        (td.truncpareto, {"alpha": -1, "upper": inf}),
        (td.truncburr, {"alpha": 10, "rho": -5, "upper": 1e-8}),
        (td.make_truncated("any_c", weibull_logsf, "c", (0, inf)), {"c": -1, "upper": 3}),
    ],
)
def test_make_distribution_with_shapes_that_are_invalid_together(dist, shapes):
    law, x = stats.make_distribution(dist)(**shapes), np.array([-inf, 0, 0.5, 1, 2, inf])
    for name in ("pdf", "logpdf", "cdf", "logcdf", "ccdf", "logccdf", "icdf", "iccdf"):
        assert np.isnan(getattr(law, name)(x)).all(), name
    for name in ("support", "sample", "mean", "median", "variance", "entropy"):
        assert np.isnan(getattr(law, name)()).all(), name


def test_make_distribution_takes_the_closed_ends_of_a_range():
    law = stats.make_distribution(td.taperedpareto)(alpha=[0, 2], corner=[3, inf])
    assert_allclose(law.ccdf(4.0), [np.exp(-1), 1 / 16])


def test_scipy_can_move_and_cut_the_random_variable():
    moved = 2 * stats.make_distribution(td.truncpareto)(alpha=1.5, upper=9.0) + 1
    ours, theirs = stats.truncate(moved, ub=11), stats.truncpareto(1.5, 5.0, loc=1, scale=2)
    x = np.array([2.0, 4.0, 10.0, 12.0])
    assert_allclose([ours.cdf(x), ours.pdf(x)], [theirs.cdf(x), theirs.pdf(x)])


def test_make_distribution_keeps_the_valid_laws_of_a_batch():
    law = stats.make_distribution(td.epd)(xi=0.5, delta=[-0.8, 0.0], tau=-2)
    assert_allclose(law.ccdf(2.0), [np.nan, 0.25])
    assert np.isnan(law.sample(rng=np.random.default_rng(0))).tolist() == [True, False]


@every_law
def test_scipy_stats_fit(dist, shapes):
    sample = dist.rvs(*shapes, size=400, random_state=3)
    first = shapes[0]
    bounds = [sorted((first / 3, first * 3)), *((min(shape, 1e6),) * 2 for shape in shapes[1:])]

    def optimizer(*args, **kwargs):
        return optimize.differential_evolution(*args, **kwargs, rng=0, popsize=6, polish=False)

    result = stats.fit(dist, sample, bounds, optimizer=optimizer)
    grid = np.linspace(*bounds[0], 300)[:, None]
    best = dist.logpdf(sample, grid, *shapes[1:]).sum(axis=1).max()
    assert result.success
    assert abs(result.nllf() + best) < 1


@every_law
def test_broadcasting_with_invalid_parameters(dist, shapes):
    first = np.array([shapes[0], np.nan, shapes[0] * 0.9])
    scale = np.array([[2.0], [-1.0]])
    for name in METHODS:
        x = 0.3 if name in ("ppf", "isf") else 2 * dist.median(*shapes)
        method = getattr(dist, name)
        expected = [[method(x, a, *shapes[1:], scale=2) for a in first], [np.nan] * 3]
        assert np.isfinite(expected[0]).tolist() == [True, False, True]
        assert_allclose(method(x, first, *shapes[1:], scale=scale), expected, rtol=1e-14)
    for method in (dist.mean, dist.var, lambda *a, **k: dist.moment(3, *a, **k)):
        expected = [[method(a, *shapes[1:], scale=2) for a in first], [np.nan] * 3]
        assert_allclose(method(first, *shapes[1:], scale=scale), expected, rtol=1e-14)


@every_law
def test_outside_the_support(dist, shapes):
    law = dist(*shapes, loc=1, scale=2)
    low, high = law.support()
    x = [-inf, low - 1, high + 1, inf, np.nan]
    assert_array_equal(law.pdf(x), [0, 0, 0, 0, np.nan])
    assert_array_equal(law.cdf(x), [0, 0, 1, 1, np.nan])
    assert_array_equal(law.sf(x), [1, 1, 0, 0, np.nan])
    assert_array_equal(law.logsf(x), [0, 0, -inf, -inf, np.nan])
    assert_array_equal(law.logcdf(x), [-inf, -inf, 0, 0, np.nan])
    assert np.isnan(law.ppf([np.nan, -0.1, 1.1])).all()
    for name in METHODS:
        assert getattr(law, name)(np.empty((0, 2))).shape == (0, 2)


@every_law
def test_long_arrays_match_short_ones(dist, shapes):
    p = np.random.default_rng(4).random((7, 5000)).T
    p.flags.writeable = False
    assert_allclose(dist.ppf(p, *shapes)[::97], dist.ppf(p[::97], *shapes), rtol=1e-14)
    sample = dist.rvs(*shapes, size=(7, 5000), random_state=np.random.default_rng(4))
    assert_allclose(sample.T[::97], dist.ppf(p[::97], *shapes), rtol=1e-14)


@every_law
def test_family_is_hashable_and_pickles(dist, shapes):
    copy = pickle.loads(pickle.dumps(dist.family))
    assert copy == dist.family
    assert hash(copy) == hash(dist.family)
    assert ", ".join(copy.shapes) == dist.shapes


@pytest.mark.parametrize("name", TYPICAL)
@given(data=st.data())
def test_quantiles_bracket_their_probability(name, data):
    dist = getattr(td, name)
    ranges = {"xi": (0.01, 5), "alpha": (0.2, 20), "rho": (-5, -0.2), "beta": (0.2, 20)}
    ranges |= {"delta": (-0.19, 100), "tau": (-5, -0.01), "upper": (1.001, 1e6)}
    ranges |= {"corner": (1e-3, 1e12)}
    if name in ("truncgenpareto", "truncpareto"):
        ranges |= {"xi": (-3, 5), "alpha": (-20, 20)}
    law = dist(*(data.draw(st.floats(*ranges[shape])) for shape in dist.family.shapes))
    p = data.draw(st.floats(1e-12, 1 - 1e-12))
    x = law.isf(p)
    assert law.support()[0] <= x <= law.support()[1]
    assert law.sf(x + 1e-12 * abs(x)) <= p * (1 + 1e-12)
    assert law.sf(x - 1e-12 * abs(x)) >= p * (1 - 1e-12)
    assert_allclose(law.sf(x) + law.cdf(x), 1, rtol=1e-12)


@pytest.mark.parametrize(
    "documented",
    [*(getattr(td, f"{name}_gen") for name in TYPICAL), td.make_truncated, WEIBULL.with_endpoint],
)
def test_docstring_example(documented):
    example = doctest.DocTestParser().get_doctest(documented.__doc__, {}, "example", None, 0)
    result = doctest.DocTestRunner().run(example)
    assert result.attempted > 0
    assert result.failed == 0
