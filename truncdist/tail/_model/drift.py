"""The drift of a tail's index beyond the data, which a robust interval allows for.

A real tail only tends to its limit law, so the index fitted below the maximum is not quite the one
that holds above it. No data can measure that difference. It can only be given a bound.
"""

from typing import Any, NamedTuple


class Drift(NamedTuple):
    """How a point differs from the fitted law. Each field has an entry for each row."""

    change: Any
    """What is added to the index above the maximum."""
    reversion: Any
    """How far a negative index may rise towards 0 instead, if that is more."""
    threshold: Any
    """The level at which to give the parameters that depend on the threshold."""

    def far_index(self, xp: Any, xi: Any, positive: bool) -> Any:
        """Return the index above the maximum. One that must be `positive` at most halves."""
        changed = xp.maximum(xi + self.change, xi / 2) if positive else xi + self.change
        reverted = xp.maximum(changed, xp.minimum(xi + self.reversion, 0.0))
        return xp.where(self.reversion > 0, reverted, changed)
