"""The built-in distributions and their documentation."""

from truncdist import _families
from truncdist._distributions.base import Distribution, TruncatedDistribution


class truncgenpareto_gen(TruncatedDistribution):
    r"""The generalized Pareto distribution, truncated on the right.

    It has every method of `scipy.stats.rv_continuous`, and `with_endpoint`.

    Parameters
    ----------
    xi : array_like
        The extreme value index: any real number, positive for heavy tails.
    upper : array_like
        The point of truncation in standard units, above 0. ``inf`` means none.
    loc, scale : array_like, optional
        The law starts at ``loc`` and is cut at ``loc + scale * upper``.

    Notes
    -----
    With $u$ for `upper`, the standard form is

    $$
    F(x) = \frac{1 - (1 + \xi x)^{-1/\xi}}{1 - (1 + \xi u)^{-1/\xi}},
    \qquad 0 \le x \le u,
    $$

    and its exponential limit at $\xi = 0$. For $\xi < 0$ the parent ends at
    $-1/\xi$, and an `upper` beyond that has no effect.

    References
    ----------
    Beirlant, J., Fraga Alves, I. and Reynkens, T. (2017). Fitting tails affected by
    truncation.

    Examples
    --------
    >>> import truncdist as td
    >>> law = td.truncgenpareto(0.3, 5.0, loc=1, scale=2)
    >>> float(law.support()[1]), round(float(law.sf(8.0)), 6)
    (11.0, 0.046406)
    """

    family = _families.TRUNCGENPARETO


class truncpareto_gen(TruncatedDistribution):
    r"""The Pareto distribution, truncated on the right.

    It has every method of `scipy.stats.rv_continuous`, and `with_endpoint`.

    Parameters
    ----------
    alpha : array_like
        The tail index, ``1 / xi``: any real number if `upper` is finite, and otherwise positive.
    upper : array_like
        The point of truncation in standard units, above 1. ``inf`` means none.
    loc, scale : array_like, optional
        The law starts at ``loc + scale`` and is cut at ``loc + scale * upper``.

    Notes
    -----
    With $u$ for `upper`, the standard form is

    $$
    F(x) = \frac{1 - x^{-\alpha}}{1 - u^{-\alpha}}, \qquad 1 \le x \le u,
    $$

    and its limit $\log x / \log u$ at $\alpha = 0$.

    References
    ----------
    Beirlant, J., Fraga Alves, M. I., Gomes, M. I. and Meerschaert, M. M. (2014). Extreme
    value statistics for truncated Pareto-type distributions. Eq. 34.

    Examples
    --------
    >>> import truncdist as td
    >>> round(float(td.truncpareto(1.0, 10.0).mean()), 4)
    2.5584
    """

    family = _families.TRUNCPARETO


class truncburr_gen(TruncatedDistribution):
    r"""The Burr distribution, truncated on the right.

    It has every method of `scipy.stats.rv_continuous`, and `with_endpoint`.

    Parameters
    ----------
    alpha : array_like
        The tail index, ``1 / xi``; positive.
    rho : array_like
        The second-order parameter; negative.
    upper : array_like
        The point of truncation in standard units, above 0. ``inf`` means none.
    loc, scale : array_like, optional
        The law starts at ``loc`` and is cut at ``loc + scale * upper``.

    Notes
    -----
    With $u$ for `upper`, the standard form is

    $$
    F(x) = \frac{1 - (1 + x^{-\rho\alpha})^{1/\rho}}{1 - (1 + u^{-\rho\alpha})^{1/\rho}},
    \qquad 0 \le x \le u.
    $$

    The parent is `scipy.stats.burr12` with ``c = -rho * alpha`` and ``d = -1 / rho``.

    References
    ----------
    Beirlant, J., Fraga Alves, M. I., Gomes, M. I. and Meerschaert, M. M. (2014). Extreme
    value statistics for truncated Pareto-type distributions. Eq. 35.

    Examples
    --------
    >>> import truncdist as td
    >>> round(float(td.truncburr(2.0, -1.0, 3.0).cdf(1.0)), 6)
    0.555556
    """

    family = _families.TRUNCBURR


class epd_gen(Distribution):
    r"""The extended Pareto distribution.

    It has every method of `scipy.stats.rv_continuous`.

    Parameters
    ----------
    xi : array_like
        The extreme value index; positive.
    delta : array_like
        The size of the departure from the Pareto law, above ``max(-1, 1 / tau)``.
    tau : array_like
        The rate at which that departure dies out; negative.
    loc, scale : array_like, optional
        The law starts at ``loc + scale``.

    Notes
    -----
    The standard form is

    $$
    F(x) = 1 - \{x (1 + \delta - \delta x^\tau)\}^{-1/\xi}, \qquad x \ge 1,
    $$

    which at $\delta = 0$ is the Pareto law with $\alpha = 1/\xi$.

    References
    ----------
    Beirlant, J., Joossens, E. and Segers, J. (2009). Definition 2.1, where `xi` is gamma.

    Examples
    --------
    >>> import truncdist as td
    >>> round(float(td.epd(0.5, 1.0, -1.0).sf(2.0)), 6)
    0.111111
    """

    family = _families.EPD


