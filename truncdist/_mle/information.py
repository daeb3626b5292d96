"""The log-likelihood at given parameters, its derivatives, and their expectation."""

from collections.abc import Mapping, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from truncdist._data.reading import read
from truncdist._data.sample import Terms
from truncdist._families import Family
from truncdist._input import Floats, as_positive
from truncdist._mle.likelihood import log_likelihood, weighted_terms
from truncdist._mle.parameters import (
    IRREGULAR_DECAY,
    LENGTHS,
    Point,
    check_names,
    decay_at_bounds,
    family_of,
    point_of,
    read_all,
)
from truncdist._numerics.kernels import compiled, padded_size, run, widen
from truncdist._numerics.newton import value_gradient_hessian

Window = tuple[ArrayLike | None, ArrayLike | None]

# The expected information is a trapezoidal sum over the log-odds of the probability.
_STEP = 0.25
_ODDS = np.arange(-70, 70, _STEP)
# Closer than this to a bound that moves, relative to its size, a score has too few digits.
_RESOLVED = 1e-8
_FOR_OPTIMISERS = " For an optimiser, use truncdist.jax.loglik, which is -inf there."


def standardized(given: Mapping[str, Any]) -> dict[str, Any]:
    """Return the parameters of the same law, moved to ``loc = 0`` and ``scale = 1``."""
    endpoint = (given.get("endpoint", np.inf) - given["loc"]) / given["scale"]
    return {**given, "loc": 0.0, "scale": 1.0, "endpoint": endpoint}


def shifted(family: Family, values: Mapping[str, Any], wrt: Sequence[str], shift: Any) -> Point:
    """Return the point at which each parameter of `wrt` has moved by its entry of `shift`."""
    moved = {name: values[name] + shift[i] for i, name in enumerate(wrt)}
    return point_of(family, {**values, **moved})


def _padded(terms: Terms) -> Terms:
    """Extend each sample to one of a few lengths, with zeros, which are also zero weights."""
    padded: Terms = jax.tree.map(
        lambda field: widen(field, padded_size(field.shape[1], 256)), terms
    )
    return padded


@compiled(static=2)
def _derivatives(family: Family, wrt: tuple[str, ...], values: Any, terms: Terms) -> Any:
    def total(shift: Any) -> Any:
        return log_likelihood(jnp, family, shifted(family, values, wrt, shift), terms)[0]

    return value_gradient_hessian(total, jnp.zeros(len(wrt)))


@compiled(static=2)
def _scores(family: Family, wrt: tuple[str, ...], values: Any, x: Any) -> Any:
    def each(shift: Any) -> Any:
        point = shifted(family, values, wrt, shift)
        return weighted_terms(jnp, family, point, Terms((x, 1.0), None))

    return jax.jacfwd(each)(jnp.zeros(len(wrt)))


