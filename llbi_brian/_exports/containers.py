"""The containers of Neo and pynapple."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

from .._imports import require
from .contents import Contents

if TYPE_CHECKING:
    from neo import Block, Segment
    from pynapple import TsdFrame, TsGroup


def neo_segment(contents: Contents) -> "Segment":
    neo, units = require("neo", "neo"), require("quantities", "neo")
    edges, labels = contents.edges(), contents.labels()
    span = {"t_start": edges[0] * units.s, "t_stop": edges[-1] * units.s}
    segment = neo.Segment(name="llbi_brian run", **contents.description)
    trains = []
    for cell, times in enumerate(contents.trains()):
        about = {name: values[cell] for name, values in labels.items()}
        name = " ".join(str(about[k]) for k in ("polarity", "coefficient", "place") if k in about)
        trains.append(neo.SpikeTrain(times, units="s", name=name, **about, **span))
    segment.spiketrains.extend(trains)
    # Neo's sample k covers the period that starts at t_start + k steps, as row k does.
    for name, signal in contents.signals.items():
        period = contents.step if signal.sampled == "step" else contents.dt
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


def neo_block(trials: Iterable[Contents], repeats: int) -> "Block":
    block = require("neo", "neo").Block(name="llbi_brian trials")
    for index, contents in enumerate(trials):
        segment = neo_segment(contents)
        segment.index, segment.name = index, f"trial {index}"
        segment.annotate(stimulus=index // repeats, repeat=index % repeats)
        block.segments.append(segment)
    return block


def pynapple_containers(contents: Contents) -> "dict[str, TsGroup | TsdFrame]":
    nap = require("pynapple", "pynapple")
    edges = contents.edges()
    span = nap.IntervalSet(edges[0], edges[-1])
    trains = {i: nap.Ts(times, time_support=span) for i, times in enumerate(contents.trains())}
    containers = {"spikes": nap.TsGroup(trains, time_support=span, metadata=contents.labels())}
    # Samples sit at the steps' middles, where pynapple puts the bins of its spike counts.
    middles = (edges[:-1] + edges[1:]) / 2
    for name, signal in contents.signals.items():
        times = middles
        if signal.sampled == "time step":
            times = edges[0] + np.arange(len(signal.rows)) * contents.dt
        rows, columns = signal.rows.astype(float), signal.labels
        if len(set(columns.tolist())) < len(columns):
            columns = np.arange(len(columns))
        containers[name] = nap.TsdFrame(times, rows, time_support=span, columns=columns)
    return containers
