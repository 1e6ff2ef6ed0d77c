"""Runs as the containers of Neo and pynapple."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .._checks import Array
from .._decoding.spikes import Spikes
from .._imports import require

Signals: TypeAlias = dict[str, tuple[Array, NDArray[Any]]]


def _trains(spikes: Spikes) -> list[Array]:
    by_neuron = spikes._seconds(np.argsort(spikes.i, kind="stable"))
    return np.split(by_neuron, np.cumsum(spikes.count)[:-1])


def _labels(spikes: Spikes) -> dict[str, list[Any]]:
    n = spikes._neurons // 2
    return {"coefficient": 2 * list(range(n)), "polarity": n * ["on"] + n * ["off"]}


def _edges(spikes: Spikes) -> Array:
    """The steps' boundaries, rounded as the spike times are, so that no spike falls outside."""
    code = spikes._code
    return (
        (spikes._start + np.arange(spikes._steps + 1)) * code.substeps * (code.step / code.substeps)
    )


def to_neo(spikes: Spikes, signals: Signals, description: dict[str, str]) -> Any:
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
            sampling_period=spikes._code.step * units.s,
            t_start=span["t_start"],
            name=name,
            array_annotations={"index": columns},
        )
        segment.analogsignals.append(signal)
    return segment


def to_pynapple(spikes: Spikes, signals: Signals) -> dict[str, Any]:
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
