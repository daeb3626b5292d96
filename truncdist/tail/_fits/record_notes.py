"""What a printed result says of its record: the years, and what a probability is for."""

from truncdist.tail._data.samples import Samples


def probability_unit(samples: Samples) -> str:
    """Return the words that follow a probability's name, if it is not per observation."""
    if samples.peaks is None:
        return ""
    return " of a peak, per value" if samples.unlisted else " per cluster"


def _years(samples: Samples) -> str:
    if samples.durations is None or not (known := samples.durations[samples.durations > 0]).size:
        return ""
    ends = dict.fromkeys(f"{each:.4g}" for each in (known.min(), known.max()))
    line = f"record: {' to '.join(ends)} years"
    if samples.series.duration is not None or samples.series.dates is None:
        return line
    return f"{line}, from its dates. {samples.doubt_about_years}".strip()


def record_notes(samples: Samples, unidentified: str) -> list[str]:
    """Return the lines on what is fixed or unknown, the years, and what a probability is for."""
    fixed = ", ".join(f"{name} = {at:g}" for name, at in samples.fixed.items())
    notes = [
        fixed and f"fixed: {fixed}",
        unidentified and f"{unidentified}, so only the law above the threshold is estimated.",
        _years(samples),
    ]
    if samples.peaks is not None and samples.unlisted:
        notes.append("A probability is that a value of the series is a peak above the level.")
    elif samples.peaks is not None:
        notes.append(samples.peaks._note)
    return [note for note in notes if note]
