"""Runs as the containers of Neo and pynapple."""

from typing import TYPE_CHECKING, NamedTuple, TypeAlias

import numpy as np

from .._imports import require
from .._spikes.table import SpikeTable
from .._types import Array, Integers

if TYPE_CHECKING:
    from neo import Segment
    from pynapple import TsdFrame, TsGroup

#: Units, as Brian2's exponents of the SI base units.
PLAIN: tuple[float, ...] = (0, 0, 0, 0, 0, 0, 0)
VOLT: tuple[float, ...] = (2, 1, -3, -1, 0, 0, 0)
_BASE_UNITS = ("m", "kg", "s", "A", "K", "mol", "cd")


class Signal(NamedTuple):
    rows: Array
    #: The coefficient or cell of each column, if they are not all there.
    columns: Integers | None = None
    unit: tuple[float, ...] = PLAIN
    #: What a row stands for: a whole "step", or the start of a "time step".
    sampled: str = "step"

    @property
    def labels(self) -> Integers:
        return np.arange(self.rows.shape[1]) if self.columns is None else self.columns

    @property
    def unit_name(self) -> str:
        known = {PLAIN: "dimensionless", VOLT: "V", (0, 0, -1, 0, 0, 0, 0): "Hz"}
        powers = (f"{b}**{p:g}" for b, p in zip(_BASE_UNITS, self.unit, strict=True) if p)
        return known.get(self.unit) or "*".join(powers)


Signals: TypeAlias = dict[str, Signal]


def _trains(spikes: SpikeTable) -> list[Array]:
    by_neuron = spikes.seconds(np.argsort(spikes.fired, kind="stable"))
    return np.split(by_neuron, np.cumsum(spikes.counts())[:-1])


def _labels(spikes: SpikeTable) -> dict[str, list[int] | list[str]]:
    cells, each = spikes.cells, np.arange(spikes.cells.count)
    polarity = np.where(cells.is_off(each), "off", "on")
    labels = {"coefficient": cells.coefficient(each).tolist(), "polarity": polarity.tolist()}
    return labels | ({"place": cells.place(each).tolist()} if cells.size > 1 else {})


def _edges(spikes: SpikeTable) -> Array:
    """The steps' boundaries, rounded as the spike times are, so that no spike falls outside."""
    code = spikes.code
    return (spikes.start + np.arange(spikes.steps + 1)) * code.substeps * code.dt


def to_neo(spikes: SpikeTable, signals: Signals, description: dict[str, str]) -> "Segment":
    neo, units = require("neo", "neo"), require("quantities", "neo")
    edges, labels = _edges(spikes), _labels(spikes)
    span = {"t_start": edges[0] * units.s, "t_stop": edges[-1] * units.s}
    segment = neo.Segment(name="llbi_brian run", **description)
    trains = []
    for cell, times in enumerate(_trains(spikes)):
        about = {name: values[cell] for name, values in labels.items()}
        name = " ".join(str(about[k]) for k in ("polarity", "coefficient", "place") if k in about)
        trains.append(neo.SpikeTrain(times, units="s", name=name, **about, **span))
    segment.spiketrains.extend(trains)
    # Neo's sample k covers the period that starts at t_start + k steps, as row k does.
    for name, signal in signals.items():
        period = spikes.code.step if signal.sampled == "step" else spikes.code.dt
        analog = neo.AnalogSignal(
            signal.rows.astype(float),
            units=signal.unit_name,
            sampling_period=period * units.s,
            t_start=span["t_start"],
            name=name,
            array_annotations={"index": signal.labels},
        )
        segment.analogsignals.append(analog)
    return segment


def to_pynapple(spikes: SpikeTable, signals: Signals) -> "dict[str, TsGroup | TsdFrame]":
    nap = require("pynapple", "pynapple")
    edges = _edges(spikes)
    span = nap.IntervalSet(edges[0], edges[-1])
    trains = {i: nap.Ts(times, time_support=span) for i, times in enumerate(_trains(spikes))}
    containers = {"spikes": nap.TsGroup(trains, time_support=span, metadata=_labels(spikes))}
    # Samples sit at the steps' middles, where pynapple puts the bins of its spike counts.
    middles = (edges[:-1] + edges[1:]) / 2
    for name, signal in signals.items():
        times = middles
        if signal.sampled == "time step":
            times = edges[0] + np.arange(len(signal.rows)) * spikes.code.dt
        rows, columns = signal.rows.astype(float), signal.labels
        if len(set(columns.tolist())) < len(columns):
            columns = np.arange(len(columns))
        containers[name] = nap.TsdFrame(times, rows, time_support=span, columns=columns)
    return containers