class LawAt:
    """A law and the parameters to differentiate in, moved to ``loc = 0`` and ``scale = 1``."""

    def __init__(self, dist: Any, params: object, wrt: str | Sequence[str]) -> None:
        self.family = family = family_of(dist)
        self.wrt = (wrt,) if isinstance(wrt, str) else tuple(wrt)
        check_names(family, self.wrt, "wrt")
        if not self.wrt or len(set(self.wrt)) < len(self.wrt):
            raise ValueError(f"wrt must name at least one parameter, each once, not {self.wrt}.")
        self.given = given = read_all(family, params)
        self.loc, self.scale = given["loc"], given["scale"]
        self.values = standardized(given)
        self.arguments = point_of(family, self.values).arguments(np, family)
        self.units: Floats = np.array([self.scale if name in LENGTHS else 1.0 for name in self.wrt])

    def _support(self, shift: Floats) -> Floats:
        family, point = self.family, shifted(self.family, self.values, self.wrt, shift)
        low, high = family.parent.bounds[0], family.parent.end(np, *point.shapes)
        return np.array([point.placed(low), min(point.placed(high), point.endpoint)])

    def moving_bounds(self) -> list[tuple[int, float, float]]:
        """Return each bound that `wrt` moves: its side, its place, and the density's decay there.

        Refuse if the information is not finite.
        """
        if "endpoint" in self.wrt:
            raise self._refusal("endpoint")
        support = self._support(np.zeros(len(self.wrt)))
        decay = decay_at_bounds(self.family, *self.arguments)
        moving = {}
        for name, shift in zip(self.wrt, 1e-9 * np.eye(len(self.wrt)), strict=True):
            for side in np.flatnonzero(np.isfinite(support) & (self._support(shift) != support)):
                if side == 0 and abs(decay[side]) < 1e-3:
                    raise self._refusal(name)
                if decay[side] <= IRREGULAR_DECAY:
                    raise ValueError(
                        f"The information in {name} is infinite here: it moves a bound of the "
                        "support at which the density vanishes too slowly, as for the untruncated "
                        "GPD with xi <= -1/2. Use the profile intervals of mle."
                    )
                moving[int(side)] = int(side), float(support[side]), float(decay[side])
        return list(moving.values())

    def _refusal(self, name: str) -> ValueError:
        return ValueError(
            f"{name} bounds the support of {self.family.name}, so its estimate is not "
            "asymptotically normal and it has no information. Leave it out of wrt; mle gives its "
            "interval from the law of the sample's extreme."
        )

    @np.errstate(all="ignore")
    def derivatives(self, data: object, **options: Any) -> tuple[Floats, Floats]:
        """Return the gradient and the Hessian of the log-likelihood, in standard units."""
        checked = read(data, **options)
        sample = checked.sample.rescaled(np.array([self.loc]), np.array([self.scale]))
        terms = _padded(sample.merged().terms)
        value, gradient, hessian = run(_derivatives, self.family, self.wrt, self.values, terms)
        if not np.isfinite(value):
            low, high = self.loc + self.scale * self._support(np.zeros(len(self.wrt)))
            raise ValueError(
                f"The log-likelihood is {value}, so it has no derivatives: some data lie outside "
                f"the support [{low:g}, {high:g}], or on its edge. Check the data and params."
            )
        return gradient, hessian

    @np.errstate(all="ignore")
    def expected(self) -> Floats:
        """Return the mean outer product of the score, in standard units."""
        family, bounds = self.family, self.moving_bounds()
        below, above = special.expit(_ODDS), special.expit(-_ODDS)
        x: Any = np.where(
            _ODDS < 0,
            family.ppf(np, below, *self.arguments),
            family.isf(np, above, *self.arguments),
        )
        weights = _STEP * below * above
        for side, bound, decay in bounds:
            resolved = np.abs(x - bound) > _RESOLVED * abs(bound)
            weights[~resolved] = 0
            # The terms beyond the last node fall geometrically, at a rate set by the decay.
            last = np.flatnonzero(resolved)[0 if side == 0 else -1]
            weights[last] /= -np.expm1(-_STEP * (1 - 2 / (1 + decay)))
        scores = np.array(run(_scores, family, self.wrt, self.values, x))
        # Differentiating a quotient squares its denominator, which loses a term without a NaN.
        lost = ~np.isfinite(scores).all(axis=1) | (np.abs(x) > 1e150)
        if weights[lost].sum() > 1e-12:
            raise ValueError(
                f"The scores of this {family.name} law overflow float64, so its information cannot "
                "be computed. Use less extreme shapes."
            )
        scores[lost] = 0
        return np.asarray(scores.T * weights @ scores)

    @np.errstate(all="ignore")
    def covariance(self) -> Floats:
        """Return the inverse of the expected information, in standard units."""
        information = self.expected()
        root = np.sqrt(np.diag(information))
        # A large shape, such as a distant corner, is judged by its relative changes.
        sizes = np.maximum(np.abs([self.values[name] for name in self.wrt]), 1)
        correlation = information / root / root[:, None]
        if not (root > 1e-14 / sizes).all() or np.linalg.cond(correlation) > 1e10:
            raise ValueError(
                f"The information in {', '.join(self.wrt)} is singular here: the data could not "
                "tell these parameters apart. Leave one out of wrt."
            )
        return np.asarray(np.linalg.inv(correlation) / root / root[:, None])


def loglik(
    dist: Any,
    data: Any,
    params: Mapping[str, float],
    *,
    weights: ArrayLike | None = None,
    resolution: float | None = None,
    window: Window | None = None,
    nan_policy: str = "raise",
) -> float:
    """Return the log-likelihood of a sample.

    Parameters
    ----------
    dist : distribution
        One of truncdist's, not frozen.
    data : array_like or scipy.stats.CensoredData
        The sample.
    params : mapping
        The shapes, and optionally ``loc`` (0), ``scale`` (1) and ``endpoint`` (infinite), which
        is in the units of the data and takes the place of ``upper``.
    weights, resolution, window, nan_policy
        As in `mle`.

    Returns
    -------
    float
        ``-inf`` if an observation lies outside the support.

    Raises
    ------
    ValueError
        If `params` define no law. For an optimiser or a sampler, use `truncdist.jax.loglik`.

    Examples
    --------
    >>> import truncdist as td
    >>> td.loglik(td.truncgenpareto, [1.0, 2.0], {"xi": 0.0})
    -3.0
    """
    family = family_of(dist)
    point = point_of(family, read_all(family, params, _FOR_OPTIMISERS))
    checked = read(
        data, weights=weights, resolution=resolution, window=window, nan_policy=nan_policy
    )
    with np.errstate(all="ignore"):
        return float(log_likelihood(np, family, point, checked.sample.terms)[0])


