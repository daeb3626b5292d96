"""The estimators that allow any sign of the index."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from truncdist._input import Floats, exported
from truncdist.theory._arguments import count, finite, fraction, not_positive, regular
from truncdist.theory._covariance import covariance

# A cut at this hazard changes the information by less than its rounding error.
_INVISIBLE_CUT = 50.0


def gpd_variance(xi: ArrayLike, *, k: ArrayLike = 1) -> Any:
    r"""The variance of `xi` in `tail.gpd`, $(1 + \xi)^2 / k$.

    Parameters
    ----------
    xi : array_like
        The index, above -1/2.
    k : array_like
        The number of largest values used.

    Examples
    --------
    >>> import truncdist as td
    >>> td.theory.gpd_variance(0.5, k=100)
    0.0225
    """
    return exported((1 + regular(xi, "xi")) ** 2 / count(k, "k"))


def gpd_bias(xi: ArrayLike, *, rho: ArrayLike, departure: ArrayLike) -> Any:
    r"""The bias of `xi` in `tail.gpd`, $A (1 + \xi) / \{(1 - \rho)(1 + \xi - \rho)\}$.

    This is eq. 4.2 of Beirlant, Joossens and Segers (2009), with
    $A = \delta \rho (\xi + \rho) / \xi$.

    Parameters
    ----------
    xi : array_like
        The index, above -1/2.
    rho, departure : array_like
        The second-order rate, at most 0, and its size $A$; see `truncdist.theory`.

    Examples
    --------
    >>> import truncdist as td
    >>> td.theory.gpd_bias(0.0, rho=-1, departure=0.1)
    0.025
    """
    xi, rho = regular(xi, "xi"), not_positive(rho, "rho")
    return exported(finite(departure, "departure") * (1 + xi) / ((1 - rho) * (1 + xi - rho)))


def moment_variance(xi: ArrayLike, *, k: ArrayLike = 1) -> Any:
    r"""The variance of `xi` in `tail.moment`.

    It is $(1 + \xi^2) / k$ for $\xi \ge 0$, and otherwise
    $(1 - \xi)^2 (1 - 2\xi)(1 - \xi + 6\xi^2) / \{(1 - 3\xi)(1 - 4\xi) k\}$.

    Parameters
    ----------
    xi : array_like
        The index.
    k : array_like
        The number of largest values used.

    Examples
    --------
    >>> import truncdist as td
    >>> td.theory.moment_variance([-1.0, 0.0, 0.5]).tolist()
    [4.8, 1.0, 1.25]
    """
    xi = finite(xi, "xi")
    low = np.minimum(xi, 0.0)
    light = (
        (1 - low) ** 2 * (1 - 2 * low) * (1 - low + 6 * low**2) / ((1 - 3 * low) * (1 - 4 * low))
    )
    return exported((np.maximum(xi, 0.0) ** 2 + light) / count(k, "k"))


def _hazard_at_cut(lost: ArrayLike) -> Floats:
    with np.errstate(divide="ignore"):
        return -np.log(fraction(lost, "lost"))


def _inverse_information(xi: float, hazard: float) -> float:
    # Imported here, so that the closed forms load neither JAX nor scipy.stats.
    from truncdist._distributions.laws import truncgenpareto
    from truncdist._mle.information import asymptotic_cov

    if hazard * min(1, 1 + 2 * xi) > _INVISIBLE_CUT:
        hazard = np.inf
    if hazard < 9e-5 or xi * min(hazard, 30) > 150 or (hazard < np.inf and xi * hazard < -25):
        raise ValueError(
            f"float64 cannot resolve the information at xi={xi:g} and lost={np.exp(-hazard):.9g}. "
            "Use xi up to 5, and lost from 1e-20 to 0.9999, or 0."
        )
    endpoint = hazard if hazard == np.inf else hazard * special.exprel(xi * hazard)
    params = {"xi": xi, "endpoint": endpoint}
    return float(asymptotic_cov(truncgenpareto, params, wrt=("xi", "scale"))[0, 0])


def truncated_gpd_variance(xi: ArrayLike, *, lost: ArrayLike, k: ArrayLike = 1) -> Any:
    """The variance of `xi` in `tail.truncated_gpd`.

    This is Theorem 1 of Beirlant, Fraga Alves and Reynkens (2017), taken from the Fisher
    information by automatic differentiation, so it holds at and near ``xi = 0`` too.

    Parameters
    ----------
    xi : array_like
        The parent's index, above -1/2.
    lost : array_like
        The share of the tail that is cut off; 0 gives `gpd_variance`. The fit really ends at the
        sample maximum, so ``lost + (1 - lost) / (k + 1)`` is nearer the truth at a finite `k`.
    k : array_like
        The number of largest values used.

    Examples
    --------
    >>> import truncdist as td
    >>> td.theory.truncated_gpd_variance(0.5, lost=[0, 0.01, 0.1]).round(2).tolist()
    [2.25, 4.94, 34.97]
    """
    k = count(k, "k")
    xi, hazard = np.broadcast_arrays(regular(xi, "xi"), _hazard_at_cut(lost))
    each = [_inverse_information(*pair) for pair in zip(xi.flat, hazard.flat, strict=True)]
    return exported(np.reshape(each, xi.shape) / k)


def truncated_gpd_bias(
    xi: ArrayLike, *, lost: ArrayLike, rho: ArrayLike, departure: ArrayLike
) -> Any:
    r"""The bias of `xi` in `tail.truncated_gpd`.

    This is Theorem 1 of Beirlant, Fraga Alves and Reynkens (2017), corrected: the second entry
    of its vector $f$ lacks the term $\xi \Psi(1 + \beta) (1 + \beta)^{-2\xi} / \beta$.

    Parameters
    ----------
    xi, lost : array_like
        As in `truncated_gpd_variance`. No truncation gives `gpd_bias`.
    rho, departure : array_like
        The parent's second-order rate, at most 0, and its size; see `truncdist.theory`.

    Examples
    --------
    >>> import truncdist as td
    >>> td.theory.truncated_gpd_bias(0.0, lost=[0, 0.1], rho=-1, departure=0.1).round(3).tolist()
    [0.025, 0.078]
    """
    xi, rho = regular(xi, "xi"), not_positive(rho, "rho")
    departure = finite(departure, "departure")
    # The scores of sigma and xi span the first two terms. Apart from a multiple of the first,
    # a departure adds (1 - rho) times the third to the log-density. The bias is its regression.
    c = covariance([(-xi, 0), (0.0, 1), (rho, 1)], _hazard_at_cut(lost))
    slope = (c[0, 0] * c[1, 2] - c[0, 1] * c[0, 2]) / (c[0, 0] * c[1, 1] - c[0, 1] ** 2)
    return exported(departure * (1 - rho) * slope)
