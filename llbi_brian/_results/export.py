"""Runs as the containers of Neo and pynapple."""

from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from .._imports import require
from .._spikes.table import SpikeTable
from .._types import Array, Integers

if TYPE_CHECKING:
    from neo import Segment
    from pynapple import TsdFrame, TsGroup

Signals: TypeAlias = dict[str, tuple[Array, Integers]]


def _trains(spikes: SpikeTable) -> list[Array]:
    by_neuron = spikes.seconds(np.argsort(spikes.fired, kind="stable"))
    return np.split(by_neuron, np.cumsum(spikes.counts())[:-1])


def _labels(spikes: SpikeTable) -> dict[str, list[int] | list[str]]:
    cells, each = spikes.cells, np.arange(spikes.cells.count)
    polarity = np.where(cells.is_off(each), "off", "on")
    return {"coefficient": cells.coefficient(each).tolist(), "polarity": polarity.tolist()}


def _edges(spikes: SpikeTable) -> Array:
    """The steps' boundaries, rounded as the spike times are, so that no spike falls outside."""
    code = spikes.code
    return (spikes.start + np.arange(spikes.steps + 1)) * code.substeps * code.dt


def to_neo(spikes: SpikeTable, signals: Signals, description: dict[str, str]) -> "Segment":
    neo, units = require("neo", "neo"), require("quantities", "neo")
    edges, labels = _edges(spikes), _labels(spikes)
    span = {"t_start": edges[0] * units.s, "t_stop": edges[-1] * units.s}
    segment = neo.Segment(name="llbi_brian run", **description)
    segment.spiketrains.extend(
        [
            neo.SpikeTrain(
                times, units="s", name=f"{sign} {index}", coefficient=index, polarity=sign, **span
            )
            for times, index, sign in zip(_trains(spikes), *labels.values(), strict=True)
        ]
    )
    # Neo's sample k covers the period that starts at t_start + k steps, as row k does.
    for name, (rows, columns) in signals.items():
        signal = neo.AnalogSignal(
            rows.copy(),
            units="dimensionless",
            sampling_period=spikes.code.step * units.s,
            t_start=span["t_start"],
            name=name,
            array_annotations={"index": columns},
        )
        segment.analogsignals.append(signal)
    return segment


def to_pynapple(spikes: SpikeTable, signals: Signals) -> "dict[str, TsGroup | TsdFrame]":
    nap = require("pynapple", "pynapple")
    edges = _edges(spikes)
    span = nap.IntervalSet(edges[0], edges[-1])
    trains = {i: nap.Ts(times, time_support=span) for i, times in enumerate(_trains(spikes))}
    containers = {"spikes": nap.TsGroup(trains, time_support=span, metadata=_labels(spikes))}
    # Samples sit at the steps' middles, where pynapple puts the bins of its spike counts.
    middles = (edges[:-1] + edges[1:]) / 2
    for name, (rows, columns) in signals.items():
        containers[name] = nap.TsdFrame(middles, rows.copy(), time_support=span, columns=columns)
    return containers
