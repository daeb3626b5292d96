"""A quantity of a batch that is found for one group of its samples at a time."""

from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from truncdist._input import Floats, Ints
from truncdist._numerics.progress import progress_display
from truncdist._numerics.resampling import Resampling
from truncdist._results.estimate import Bounds, Quantity


class ByGroup(Quantity):
    """Each part has its samples on its first axis. A sample that is in no part gets NaN."""

    def __init__(
        self, name: str, batch: tuple[int, ...], parts: Iterable[tuple[Ints, Quantity]]
    ) -> None:
        self._batch, self._parts = batch, list(parts)
        self.name, self.methods = name, self._parts[0][1].methods
        (self.value,) = self._gather(lambda part, _: (part.value,))

    def _gather(self, read: Callable[[Quantity, int], tuple[Floats, ...]]) -> list[Floats]:
        rest, found = self._parts[0][1].value.shape[1:], []
        with progress_display(self.name, len(self._parts), "rate") as advance:
            for samples, part in self._parts:
                found.append(read(part, int(samples[0])))
                advance(1)
        whole = np.full((len(found[0]), int(np.prod(self._batch)), *rest), np.nan)
        for (samples, _), arrays in zip(self._parts, found, strict=True):
            whole[:, samples] = arrays
        return list(whole.reshape(len(whole), *self._batch, *rest))

    def standard_error(self) -> Floats:
        return self._gather(lambda part, _: (part.standard_error(),))[0]

    def range(self) -> Bounds:
        low, high = self._gather(lambda part, _: part.range())
        return low, high

    def limits(self, method: str, miss: float, resampling: Resampling) -> Bounds:
        def seeded(part: Quantity, first: int) -> Bounds:
            own = replace(resampling, entropy=resampling.entropy + (first << 32))
            return part.limits(method, miss, own)

        low, high = self._gather(seeded)
        return low, high
