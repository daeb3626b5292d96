"""`simulate`: draw, fit and record, one seeded batch at a time."""

import pickle
from collections.abc import Callable, Mapping
from concurrent.futures import Executor, ProcessPoolExecutor
from contextlib import closing
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from truncdist import Status
from truncdist._input import as_count, as_integers
from truncdist._numerics.progress import progress_display
from truncdist._numerics.resampling import Resampling, Seed, check_request, check_work
from truncdist.simulation._results import Simulation
from truncdist.simulation._samplers import check_sampler, draw
from truncdist.simulation._targets import Target, Test

# A batch's size depends on n alone, so that one seed gives every estimator the same samples.
_BATCH_VALUES, _BATCH_SAMPLES = 2**19, 128

# Arrays by (target, field), samples first.
Table = dict[tuple[str, str], NDArray[Any]]
_STATUS = ("", "status")


@dataclass(frozen=True, eq=False)
class _Task:
    """The work on one batch. It pickles if the caller's objects do."""

    estimator: Callable[..., Any]
    sampler: Any
    targets: Mapping[str, Target | Test]
    n: int
    options: Mapping[str, Any]
    vectorized: bool

    def __call__(self, size: int, rng: np.random.Generator) -> Table:
        data = draw(self.sampler, (size, self.n), rng)
        seeds = rng.integers(2**63, size=size).tolist()
        if self.vectorized:
            table = self._read(self.estimator(*data, axis=-1, **self.options), seeds[0])
        else:
            rows = [
                self._read(self.estimator(*sample, **self.options), seed)
                for *sample, seed in zip(*data, seeds, strict=True)
            ]
            table = {key: np.stack([row[key] for row in rows]) for key in rows[0]}
        for (name, field), array in table.items():
            if array.shape[:1] != (size,):
                raise ValueError(
                    f"{name or 'The fit'} has {field} of shape {array.shape} for {size} samples. "
                    "The samples must be the first axis; for an estimator of one sample at a "
                    "time, pass vectorized=False."
                )
        return table

    def _read(self, fit: Any, seed: int) -> Table:
        table: Table = {}
        status = np.asarray(getattr(fit, "status", None), dtype=object)
        # Another library's integer codes, such as an optimiser's, mean something else.
        if status.size and isinstance(status.flat[0], Status):
            table[_STATUS] = status.astype(np.int8)
        for name, target in self.targets.items():
            table |= {(name, field): array for field, array in target._record(fit, seed).items()}
        return table


def _check_targets(targets: object) -> dict[str, Target | Test]:
    if not (
        isinstance(targets, Mapping)
        and targets
        and all(name and isinstance(name, str) for name in targets)
        and all(isinstance(target, Target | Test) for target in targets.values())
    ):
        raise TypeError('targets must map names to Target or Test, as {"xi": Target("xi", 0.5)}.')
    return dict(targets)


def _check_pickles(task: _Task) -> None:
    try:
        pickle.dumps(task)
    except (pickle.PicklingError, AttributeError, TypeError) as error:
        raise TypeError(
            f"A process pool must pickle the estimator, the sampler and the targets: {error}. "
            "Replace lambdas with attribute names, functools.partial or functions of a module."
        ) from error


def _check_size(per_sample: int, n_samples: int) -> None:
    check_request(
        per_sample * n_samples,
        f"A simulation of {n_samples:,} samples",
        "Use fewer samples, targets or values of k.",
    )


def _check_truths(targets: Mapping[str, Target | Test], table: Table) -> None:
    for name, target in targets.items():
        if not isinstance(target, Target):
            continue
        shape = table[name, "estimates"].shape[1:]
        if (own := table.get((name, "truth"))) is not None:
            given, fits = own.shape[1:], own.shape[1:] == shape
        else:
            given = np.asarray(target.truth).shape
            sizes = zip(given[::-1], shape[::-1], strict=False)
            fits = len(given) <= len(shape) and all(a in (1, b) for a, b in sizes)
        if not fits:
            raise ValueError(
                f"The truth of {name} has shape {given}, but its estimate has shape {shape} in "
                "each sample."
            )


