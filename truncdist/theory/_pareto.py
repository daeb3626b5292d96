"""Hill's estimator, and its forms under a fixed and under a random truncation."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from truncdist._input import Floats, exported
from truncdist.theory._arguments import count, finite, fraction, not_positive, positive, ratio
from truncdist.theory._covariance import covariance


def hill_variance(xi: ArrayLike, *, k: ArrayLike = 1) -> Any:
    r"""The variance of `xi` in `tail.hill`, $\xi^2 / k$.

    Parameters
    ----------
    xi : array_like
        The index, above 0.
    k : array_like
        The number of largest values used.

    Examples
    --------
    >>> import truncdist as td
    >>> td.theory.hill_variance(0.5, k=100)
    0.0025
    """
    return exported(positive(xi, "xi") ** 2 / count(k, "k"))


def hill_bias(*, rho: ArrayLike, departure: ArrayLike) -> Any:
    r"""The bias of `xi` in `tail.hill`, $A / (1 - \rho)$.

    This is eq. 4.3 of Beirlant, Joossens and Segers (2009), with $A = \delta \rho$.

    Parameters
    ----------
    rho, departure : array_like
        The second-order rate, at most 0, and its size $A$; see `truncdist.theory`.

    Examples
    --------
    >>> import truncdist as td
    >>> td.theory.hill_bias(rho=-1, departure=0.1)
    0.05
    """
    return exported(finite(departure, "departure") / (1 - not_positive(rho, "rho")))


def hill_sf_variance(q: ArrayLike, *, k: ArrayLike = 1) -> Any:
    r"""The variance of the relative error of `sf` in `tail.hill`, $(1 + \log^2 q) / k$.

    Parameters
    ----------
    q : array_like
        The true probability over the threshold's, ``n p / k``.
    k : array_like
        The number of largest values used.

    Examples
    --------
    >>> import truncdist as td
    >>> round(td.theory.hill_sf_variance(0.1), 3)
    6.302
    """
    return exported((1 + np.log(ratio(q, "q")) ** 2) / count(k, "k"))


def hill_sf_bias(xi: ArrayLike, q: ArrayLike, *, rho: ArrayLike, departure: ArrayLike) -> Any:
    """The relative bias of `sf` in `tail.hill`.

    It follows eq. 5.8 of Beirlant, Joossens and Segers (2009).

    Parameters
    ----------
    xi : array_like
        The index, above 0.
    q : array_like
        The true probability over the threshold's, ``n p / k``.
    rho, departure : array_like
        As in `hill_bias`.

    Examples
    --------
    >>> import truncdist as td
    >>> round(td.theory.hill_sf_bias(0.5, 0.01, rho=-1, departure=0.1), 3)
    0.263
    """
    hazard, rho = -np.log(ratio(q, "q")), not_positive(rho, "rho")
    size = finite(departure, "departure") / positive(xi, "xi")
    return exported(size * hazard * (1 / (1 - rho) - special.exprel(rho * hazard)))


def _hazard_at_top(lost: Floats, trimmed: Floats) -> Floats:
    """The parent's cumulative hazard from the threshold to the largest value used."""
    used = (1 - lost) * (1 - trimmed)
    with np.errstate(divide="ignore"):
        return np.where(used < 0.5, -np.log1p(-used), -np.log(lost + (1 - lost) * trimmed))


def truncated_pareto_variance(
    xi: ArrayLike, *, lost: ArrayLike, trimmed: ArrayLike = 0.0, k: ArrayLike = 1
) -> Any:
    r"""The variance of `xi`, which is ``1 / alpha``, in `tail.truncated_pareto`.

    This is Theorem 1(b) of Beirlant, Fraga Alves, Gomes and Meerschaert (2014). Its case (c) is
    ``lost=0``, and its case (a) the limit as `lost` nears 1. Divide by $\xi^4$ for `alpha`.

    Parameters
    ----------
    xi : array_like
        The parent's index, above 0.
    lost : array_like
        The share of the tail that is cut off; see `truncdist.theory`.
    trimmed : array_like
        The share of the `k` values that is trimmed, the paper's $\lambda$. At a finite `k` use
        ``trim / (k + 1)``, even for ``trim=1``.
    k : array_like
        The number of largest values, trimmed ones included.

    Examples
    --------
    >>> import truncdist as td
    >>> td.theory.truncated_pareto_variance(1.0, lost=0, trimmed=[0, 0.1]).round(3).tolist()
    [1.0, 3.216]
    """
    xi, k, trimmed = positive(xi, "xi"), count(k, "k"), fraction(trimmed, "trimmed")
    length = _hazard_at_top(fraction(lost, "lost"), trimmed)
    information = covariance([(0.0, 0)], length)[0, 0] * np.minimum(length, 1.0) ** 2
    return exported(xi**2 / (information * (1 - trimmed) * k))


def truncated_pareto_bias(
    *, lost: ArrayLike, rho: ArrayLike, departure: ArrayLike, trimmed: ArrayLike = 0.0
) -> Any:
    r"""The bias of `xi` in `tail.truncated_pareto`.

    This is Theorem 1 of Beirlant, Fraga Alves, Gomes and Meerschaert (2014), in all three cases.
    Its case (c) is misprinted: $h(1 / \lambda)$ should be $h(\lambda^{-1 / \alpha})$.

    Parameters
    ----------
    lost, trimmed : array_like
        As in `truncated_pareto_variance`. With both 0 this is `hill_bias`.
    rho, departure : array_like
        The parent's second-order rate, at most 0, and its size; see `truncdist.theory`. They are
        the paper's $\rho^* / \alpha$ and $b^* / \alpha$, with $b^*$ taken at the threshold.

    Examples
    --------
    >>> import truncdist as td
    >>> round(td.theory.truncated_pareto_bias(lost=0, trimmed=0.1, rho=-0.5, departure=0.5), 4)
    0.4756
    """
    rho, departure = not_positive(rho, "rho"), finite(departure, "departure")
    length = _hazard_at_top(fraction(lost, "lost"), fraction(trimmed, "trimmed"))
    # The score is the first term, and a departure adds (1 - rho) times the second to the
    # log-density. The bias is the slope of its regression.
    c = covariance([(0.0, 0), (rho, 0)], length)
    return exported(departure * (1 - rho) * c[0, 1] / c[0, 0])


def random_truncation_variance(
    xi: ArrayLike, xi_truncation: ArrayLike, *, k: ArrayLike = 1, k_t: ArrayLike | None = None
) -> Any:
    r"""The variance of `xi` in `tail.random_truncation`.

    It is $\xi^2 (1 + \xi / \xi_t)^2 / k + \xi^4 / (\xi_t^2 k_t)$. Theorem 3 of Gardes and
    Stupfler (2015) gives each term where it dominates. Their sum treats the two Hill estimates
    as independent, which the paper does not prove and simulation supports.

    Parameters
    ----------
    xi, xi_truncation : array_like
        The indices of y and of t before truncation, both above 0.
    k, k_t : array_like
        The numbers of largest y and t used; `k_t` is `k` by default. Make one infinite to get a
        case of the theorem.

    Examples
    --------
    >>> import truncdist as td
    >>> td.theory.random_truncation_variance(0.5, 1.0)
    0.625
    """
    xi, k = positive(xi, "xi"), count(k, "k")
    relative = xi / positive(xi_truncation, "xi_truncation")
    k_t = k if k_t is None else count(k_t, "k_t")
    return exported(xi**2 * ((1 + relative) ** 2 / k + relative**2 / k_t))
