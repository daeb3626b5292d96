"""The constrained search, on problems whose answers are known."""

import numpy as np
from numpy.testing import assert_allclose

from truncdist._mle.constrained import maximize_within


def search(function, violation, start, upper=(40.0, 40.0)):
    def evaluate(_, points):
        x, y = np.moveaxis(points, -1, 0)
        return np.stack([function(x, y), violation(x, y)])

    start, ones = np.array(start, dtype=float), np.ones((len(start), 2))
    box = -40 * ones, upper * ones
    return maximize_within(evaluate, start, box, 0 * ones, ones, np.arange(len(start)))[0]


def test_a_curved_region_from_inside_and_outside_and_against_a_side_of_the_box():
    def banana(x, y):
        return x**2 + 25 * (y - x**2) ** 2 - 1

    starts = [[0.1, 0.0], [2.0, -3.0]]
    # The greatest y at x is x**2 + sqrt(1 - x**2) / 5, which peaks at 1.01.
    assert_allclose(search(lambda x, y: np.exp(y), banana, starts), np.exp(1.01), rtol=1e-6)
    assert_allclose(search(lambda x, y: x + y, banana, starts, (0.6, 40)), 1.12, rtol=1e-6)


def test_a_violation_that_levels_off_just_outside_the_region():
    def levelling(x, y):
        return 0.01 - 1.01 * np.exp(-(x**2)) + y**2

    starts = np.c_[np.linspace(0, 1, 21), np.full(21, 0.1)]
    assert_allclose(search(lambda x, y: x, levelling, starts), np.sqrt(np.log(101)), rtol=1e-5)


def test_a_box_that_misses_the_region_has_no_maximum():
    assert search(lambda x, y: y, lambda x, y: x**2 + y**2 - 1, [[-3.0, 0.0]], (-2, 40)) == -np.inf
