import pytest

import truncdist as td


@pytest.fixture(scope="session")
def x():
    values = td.truncgenpareto.rvs(0.3, 10.0, scale=2.0, size=250, random_state=3)
    values.flags.writeable = False
    return values


@pytest.fixture(scope="session")
def fit(x):
    return td.mle(td.truncgenpareto, x, fixed={"loc": 0})
