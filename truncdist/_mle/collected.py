"""Two more options that describe each observation: whether it is censored, and its covariates."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import stats

from truncdist._input import Floats, as_axis, first_where
from truncdist._mle.covariate_input import as_indicators, read_covariates
from truncdist._mle.input import Input, aligned, read
from truncdist._mle.links import Links
from truncdist._status import Status


def _flags(censored: object) -> Floats:
    flags = as_indicators(censored, "censored")
    if (bad := (flags != 0) & (flags != 1) & ~np.isnan(flags)).any():
        index, where = first_where(bad)
        raise ValueError(
            f"censored has {flags[index]:g}{where}. It is true, or 1, where the real value is "
            "known only to exceed the recorded one, and false, or 0, elsewhere."
        )
    return flags


def read_collected(
    data: object, *, censored: object, covariates: object, **options: Any
) -> tuple[Input, Links]:
    """Extend `read`, which takes the other `options`."""
    if censored is not None and isinstance(data, stats.CensoredData):
        raise ValueError("CensoredData already says what is censored. Leave censored= out.")
    checked = read(data, **options)
    sample, shape = checked.sample, (*(checked.batch or ()), checked.values.shape[1])

    def align(values: object, name: str) -> Floats:
        found = aligned(values, name, shape, as_axis(data, options["axis"]), options["nan_policy"])
        return np.broadcast_to(found, sample.low.shape)

    links, columns = read_covariates(covariates, align)
    flags = align(0.0 if censored is None else _flags(censored), "censored")
    if links:
        windows = np.broadcast_arrays(sample.window_low, sample.window_high, sample.low)[:2]
        sample = replace(sample, window_low=windows[0], window_high=windows[1])
    missing = np.any([np.isnan(each) for each in (flags, *columns)], axis=0)
    checked.sample = replace(
        sample,
        low=np.where(flags == 1, checked.values, sample.low),
        high=np.where(flags == 1, sample.window_high, sample.high),
        weight=np.where(missing, 0.0, sample.weight),
        covariates=tuple(map(np.nan_to_num, columns)),
    )
    checked.censored |= bool((flags == 1).any())
    checked.reject(
        (flags == 1) & (checked.values >= sample.window_high),
        Status.OUTSIDE_MODEL,
        lambda found: f"data has {found}, censored at the top of its window. Correct either.",
    )
    return checked, links
