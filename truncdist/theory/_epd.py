"""The extended Pareto estimators of Beirlant, Joossens and Segers (2009)."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from truncdist._input import Floats, exported
from truncdist.theory._arguments import count, negative, positive, ratio


def epd_covariance(xi: ArrayLike, *, rho: ArrayLike, k: ArrayLike = 1) -> Floats:
    """The covariance of `xi` and `delta` in `tail.epd`, by either method.

    This is eq. 3.12 of Beirlant, Joossens and Segers (2009).

    Parameters
    ----------
    xi, rho, k : array_like
        As in `epd_variance`.

    Returns
    -------
    ndarray
        The 2 by 2 matrix is on the last two axes.

    Examples
    --------
    >>> import truncdist as td
    >>> td.theory.epd_covariance(1.0, rho=-1).tolist()
    [[4.0, 6.0], [6.0, 12.0]]
    """
    rho = negative(rho, "rho")
    index = positive(xi, "xi") ** 2 * ((1 - rho) / rho) ** 2 / count(k, "k")
    cross, delta = index * (1 - 2 * rho) / (rho * (rho - 1)), index * (1 - 2 * rho) / rho**2
    return np.moveaxis(np.array([[index, cross], [cross, delta]]), (0, 1), (-2, -1))


def epd_variance(xi: ArrayLike, *, rho: ArrayLike, k: ArrayLike = 1) -> Any:
    r"""The variance of `xi` in `tail.epd`, $\xi^2 (1 - \rho)^2 / (\rho^2 k)$.

    The bias of first order is 0 if `rho` is right or consistently estimated.

    Parameters
    ----------
    xi : array_like
        The index, above 0.
    rho : array_like
        The second-order parameter, below 0.
    k : array_like
        The number of largest values used.

    Examples
    --------
    >>> import truncdist as td
    >>> td.theory.epd_variance(0.25, rho=-0.5)
    0.5625
    """
    return exported(epd_covariance(xi, rho=rho, k=k)[..., 0, 0])


def epd_sf_variance(q: ArrayLike, *, rho: ArrayLike, k: ArrayLike = 1) -> Any:
    """The variance of the relative error of `sf` in `tail.epd`.

    This is the variance under eq. 5.5 of Beirlant, Joossens and Segers (2009).

    Parameters
    ----------
    q : array_like
        The true probability over the threshold's, ``n p / k``.
    rho, k : array_like
        As in `epd_variance`.

    Examples
    --------
    >>> import truncdist as td
    >>> round(td.theory.epd_sf_variance(0.1, rho=-1), 3)
    7.06
    """
    log, rho = np.log(ratio(q, "q")), negative(rho, "rho")
    # Hill's estimate is independent of delta's, which turns the paper's form into two squares.
    correction = (log + (1 - rho) * np.expm1(-rho * log) / rho) / rho
    return exported((1 + log**2 + (1 - 2 * rho) * correction**2) / count(k, "k"))