class egpd_gen(Distribution):
    r"""The extended generalized Pareto distribution: `epd`, moved to start at 0.

    It has every method of `scipy.stats.rv_continuous`.

    Parameters
    ----------
    xi, delta, tau : array_like
        As for `epd`: ``xi > 0``, ``tau < 0`` and ``delta > max(-1, 1 / tau)``.
    loc, scale : array_like, optional
        The law starts at ``loc``.

    Notes
    -----
    The standard form is

    $$
    F(x) = 1 - \{(1 + x) (1 + \delta - \delta (1 + x)^\tau)\}^{-1/\xi}, \qquad x \ge 0,
    $$

    which at $\tau = -1$ is the generalized Pareto law with scale $\xi / (1 + \delta)$.

    References
    ----------
    Beirlant, J., Joossens, E. and Segers, J. (2009). Definition 2.1, where `xi` is gamma.

    Examples
    --------
    >>> import truncdist as td
    >>> round(float(td.egpd(0.5, 1.0, -1.0).isf(1 / 9)), 6)
    1.0
    """

    family = _families.EGPD


class truncepd_gen(TruncatedDistribution):
    r"""The extended Pareto distribution, truncated on the right.

    It has every method of `scipy.stats.rv_continuous`, and `with_endpoint`.

    Parameters
    ----------
    xi, delta, tau : array_like
        As for `epd`: ``xi > 0``, ``tau < 0`` and ``delta > max(-1, 1 / tau)``.
    upper : array_like
        The point of truncation in standard units, above 1. ``inf`` means none.
    loc, scale : array_like, optional
        The law starts at ``loc + scale`` and is cut at ``loc + scale * upper``.

    Notes
    -----
    With $u$ for `upper`, the standard form is

    $$
    F(x) = \frac{1 - \{x (1 + \delta - \delta x^\tau)\}^{-1/\xi}}
    {1 - \{u (1 + \delta - \delta u^\tau)\}^{-1/\xi}}, \qquad 1 \le x \le u.
    $$

    References
    ----------
    Beirlant, J., Joossens, E. and Segers, J. (2009). Definition 2.1 gives the parent.

    Examples
    --------
    >>> import truncdist as td
    >>> round(float(td.truncepd(0.5, 1.0, -1.0, 3.0).cdf(2.0)), 6)
    0.925926
    """

    family = _families.TRUNCEPD


class taperedpareto_gen(Distribution):
    r"""The tapered Pareto distribution: a power law that gives way to an exponential tail.

    It has every method of `scipy.stats.rv_continuous`.

    Parameters
    ----------
    alpha : array_like
        The index of the power law; positive, or 0 for a shifted exponential law.
    corner : array_like
        The scale of the taper in standard units; positive. ``inf`` gives the Pareto law, and then
        `alpha` must be positive.
    loc, scale : array_like, optional
        The law starts at ``loc + scale``. In the units of the data, the corner is
        ``scale * corner``.

    Notes
    -----
    With $\theta$ for `corner`, the standard form is

    $$
    F(x) = 1 - x^{-\alpha} \exp\left(\frac{1 - x}{\theta}\right), \qquad x \ge 1.
    $$

    The taper multiplies the survival function. A power law whose density is tapered is another law.

    References
    ----------
    Kagan, Y. Y. and Schoenberg, F. (2001). Estimation of the upper cutoff parameter for the
    tapered Pareto distribution.

    Examples
    --------
    >>> import truncdist as td
    >>> round(float(td.taperedpareto(1.0, 10.0).sf(11.0)), 6)
    0.033444
    """

    family = _families.TAPEREDPARETO


class negfrechet_gen(Distribution):
    r"""The negative Fréchet distribution: a finite endpoint in the Gumbel domain of attraction.

    It has every method of `scipy.stats.rv_continuous`.

    Parameters
    ----------
    beta : array_like
        Positive. Moments exist below this order, because the lower tail is heavy.
    loc, scale : array_like, optional
        The law ends at ``loc``.

    Notes
    -----
    The standard form is

    $$
    F(x) = 1 - \exp\{-(-x)^{-\beta}\}, \qquad x \le 0.
    $$

    References
    ----------
    Fraga Alves, I. and Neves, C. (2014). Estimation of the finite right endpoint in the
    Gumbel domain. Example 1.

    Examples
    --------
    >>> import truncdist as td
    >>> round(float(td.negfrechet(0.5, loc=10).sf(9.0)), 6)
    0.367879
    """

    family = _families.NEGFRECHET


truncgenpareto = truncgenpareto_gen()
truncpareto = truncpareto_gen()
truncburr = truncburr_gen()
epd = epd_gen()
egpd = egpd_gen()
truncepd = truncepd_gen()
taperedpareto = taperedpareto_gen()
negfrechet = negfrechet_gen()
