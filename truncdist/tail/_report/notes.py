"""The words of a report: its heading, the rows of its table, and what the data settle."""

import numpy as np

from truncdist._results.estimate import Estimate
from truncdist._results.summary import digits_to_tell_apart, estimate_table
from truncdist.tail._average import prior
from truncdist.tail._methods.truncated_gpd import TruncatedGPDFit
from truncdist.tail._report.fitted import AveragedFitted

_INTERVALS = (
    "The intervals are Bayesian, and assume independent observations. In tests on real data sets, "
    "those of far quantiles held the truth in 92% of samples on average, and in 77% at worst."
)


def heading(fitted: AveragedFitted) -> str:
    samples = fitted.request.samples
    title = fitted.title + (f" of {samples.label}" if samples.label else "")
    if fitted.shape:
        return f"{title}: {len(fitted.status):,} samples, of shape {fitted.shape}"
    observed, kind = samples.observations, "values" if samples.peaks is None else "peaks"
    censored = np.sum(observed.sample.weight, where=observed.censored)
    parts = [f"{samples.sizes[0]:,.15g} {kind}"]
    if censored:
        parts.append(f"{censored:,.15g} of them censored")
    if samples.resolution is not None:
        parts.append(f"rounded to {samples.resolution:g}")
    return f"{title}: {', '.join(parts)}"


def _printed(report: TruncatedGPDFit, fitted: AveragedFitted) -> dict[str, Estimate]:
    """Return xi, the endpoint, and levels from within the record to well beyond it."""
    rows = {name: report[name] for name in report.names if name not in ("sigma", "odds")}
    if not fitted.average.has_draws[0] or fitted.unidentified:
        return rows
    size, years = report.n, report.duration
    if not years:
        levels = map(report.isf, 10 ** -(np.ceil(np.log10(size)) + np.arange(-1, 2)))
        return rows | {level.name: level for level in levels}
    periods = 10 ** (np.ceil(np.log10(years)) + np.arange(-1, 2))
    periods = periods[periods * size > years]
    return rows | {f"{each:,g}-year level": report.return_level(each) for each in periods}


def table(report: TruncatedGPDFit, fitted: AveragedFitted) -> list[list[str]]:
    printed = _printed(report, fitted)
    header, *rows = estimate_table(printed.values())
    return [header, *([name, *row[1:]] for name, row in zip(printed, rows, strict=True))]


def _thresholds(fitted: AveragedFitted) -> str:
    assert fitted.request.selection is not None
    levels, k = fitted.average.ladders[0].threshold, fitted.request.selection.k
    if len(k) == 1:
        return f"The tail is the {k[0]:,} largest values, those above {levels[0]:.8g}."
    spec = f".{digits_to_tell_apart(levels[0], levels[-1])}g"
    return (
        f"The estimates average over {len(k)} thresholds from {levels[0]:{spec}} to "
        f"{levels[-1]:{spec}}, which have {k[0]:,} to {k[-1]:,} values above them."
    )


def _cut(fitted: AveragedFitted) -> str:
    probability = fitted.average.cut_probability[0]
    percent = "over 99%" if probability > 0.99 else f"{probability:.0%}"
    chance = f"The chance of a cut is {percent}, against {prior.CUT:.0%} before seeing the data."
    if fitted.average.truncated[0]:
        doubt = " That is not conclusive, and with no cut the far levels would be higher."
        return f"{chance} The estimates assume a cut." + (doubt if probability < 0.95 else "")
    if fitted.request.samples.observations.censored[0, 0]:
        return f"{chance} The largest value is censored, so the data cannot show a cut."
    return f"{chance} The data do not establish one, so the estimates allow for a cut and for none."


def _left_open(xi: Estimate, endpoint: Estimate, truncated: bool) -> list[str]:
    (low, high), (least, most), notes = xi.ci(), endpoint.ci(), []
    if most == np.inf:
        unsafe = " Its estimate is not a safe maximum." if np.isfinite(endpoint.value) else ""
        notes.append(f"The data set no upper bound on the endpoint.{unsafe}")
    else:
        spec = f".{digits_to_tell_apart(least, most)}g"
        given = "Given a cut, the" if truncated else "The"
        notes.append(
            f"{given} tail ends between {least:{spec}} and {most:{spec}}, with 95% probability."
        )
    tail = "the tail before any cut" if most < np.inf else "the tail"
    if low < 0 < high:
        notes.append(f"The data leave open whether {tail} is heavy, exponential or bounded.")
    elif 0 < low < high:
        infinite = " The index may be 1 or more, so the mean may be infinite."
        may_diverge = high >= 1 and most == np.inf
        notes.append(f"{tail.capitalize()} is heavy.{infinite if may_diverge else ''}")
    return notes


def on_sample(report: TruncatedGPDFit, fitted: AveragedFitted) -> tuple[str, ...]:
    if not fitted.average.has_draws[0]:
        return ()
    left_open = _left_open(report.xi, report.endpoint, bool(fitted.average.truncated[0]))
    return _thresholds(fitted), _cut(fitted), *left_open, _INTERVALS


def on_batch(fitted: AveragedFitted) -> tuple[str, ...]:
    cut = fitted.average.truncated
    return (
        "Each sample's estimates average over its own thresholds.",
        f"They assume a cut in {cut.sum():,} of {cut.size:,} samples, and allow for a cut and for "
        "none in the others. See truncated and cut_probability.",
        _INTERVALS,
    )
