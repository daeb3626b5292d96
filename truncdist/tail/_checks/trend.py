"""Warnings that exceedances come more often at some covariates, where the fit has them even."""

import numpy as np
from scipy import special

from truncdist._data.links import EXCEEDANCE
from truncdist._data.ties import false_alarm_level
from truncdist._input import Floats, Ints
from truncdist.tail._data.clusters import intervals_estimate
from truncdist.tail._data.observations import ObservedExceedances
from truncdist.tail._data.request import Request
from truncdist.tail._model.occurrences import Occurrences, censored_below

# A dependence matters if it gives the logarithm of the rate a standard deviation of this much.
_MATTERS = 0.15


def _names(request: Request, row: int) -> list[str]:
    """Return the covariates in use, or none if the data do not show how often a level is passed."""
    tails = request.tails
    if not isinstance(tails, ObservedExceedances) or censored_below(tails, row):
        return []
    if tails.observed.has_lower_windows or tails.observed.has_upper_windows:
        return []
    return list(dict.fromkeys(name for link in tails.links for name in link.columns))


def _ranks(values: Floats) -> Ints:
    """Return the place of each value among the `Occurrences`."""
    return np.argsort(np.argsort(-values, kind="stable"))


def chance_of_each(request: Request, row: int) -> Floats | None:
    """Return each value's chance of exceeding the threshold, if there are covariates to give it."""
    if not (names := _names(request, row)):
        return None
    occurrences = Occurrences.of(request, row, names)
    coefficients = occurrences.regression().coefficients
    chance = special.expit(coefficients[0] + occurrences.columns @ coefficients[1:])
    ranks = _ranks(request.samples.values[request.tails.sample[row]])
    return None if np.isnan(coefficients[0]) else chance[ranks]


def _left_out(request: Request, row: int, level: float) -> str:
    """Test the covariates that the chance of exceeding the threshold does not have."""
    names, modelled = _names(request, row), dict(request.samples.links).get(EXCEEDANCE, ())
    if not (extra := len(names) - len(modelled)):
        return ""
    tails, gain = request.tails, Occurrences.of(request, row, names).regression().gain
    if modelled:
        gain = gain - Occurrences.of(request, row, modelled).regression().gain
    # Twice the gain, for each exceedance, is about the variance of the logits.
    if not 2 * gain > _MATTERS**2 * tails.k[row]:
        return ""
    # A cluster of exceedances is one piece of evidence.
    gaps = np.diff(np.flatnonzero(request.samples.values[tails.sample[row]] > tails.threshold[row]))
    if special.chdtrc(extra, 2 * gain * (intervals_estimate(gaps) if gaps.size else 1)) > level:
        return ""
    left_out = " or ".join(name for name in names if name not in modelled)
    return (
        f"the chance of exceeding the threshold clearly depends on {left_out}, but the fit takes "
        "it as the same throughout, so this answer is wrong. Add "
        f'"{EXCEEDANCE}": {{{", ".join(f"{name!r}: ..." for name in names)}}} to covariates.'
    )


def _time_of_each(request: Request, row: int, names: list[str]) -> tuple[Floats, Floats] | None:
    """Return the covariates of the stored values, and the time from each to the next."""
    samples, dates = request.samples, request.samples.dates
    values = samples.values[request.tails.sample[row]]
    columns = Occurrences.of(request, row, names).columns[_ranks(values)]
    if samples.peaks is None:
        present = ~np.isnan(values)
        is_dated = dates is not None and dates.span_time
        return (columns[present], dates.years_of_each[present]) if is_dated and dates else None
    source = samples.peaks._source
    if source.covariates.keys() >= set(names):
        present = source.weight > 0
        columns = np.column_stack([source.covariates[name] for name in names])
        return columns[present], source.time_of_each()[present]
    waits = np.diff(source.time_until_peaks())
    return (columns[:-1], waits) if len(values) == len(source.rows) else None


def _stored_unevenly(request: Request, row: int, level: float) -> str:
    """Regress the time between the stored values on the covariates."""
    if not (names := _names(request, row)) or not (found := _time_of_each(request, row, names)):
        return ""
    columns, time = found[0] - found[0].mean(axis=0), found[1] / found[1].mean() - 1
    columns = columns / np.maximum(np.abs(columns).max(axis=0), 1e-300)
    explained = float(np.sum((columns @ np.linalg.lstsq(columns, time)[0]) ** 2))
    if explained < _MATTERS**2 * len(time):
        return ""
    if special.chdtrc(len(names), explained / np.mean(time**2)) > level:
        return ""
    return (
        f"the number of values in a year clearly depends on {' or '.join(names)}, but the fit "
        "takes it as the same throughout, so return periods are wrong. Start from a series with a "
        "value at every step, calm ones too, and give the covariates of all its rows, with "
        f'"{EXCEEDANCE}" among them.'
    )


def _trend(request: Request, rows: Ints) -> str:
    row, level = int(rows[len(rows) // 2]), false_alarm_level(len(request.samples.values))
    return _stored_unevenly(request, row, level) or _left_out(request, row, level)


def trend_warning(request: Request) -> str:
    """Test each sample at its middle threshold."""
    return request.warning(_trend)