def simulate(
    estimator: Callable[..., Any],
    sampler: Any,
    targets: Mapping[str, Target | Test],
    *,
    n: int,
    k: ArrayLike | str | None = None,
    n_samples: int = 1000,
    rng: Seed = None,
    executor: Executor | None = None,
    progress: bool | None = None,
    vectorized: bool = True,
) -> Simulation:
    """Fit many simulated samples, and compare the results with the truth.

    Each sample is fitted once, and every target is read from that fit. No sample is left out:
    the result counts the statuses, and the samples that gave no estimate.

    Parameters
    ----------
    estimator : callable
        Called as ``estimator(*data, k=k, axis=-1)`` on a batch with one sample a row: any
        function of `truncdist.tail`, or your own. Set its options with `functools.partial`.
    sampler : distribution or callable
        A frozen SciPy distribution, a `TruncatedSampler`, a `PairedSampler`, or a function of
        ``(size, rng)`` that returns an array of that size, or a tuple of them.
    targets : mapping
        A `Target` or a `Test` under each name.
    n : int
        The size of each sample.
    k : int, array of int or "auto", optional
        Passed to the estimator if given.
    n_samples : int
        The number of samples.
    rng : int or numpy.random.Generator, optional
        The seed. With the same seed, `n` and `n_samples`, every estimator sees the same samples.
    executor : concurrent.futures.Executor, optional
        Workers, which do not change the result. For Dask, pass ``client.get_executor()``.
    progress : bool, optional
        Whether to show progress on standard error. By default it appears after ten seconds.
    vectorized : bool
        If false, the estimator is called on one sample at a time, without `axis`.

    Raises
    ------
    ValueError
        If the result would hold more than 10**8 numbers, or the samples, which are not kept,
        more than 5 * 10**10.

    Examples
    --------
    >>> import truncdist as td
    >>> from truncdist.simulation import Target, simulate
    >>> law = td.truncpareto(2.0, float("inf"))
    >>> targets = {"xi": Target("xi", 0.5, level=0.95, method="wald")}
    >>> result = simulate(td.tail.hill, law, targets, n=500, k=[25, 100], rng=1)
    >>> result["xi"].rmse.value.round(2).tolist()
    [0.1, 0.05]
    >>> bool((abs(result["xi"].coverage.value - 0.95) < 0.02).all())
    True
    """
    if not callable(estimator):
        raise TypeError("estimator must be a function, such as td.tail.hill.")
    check_sampler(sampler, "sampler")
    if progress not in (None, True, False):
        raise ValueError(f"progress must be True, False or None, not {progress!r}.")
    targets, n = _check_targets(targets), as_count(n, "n")
    n_samples = as_count(n_samples, "n_samples", 2)
    thresholds = 1
    if k is not None and not isinstance(k, str):
        whole = as_integers(k, "k")
        k, thresholds = whole if whole.ndim else int(whole), whole.size
    check_request(n, "One sample", "Use a smaller n.")
    _check_size(thresholds * sum(target._columns for target in targets.values()), n_samples)
    check_work(
        n * n_samples, f"A simulation of {n_samples:,} samples", "Use fewer or smaller ones."
    )
    task = _Task(estimator, sampler, targets, n, {} if k is None else {"k": k}, vectorized)
    if isinstance(executor, ProcessPoolExecutor):
        _check_pickles(task)
    resampling = Resampling.of(n_samples, rng, executor, "n_samples")
    batch = int(np.clip(_BATCH_VALUES // n, 1, _BATCH_SAMPLES))
    table = _gather(task, resampling, batch, progress)
    records = {
        name: {field: array for (owner, field), array in table.items() if owner == name}
        for name in targets
    }
    return Simulation(targets, records, table.get(_STATUS), n_samples, n, k)


def _gather(task: _Task, resampling: Resampling, batch: int, progress: bool | None) -> Table:
    whole: Table = {}
    total, done = resampling.count, 0
    # Closing the batches cancels the pending ones after an error or an interrupt.
    batches = resampling.map(task, batch)
    with closing(batches), progress_display("simulate", total, "sample", progress) as advance:
        for table in batches:
            if not whole:
                _check_truths(task.targets, table)
                _check_size(sum(array[0].size for array in table.values()), total)
                whole = {key: np.empty((total, *a.shape[1:]), a.dtype) for key, a in table.items()}
            size = min(batch, total - done)
            for key, array in table.items():
                if array.shape[1:] != whole[key].shape[1:]:
                    raise ValueError(
                        f"The results have shape {whole[key].shape[1:]} in some samples and "
                        f"{array.shape[1:]} in others. Give k, so that all share one grid."
                    )
                whole[key][done : done + size] = array
            done += size
            advance(size)
    return whole
