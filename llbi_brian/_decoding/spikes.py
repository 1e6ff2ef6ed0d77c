"""The spikes of a run."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._checks import Array, Time, as_time
from .._circuit.setup import SpikeCode

_VALUES_PER_BLOCK = 1 << 16


@dataclass(frozen=True, eq=False, repr=False)
class Spikes:
    """Spikes in order of time: neuron `i` (on: 0..n-1, off: n..2n-1) fired at time `t`."""

    i: NDArray[Any]
    #: Time steps since the first of these steps began.
    _ticks: NDArray[Any]
    _neurons: int
    _start: int
    _steps: int
    _code: SpikeCode

    @property
    def t(self) -> Time:
        """The spike times, with Brian2 units."""
        return as_time(self._seconds())

    @property
    def count(self) -> NDArray[np.int64]:
        """The number of spikes of each neuron."""
        counts = np.zeros(self._neurons, np.int64)
        np.add.at(counts, self.i, 1)
        return counts

    def __len__(self) -> int:
        return len(self.i)

    def __repr__(self) -> str:
        return f"<{len(self):,} spikes of {self._neurons} neurons>"

    def _seconds(self, which: Any = slice(None)) -> Array:
        code = self._code
        return (self._ticks[which] + float(self._start * code.substeps)) * (
            code.step / code.substeps
        )

    def _between(self, first: int, last: int) -> "Spikes":
        """The spikes of steps `first` up to `last`, counted from these spikes' start."""
        edges = np.array([first, last]) * self._code.substeps
        begin, end = np.searchsorted(self._ticks, edges.astype(self._ticks.dtype))
        ticks = self._ticks[begin:end] - int(edges[0])
        start, steps = self._start + first, last - first
        return replace(self, i=self.i[begin:end], _ticks=ticks, _start=start, _steps=steps)

    def _blocks(self) -> Iterator["Spikes"]:
        """A few steps at a time, so that tables of them stay in the processor's cache."""
        length = max(1, _VALUES_PER_BLOCK // self._neurons)
        for first in range(0, self._steps, length):
            yield self._between(first, min(first + length, self._steps))

    def _binned(self, weights: Array | None = None) -> NDArray[Any]:
        """The spikes, or their `weights`, summed for each step and neuron."""
        cells = self._ticks // self._code.substeps * self._neurons + self.i
        sums = np.bincount(cells, weights, self._steps * self._neurons)
        return sums.reshape(self._steps, self._neurons)
