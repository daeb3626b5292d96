"""A quantity that is found in parts: for each group of samples, or each value of a covariate."""

from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from truncdist._input import Floats, Ints
from truncdist._numerics.progress import progress_display
from truncdist._numerics.resampling import Resampling
from truncdist._results.estimate import Bounds, Quantity


class ByGroup(Quantity):
    """Each part fills one place of the `batch`, or several along its first axis. Others get NaN."""

    def __init__(
        self, name: str, batch: tuple[int, ...], parts: Iterable[tuple[Ints | int, Quantity]]
    ) -> None:
        self._batch, self._parts = batch, list(parts)
        self.name, self.methods = name, self._parts[0][1].methods
        (self.value,) = self._gather(lambda part, _: (part.value,))

    def _gather(self, read: Callable[[Quantity, Ints | int], tuple[Floats, ...]]) -> list[Floats]:
        rest, found = self._parts[0][1].value.shape[np.ndim(self._parts[0][0]) :], []
        with progress_display(self.name, len(self._parts), "part") as advance:
            for places, part in self._parts:
                found.append(read(part, places))
                advance(1)
        whole = np.full((len(found[0]), int(np.prod(self._batch)), *rest), np.nan)
        for (places, _), arrays in zip(self._parts, found, strict=True):
            whole[:, places] = arrays
        return list(whole.reshape(len(whole), *self._batch, *rest))

    def standard_error(self) -> Floats:
        return self._gather(lambda part, _: (part.standard_error(),))[0]

    def range(self) -> Bounds:
        low, high = self._gather(lambda part, _: part.range())
        return low, high

    def sure_side(self) -> Floats:
        (sides,) = self._gather(lambda part, _: (part.sure_side() + np.zeros(part.value.shape),))
        return np.nan_to_num(sides)

    def limits(self, method: str, miss: float, resampling: Resampling) -> Bounds:
        def seeded(part: Quantity, places: Ints | int) -> Bounds:
            # Other samples get other random numbers. One fit keeps its own at every covariate.
            first = 0 if isinstance(places, int) else int(places[0])
            own = replace(resampling, entropy=resampling.entropy + (first << 32))
            return part.limits(method, miss, own)

        low, high = self._gather(seeded)
        return low, high
