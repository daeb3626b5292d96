r"""Large-sample variances and biases of the tail estimators. They need no data.

All arguments broadcast together, to a float or an array. These conventions hold throughout.

k
    A variance is that of the estimator itself at `k`, so its root is a standard error. The
    default ``k=1`` gives the constant of the limit theorem, the variance of
    $\sqrt{k}(\hat\xi - \xi)$. A bias is also the estimator's own, and has no factor of `k`. The
    mean squared error is ``variance + bias**2``.
lost
    The share of the parent's tail above the threshold that truncation removes. For truncation
    odds $D$ it is $D / (D + k/n)$; the papers' $\beta$ or $\kappa$ is ``1 / lost - 1``.
departure, rho
    The parent's local index at the threshold, less its limit $\xi$. It dies out as $t^\rho$,
    where $U(t)$ is the parent's level with return period $t$. The local index is
    $d \log U / d \log t$ for Hill and the truncated Pareto, and $d \log(t U') / d \log t$ for the
    two GPD fits. For $\xi > 0 > \rho$ the second departure is $(\xi + \rho) / \xi$ times the first.
    A bias is of first order in `departure`.
"""

from truncdist.theory._endpoint import gumbel_endpoint_limit
from truncdist.theory._epd import epd_covariance, epd_sf_variance, epd_variance
from truncdist.theory._gpd import (
    gpd_bias,
    gpd_variance,
    moment_variance,
    truncated_gpd_bias,
    truncated_gpd_variance,
)
from truncdist.theory._pareto import (
    hill_bias,
    hill_sf_bias,
    hill_sf_variance,
    hill_variance,
    random_truncation_variance,
    truncated_pareto_bias,
    truncated_pareto_variance,
)

__all__ = [
    "epd_covariance",
    "epd_sf_variance",
    "epd_variance",
    "gpd_bias",
    "gpd_variance",
    "gumbel_endpoint_limit",
    "hill_bias",
    "hill_sf_bias",
    "hill_sf_variance",
    "hill_variance",
    "moment_variance",
    "random_truncation_variance",
    "truncated_gpd_bias",
    "truncated_gpd_variance",
    "truncated_pareto_bias",
    "truncated_pareto_variance",
]