def score(
    dist: Any,
    data: Any,
    params: Mapping[str, float],
    *,
    wrt: Sequence[str],
    weights: ArrayLike | None = None,
    resolution: float | None = None,
    window: Window | None = None,
    nan_policy: str = "raise",
) -> Floats:
    """Return the gradient of the log-likelihood, with the other parameters held fixed.

    Parameters
    ----------
    dist, data, params
        As in `loglik`. It is ``endpoint`` that is held fixed, not ``upper``.
    wrt : sequence of str
        The parameters to differentiate in.
    weights, resolution, window, nan_policy
        As in `mle`.

    Returns
    -------
    ndarray
        In the order of `wrt`.

    Examples
    --------
    >>> import truncdist as td
    >>> td.score(td.truncgenpareto, [3.0], {"xi": 0.0}, wrt=("xi", "scale"))
    array([1.5, 2. ])
    """
    law = LawAt(dist, params, wrt)
    gradient, _ = law.derivatives(
        data, weights=weights, resolution=resolution, window=window, nan_policy=nan_policy
    )
    return gradient / law.units


def observed_information(
    dist: Any,
    data: Any,
    params: Mapping[str, float],
    *,
    wrt: Sequence[str],
    weights: ArrayLike | None = None,
    resolution: float | None = None,
    window: Window | None = None,
    nan_policy: str = "raise",
) -> Floats:
    """Return minus the Hessian of the log-likelihood of the whole sample.

    Parameters
    ----------
    dist, data, params, wrt, weights, resolution, window, nan_policy
        As in `score`.

    Returns
    -------
    ndarray
        A square matrix, in the order of `wrt`.

    Raises
    ------
    ValueError
        Where `fisher_information` does.

    Examples
    --------
    >>> import truncdist as td
    >>> td.observed_information(td.truncgenpareto, [3.0], {"xi": 0.0}, wrt=("xi",))
    array([[9.]])
    """
    law = LawAt(dist, params, wrt)
    law.moving_bounds()
    _, hessian = law.derivatives(
        data, weights=weights, resolution=resolution, window=window, nan_policy=nan_policy
    )
    return -hessian / law.units / law.units[:, None]


def fisher_information(dist: Any, params: Mapping[str, float], *, wrt: Sequence[str]) -> Floats:
    """Return the expected information in one observation, by quadrature.

    Parameters
    ----------
    dist, params, wrt
        As in `score`.

    Returns
    -------
    ndarray
        A square matrix, in the order of `wrt`.

    Raises
    ------
    ValueError
        If `wrt` names a parameter that bounds the support, such as ``endpoint`` or the Pareto's
        ``scale``, or if the information is infinite, as for the untruncated GPD with xi <= -1/2.

    Examples
    --------
    >>> import truncdist as td
    >>> td.fisher_information(td.truncgenpareto, {"xi": 0.0}, wrt=("xi", "scale")).round(9)
    array([[2., 1.],
           [1., 1.]])
    """
    law = LawAt(dist, params, wrt)
    return law.expected() / law.units / law.units[:, None]


def asymptotic_cov(
    dist: Any, params: Mapping[str, float], *, n: float = 1, wrt: Sequence[str]
) -> Floats:
    """Return the large-sample covariance of the maximum-likelihood estimates. It needs no data.

    Parameters
    ----------
    dist, params
        As in `loglik`.
    n : float
        The size of the sample.
    wrt : sequence of str
        The parameters that are estimated. The others are taken as known.

    Returns
    -------
    ndarray
        The inverse of `n` times `fisher_information`.

    Raises
    ------
    ValueError
        Where `fisher_information` does, and if the parameters cannot all be identified.

    Examples
    --------
    >>> import truncdist as td
    >>> td.asymptotic_cov(td.truncgenpareto, {"xi": 0.5}, n=100, wrt=("xi", "scale")).round(9)
    array([[ 0.0225, -0.015 ],
           [-0.015 ,  0.03  ]])
    """
    law, size = LawAt(dist, params, wrt), as_positive(n, "n")
    return law.covariance() * law.units * law.units[:, None] / size
