"""The endpoint estimator of Fraga Alves and Neves (2014)."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from truncdist.theory._arguments import finite, positive


def gumbel_endpoint_limit(*, scale: ArrayLike = 1.0, bias_term: ArrayLike = 0.0) -> Any:
    r"""The limit law of the error of `tail.gumbel_endpoint`, estimate less endpoint.

    This is Theorem 3 of Fraga Alves and Neves (2014): the law of
    $a (\Lambda - \log 2 / 2 - \lambda / \log 2)$, with $\Lambda$ standard Gumbel. It does not
    narrow as k grows.

    Parameters
    ----------
    scale : array_like
        The scale $a$ of the excesses over the threshold, in the data's units.
    bias_term : array_like
        The theorem's $\lambda$. The interval of `tail.gumbel_endpoint` sets it to 0. The value
        that centres the law is $\log 2 \, (g / a - \log 2)$, where $g$ is the distance from
        ``isf(1/n)`` to the endpoint. For `negfrechet`, $g / a$ grows as $\beta \log n$.

    Returns
    -------
    frozen scipy.stats.gumbel_r

    Examples
    --------
    >>> import truncdist as td
    >>> td.theory.gumbel_endpoint_limit().ppf([0.025, 0.975]).round(3).tolist()
    [-1.652, 3.33]
    """
    # Imported here, so that the other theorems do not load scipy.stats.
    from scipy import stats

    scale = positive(scale, "scale")
    shift = np.log(2) / 2 + finite(bias_term, "bias_term") / np.log(2)
    return stats.gumbel_r(loc=-scale * shift, scale=scale)
