"""From what the caller gives as a body to the spliced law."""

from typing import Any

import numpy as np
from scipy import stats

from truncdist._distributions.bodies import Atom, Body, Interpolated, Restricted
from truncdist._distributions.spliced import Spliced
from truncdist.tail._splice.body_data import BodyData
from truncdist.tail._splice.body_fit import fit_body


def _own_body(data: BodyData, threshold: float) -> Body:
    values, mass = data.distinct()
    if data.resolution is not None:
        return Interpolated.of_bins(values, mass, data.resolution, threshold, data.floor)
    if values[0] >= threshold:
        return Atom(threshold)
    return Interpolated.between(values, mass, threshold, data.mass[data.mass > 0].min())


def _restricted(law: Any, floor: float, threshold: float) -> Restricted:
    if any(np.ndim(value) for value in (*law.args, *law.kwds.values())):
        raise ValueError("body must be one law, but its parameters are arrays.")
    if np.isnan(law.support()).any():
        raise ValueError(f"The parameters of the body are not valid for {law.dist.name}.")
    body = Restricted(law, floor, threshold)
    if not body.mass > 0:
        where = "below" if floor == -np.inf else f"between the lowest window, {floor:g}, and"
        raise ValueError(
            f"The body has no probability {where} the threshold, {threshold:g}. Check its units."
        )
    return body


def splice(body: Any, fixed: object, data: BodyData, tail: Any, exceedance_prob: float) -> Any:
    """Return the frozen law that has this `tail` with that probability."""
    # A histogram is a law already, though SciPy does not freeze it.
    body = body() if isinstance(body, stats.rv_histogram) else body
    is_family = isinstance(body, stats.rv_continuous)
    if not (body is None or is_family or isinstance(getattr(body, "dist", 0), stats.rv_continuous)):
        raise TypeError(
            "body must be None, a continuous SciPy family such as scipy.stats.lognorm, or a frozen "
            f"one such as scipy.stats.lognorm(1.0), not {type(body).__name__}."
        )
    if fixed is not None and not is_family:
        raise ValueError("fixed is for a family that is to be fitted, such as scipy.stats.lognorm.")
    threshold = float(tail.support()[0])
    if exceedance_prob >= 1:
        if body is None:
            return tail
        raise ValueError(
            f"The fit has all its probability above the threshold, {threshold:g}, which leaves "
            "none for a body. Raise the threshold, or leave body out."
        )
    if body is None:
        return Spliced(_own_body(data, threshold), tail, exceedance_prob)()
    law = fit_body(body, fixed, data, tail, exceedance_prob) if is_family else body
    return Spliced(_restricted(law, data.floor, threshold), tail, exceedance_prob)()
