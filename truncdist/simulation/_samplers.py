"""Where simulated samples come from."""

from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from truncdist._input import Floats, as_floats, as_known, as_probabilities, as_scalar, choice

Size = tuple[int, int]

# Pairs are drawn again until enough are seen, unless fewer than this share are.
_LEAST_SEEN_SHARE = 1e-3
_ROUND_VALUES = 2**20


def check_sampler(sampler: object, name: str) -> None:
    if getattr(sampler, "numargs", 0):
        raise TypeError(f"{name} needs its parameters. Freeze it, as in td.truncpareto(2.0, 10.0).")
    if not (hasattr(sampler, "rvs") or hasattr(sampler, "icdf") or callable(sampler)):
        raise TypeError(
            f"{name} must be a SciPy distribution or a function of (size, rng), not "
            f"{type(sampler).__name__}."
        )


def draw(sampler: Any, size: Size, rng: np.random.Generator) -> tuple[Floats, ...]:
    """Return the estimator's data arguments, with one sample a row."""
    if hasattr(sampler, "rvs"):
        drawn = sampler.rvs(size=size, random_state=rng)
    elif hasattr(sampler, "icdf"):
        drawn = sampler.sample(size, rng=rng)
    else:
        drawn = sampler(size, rng)
    arrays = tuple(
        as_floats(each, "the sampler's output")
        for each in (drawn if isinstance(drawn, tuple) else [drawn])
    )
    if not arrays or any(array.shape != size for array in arrays):
        raise ValueError(
            f"The sampler must return arrays of the size it is given, {size}, not of shapes "
            f"{[array.shape for array in arrays]}."
        )
    return arrays


@dataclass(frozen=True)
class TruncatedSampler:
    """Samples of any SciPy law, seen only below an endpoint, with the true values to aim at.

    Parameters
    ----------
    parent : frozen scipy.stats distribution
        The continuous law before truncation.
    endpoint : float
        Where it is cut, in the data's units. If the parent ends sooner, the attribute holds the
        parent's own endpoint, so ``inf`` gives the untruncated law.

    Examples
    --------
    >>> from scipy import stats
    >>> from truncdist.simulation import TruncatedSampler
    >>> parent = stats.pareto(2.0)
    >>> law = TruncatedSampler(parent, parent.ppf(0.99))
    >>> print(f"{law.endpoint:.1f} {law.isf(0.01):.3f} {law.odds:.4f}")
    10.0 7.089 0.0101
    """

    parent: Any
    endpoint: float

    def __post_init__(self) -> None:
        check_sampler(self.parent, "parent")
        if not all(hasattr(self.parent, name) for name in ("pdf", "sf", "isf", "support")):
            raise TypeError("parent must be a frozen continuous law, such as stats.pareto(2.0).")
        end = as_scalar(self.parent.support()[1], "the parent's own endpoint")
        object.__setattr__(self, "endpoint", min(as_scalar(self.endpoint, "endpoint"), end))
        if not self._lost < 1:
            raise ValueError(f"The parent has no mass below endpoint={self.endpoint:g}. Raise it.")

    @property
    def _lost(self) -> float:
        return float(self.parent.sf(self.endpoint))

    @property
    def odds(self) -> float:
        """The odds that a value of the parent is lost to truncation."""
        return self._lost / (1 - self._lost)

    def sf(self, c: ArrayLike) -> Any:
        """The probability that an observation exceeds `c`."""
        return np.maximum(self.parent.sf(as_known(c, "c")) - self._lost, 0.0) / (1 - self._lost)

    def isf(self, p: ArrayLike) -> Any:
        """The level that an observation exceeds with probability `p`."""
        p, lost = as_probabilities(p), self._lost
        return np.minimum(self.parent.isf(lost + (1 - lost) * p), self.endpoint)

    def __call__(self, size: Size, rng: np.random.Generator) -> Floats:
        """Draw ``size = (samples, n)`` values."""
        return np.asarray(self.isf(1 - rng.random(size)))


@dataclass(frozen=True)
class PairedSampler:
    """Independent pairs ``(y, t)`` under random truncation, for `tail.random_truncation`.

    Parameters
    ----------
    y, t : distribution or callable
        The laws of the value and of its limit, before truncation, as `simulate` takes them.
    side : {"right", "left"}
        A pair is seen if ``y <= t``, or for ``"left"`` if ``y >= t``.
    count : {"seen", "drawn"}
        What the sample size counts. With ``"drawn"`` the unseen pairs are NaN, so give the
        estimator ``nan_policy="omit"``.

    Examples
    --------
    >>> import numpy as np
    >>> from scipy import stats
    >>> from truncdist.simulation import PairedSampler
    >>> pairs = PairedSampler(stats.pareto(2.0), stats.pareto(0.5))
    >>> y, t = pairs((3, 100), np.random.default_rng(1))
    >>> y.shape, bool((y <= t).all())
    ((3, 100), True)
    """

    y: Any
    t: Any
    _: KW_ONLY
    side: str = "right"
    count: str = "seen"

    def __post_init__(self) -> None:
        check_sampler(self.y, "y")
        check_sampler(self.t, "t")
        choice(self.side, "side", ("right", "left"))
        choice(self.count, "count", ("seen", "drawn"))

    def _pairs(self, size: Size, rng: np.random.Generator) -> tuple[Floats, Any]:
        (y,), (t,) = draw(self.y, size, rng), draw(self.t, size, rng)
        return np.array([y, t]), y <= t if self.side == "right" else y >= t

    def __call__(self, size: Size, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """Draw ``size = (samples, n)`` pairs, as the arrays ``y, t``."""
        if self.count == "drawn":
            pairs, seen = self._pairs(size, rng)
            y, t = np.where(seen, pairs, np.nan)
            return y, t
        wanted = size[0] * size[1]
        kept, found, tried = [], 0, 0
        while found < wanted:
            if found < _LEAST_SEEN_SHARE * tried and tried >= _ROUND_VALUES:
                raise ValueError(
                    f"Only {found:,} of {tried:,} pairs could be seen. Check `side`, and the "
                    "order of y and t."
                )
            more = min(1.1 * (wanted - found) * (tried + 1) / (found + 1) + 16, _ROUND_VALUES)
            pairs, seen = self._pairs((1, int(more)), rng)
            kept.append(pairs[:, seen])
            found, tried = found + int(seen.sum()), tried + int(more)
        y, t = np.hstack(kept)[:, :wanted].reshape(2, *size)
        return y, t
