"""What an electrophysiologist would measure of the spike trains."""

from dataclasses import dataclass

import numpy as np

from .._types import Integers
from .table import SpikeTable

#: The seconds over which a cell's rate counts as sustained.
WINDOW = 0.1
_FEWEST_INTERVALS = 10
_SPIKES_AT_ONCE = 1 << 20


@dataclass(frozen=True, kw_only=True)
class Firing:
    #: The most spikes of one cell in any `WINDOW`.
    most_in_window: int
    #: In seconds; infinite if no cell fired twice.
    shortest_interval: float
    most_in_step: int
    #: The median over the cells with enough intervals, if there are any.
    interval_cv: float | None
    silent_share: float


def firing_of(spikes: SpikeTable) -> Firing:
    substeps, count = spikes.code.substeps, spikes.cells.count
    window = max(1, round(WINDOW / spikes.code.dt))
    overlap = -(-window // substeps)
    length = max(4 * overlap, _SPIKES_AT_ONCE * spikes.steps // max(len(spikes), 1))
    last, moments = np.full(count, -1), np.zeros((3, count))
    in_window, in_step, shortest = 0, 0, np.inf
    for first in range(0, spikes.steps, length):
        begin = max(0, first - overlap)
        block = spikes.between(begin, min(first + length, spikes.steps))
        # Sorted, these are the cells' trains one after another, each over a window from the next.
        span = (block.steps + overlap + 1) * substeps
        keys = np.sort(block.fired.astype(np.int64) * span + block.ticks)
        in_window = _longest_run(keys, window, in_window)
        in_step = _longest_run(keys // substeps, 1, in_step)

        fired, ticks = np.divmod(keys[keys % span >= (first - begin) * substeps], span)
        ticks += begin * substeps
        before = np.where(np.diff(fired, prepend=-1) == 0, np.roll(ticks, 1), last[fired])
        last[fired] = ticks
        fired, gaps = fired[before >= 0], (ticks - before)[before >= 0].astype(float)
        shortest = gaps.min(initial=shortest)
        moments += [np.bincount(fired, weights, count) for weights in (None, gaps, gaps**2)]

    intervals, total, squares = moments[:, moments[0] >= _FEWEST_INTERVALS]
    variation = np.sqrt(np.maximum(squares * intervals / total**2 - 1, 0))
    return Firing(
        most_in_window=in_window,
        shortest_interval=float(shortest * spikes.code.dt),
        most_in_step=in_step,
        interval_cv=float(np.median(variation)) if len(variation) else None,
        silent_share=float(np.mean(last < 0)),
    )


def _longest_run(ordered: Integers, width: int, at_least: int) -> int:
    """The most values that lie within less than `width`, if that is over `at_least`."""
    low, high = at_least, max(at_least, len(ordered))
    stride = 1
    while low < high:
        trial = min(low + stride, (low + high + 1) // 2)
        if (ordered[trial - 1 :] - ordered[: len(ordered) - trial + 1] < width).any():
            low, stride = trial, 4 * stride
        else:
            high = trial - 1
    return low
